import numpy as np
from numpy.typing import NDArray

def json_leaves(
    block: bytes,
    starts: NDArray[np.int32],
    is_usable: NDArray[np.uint8],
    most: int,
) -> dict[str, tuple[NDArray[np.int32], NDArray[np.uint8]]]: ...

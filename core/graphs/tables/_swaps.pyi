import numpy as np
from numpy.typing import NDArray

def swap(
    table: NDArray[np.uint8],
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    steps: int,
    stream: int,
) -> int: ...

import numpy as np
from numpy.typing import NDArray

def frame(
    block: bytes, stop: int, final: bool, delimiter: int, longest: int
) -> tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.bool_], int]: ...
def plain_lines(block: bytes, delimiter: int) -> int: ...

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class Status(IntEnum):
    BAD = 0
    MISSING = 1
    WHOLE = 2
    REAL = 3
    LONG = 4

def parse_numbers(
    offsets: NDArray[np.int32], data: NDArray[np.uint8], mark: int
) -> tuple[NDArray[np.uint8], NDArray[np.float64], NDArray[np.int64]]: ...
def parse_decimals(
    offsets: NDArray[np.int32], data: NDArray[np.uint8], mark: int, is_number: NDArray[np.uint8]
) -> tuple[bytes, int] | None: ...

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class Status(IntEnum):
    BAD = 0
    ZONED = 1
    LOCAL = 2
    UNORDERED = 3

class Order(IntEnum):
    UNKNOWN = 0
    DMY = 1
    MDY = 2
    YMD = 3

def parse_times(
    offsets: NDArray[np.int32], data: NDArray[np.uint8], order: Order
) -> tuple[NDArray[np.uint8], NDArray[np.int64]]: ...

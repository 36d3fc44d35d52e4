from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class Shape(IntEnum):
    EMPTY = 0
    NULL_WORD = 1
    WHOLE = 2
    HUGE_WHOLE = 3
    POINT = 4
    EITHER = 5
    COMMA = 6
    INFINITE = 7
    DATE = 8
    CLOCK = 9
    NESTED = 10
    TEXT = 11

def shapes_of(
    offsets: NDArray[np.int32],
    data: NDArray[np.uint8],
    statuses: NDArray[np.uint8],
    points: NDArray[np.float64],
) -> tuple[NDArray[np.uint8], NDArray[np.float64], NDArray[np.bool_]]: ...

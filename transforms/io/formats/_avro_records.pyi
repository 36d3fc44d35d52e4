from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class Node(IntEnum):
    FIXED = 0
    VARINT = 1
    BYTES = 2
    RECORD = 3
    UNION = 4
    ARRAY = 5

def measure_records(
    nodes: NDArray[np.int64], block: bytes, start: int, count: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...

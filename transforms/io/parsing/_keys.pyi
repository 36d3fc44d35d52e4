from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class Look(IntEnum):
    PADDED = 1
    UNCOMPOSED = 2
    NULL_LIKE = 4

def looks(offsets: NDArray[np.int32], data: NDArray[np.uint8]) -> NDArray[np.uint8]: ...

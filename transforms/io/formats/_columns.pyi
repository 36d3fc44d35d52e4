import numpy as np
from numpy.typing import NDArray

_Buffers = list[tuple[NDArray[np.int32], NDArray[np.uint8]]]

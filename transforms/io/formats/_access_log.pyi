import numpy as np
from numpy.typing import NDArray

from ._columns import _Buffers

COLUMNS: list[str]

def split_log(
    block: bytes, starts: NDArray[np.int32], wanted: list[int]
) -> tuple[_Buffers, NDArray[np.bool_]]: ...

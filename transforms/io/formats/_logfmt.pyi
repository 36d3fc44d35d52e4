import numpy as np
from numpy.typing import NDArray

from ._columns import _Buffers

def logfmt_fields(record: bytes) -> dict[str, str]: ...
def split_logfmt(
    block: bytes, starts: NDArray[np.int32], wanted: list[str]
) -> tuple[_Buffers, NDArray[np.bool_]]: ...

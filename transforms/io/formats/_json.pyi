from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ._columns import _Buffers

DEEPEST: int

class Fault(IntEnum):
    NOT_JSON = -1
    NOT_OBJECT = -2
    IS_NULL = -3

def split_json(
    block: bytes, starts: NDArray[np.int32], wanted: list[str], verbatim: bool = False
) -> tuple[_Buffers, NDArray[np.int32]]: ...

class Unfolder:
    def __init__(self, member: bytes = b"") -> None: ...
    @property
    def is_whole(self) -> bool: ...
    def feed(self, data: bytes) -> bytes: ...

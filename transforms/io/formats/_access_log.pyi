from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ._columns import _Buffers

COLUMNS: list[str]

class Content(IntEnum):
    WORD = 0
    TWO_WORDS = 1
    COUNT = 2
    TEXT = 3
    QUOTED = 4

class FieldSplitter:
    def split(
        self, block: bytes, starts: NDArray[np.int32], wanted: list[int]
    ) -> tuple[_Buffers, NDArray[np.bool_]]: ...

class WordSplitter(FieldSplitter):
    def __init__(self, count: int, least: int, status: int) -> None: ...

class TemplateSplitter(FieldSplitter):
    def __init__(self, texts: list[bytes], contents: list[int]) -> None: ...

def split_log(
    block: bytes, starts: NDArray[np.int32], wanted: list[int]
) -> tuple[_Buffers, NDArray[np.bool_]]: ...

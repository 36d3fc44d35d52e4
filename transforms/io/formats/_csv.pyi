from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ._columns import _Buffers

class RowStatus(IntEnum):
    EMPTY = 0
    HEADER = -1

class Quoting(IntEnum):
    DOUBLE = 0
    BACKSLASH = 1
    NONE = 2

def split_csv(
    block: bytes,
    starts: NDArray[np.int32],
    delimiter: int,
    wanted: list[int],
    header: bytes,
    quoting: int = ...,
) -> tuple[_Buffers, NDArray[np.int32]]: ...
def csv_fields(
    record: bytes, delimiter: int, errors: str = "strict", quoting: int = ...
) -> list[str]: ...

class CsvRows:
    def __init__(
        self,
        header: list[str],
        delimiter: int,
        starts: NDArray[np.int32],
        data: NDArray[np.uint8],
        quoting: int = ...,
    ) -> None: ...
    def __call__(self, row: int) -> dict[str, str]: ...

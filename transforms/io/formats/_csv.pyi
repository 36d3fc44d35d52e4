from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ._columns import _Buffers

class RowStatus(IntEnum):
    EMPTY = 0
    HEADER = -1

def split_csv(
    block: bytes, starts: NDArray[np.int32], delimiter: int, wanted: list[int], header: bytes
) -> tuple[_Buffers, NDArray[np.int32]]: ...
def csv_fields(record: bytes, delimiter: int, errors: str = "strict") -> list[str]: ...

class CsvRows:
    def __init__(
        self, header: list[str], delimiter: int, starts: NDArray[np.int32], data: NDArray[np.uint8]
    ) -> None: ...
    def __call__(self, row: int) -> dict[str, str]: ...

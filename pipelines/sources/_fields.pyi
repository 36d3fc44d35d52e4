import numpy as np
from numpy.typing import NDArray

_Buffers = list[tuple[NDArray[np.int32], NDArray[np.uint8]]]

def split_csv(
    block: bytes, starts: NDArray[np.int32], delimiter: int, wanted: list[int]
) -> tuple[_Buffers, NDArray[np.int32]]: ...
def split_json(
    block: bytes, starts: NDArray[np.int32], wanted: list[str]
) -> tuple[_Buffers, NDArray[np.int32]]: ...
def csv_fields(record: bytes, delimiter: int) -> list[str]: ...

import numpy as np
from numpy.typing import NDArray

from .._keys import Keys

def hash_rows(
    starts: NDArray[np.int64], ends: NDArray[np.int64], columns: list[Keys]
) -> NDArray[np.uint64]: ...
def sort_rows(
    groups: NDArray[np.int64], count: int
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]: ...

class GroupIndex:
    def __len__(self) -> int: ...
    def assign(self, hashes: NDArray[np.uint64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...

import numpy as np
from numpy.typing import NDArray

def format_integers(
    values: NDArray[np.int64], is_wanted: NDArray[np.uint8]
) -> tuple[NDArray[np.int32], NDArray[np.uint8]]: ...
def format_floats(values: NDArray[np.float64]) -> tuple[NDArray[np.int32], NDArray[np.uint8]]: ...
def format_times(
    microseconds: NDArray[np.int64], is_wanted: NDArray[np.uint8], has_clock: bool, has_zone: bool
) -> tuple[NDArray[np.int32], NDArray[np.uint8]]: ...

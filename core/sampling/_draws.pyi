from typing import Any

import numpy as np
from numpy.typing import NDArray

def stream_of(seed: int) -> int: ...
def offer(
    rows: NDArray[np.int64], k: int, count: int, stream: int
) -> tuple[int, dict[int, int]]: ...
def blend(
    ours: list[Any],
    our_count: int,
    our_stream: int,
    theirs: list[Any],
    their_count: int,
    their_stream: int,
    k: int,
) -> tuple[list[Any], int]: ...

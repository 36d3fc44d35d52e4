"""The random streams of the samplers."""

import os

from ..parameters import seed_of
from ._draws import stream_of

MAX_COUNT = 2**63 - 1


def optional_seed(seed: int | None) -> int | None:
    return None if seed is None else seed_of(seed)


def first_stream(seed: int | None) -> int:
    """It is drawn with the first item, so that copies of an empty sampler stay independent."""
    return stream_of(int.from_bytes(os.urandom(8), "little") if seed is None else seed)


def check_count(count: int) -> None:
    if count > MAX_COUNT:
        raise OverflowError("a sampler counts at most 2^63 - 1 items")

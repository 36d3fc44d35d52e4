"""The compact bytes of Apache DataSketches' KLL sketch of doubles."""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..datasketches_reader import DataSketchesReader

_FAMILY = 15
_EMPTY, _SINGLE = 1, 4
_MIN_WIDTH = 8
_MAX_LEVELS = 61


class Contents(NamedTuple):
    k: int
    levels: list[NDArray[np.float64]]
    least: float
    most: float
    variance: float = 0.0  # Of a rank.


def widths(k: int, levels: int) -> list[int]:
    """How many values each level has room for, rounded as DataSketches rounds it."""

    def shrunk(width: int, depth: int) -> int:
        if depth > 30:
            return shrunk(shrunk(width, depth // 2), depth - depth // 2)
        return int(((2 * width << depth) // 3**depth + 1) // 2)

    return [max(_MIN_WIDTH, shrunk(k, depth)) for depth in reversed(range(levels))]


def read(data: bytes) -> Contents:
    source = DataSketchesReader(data, "KLL sketch of doubles", _FAMILY)
    _, version, _, flags, k, min_width, _ = source.fields("4BH2B")
    source.require(version in (1, 2), f"its serial version is {version}; store it in compact form")
    source.require(k >= min_width == _MIN_WIDTH, "its k or m is out of range")
    if flags & (_EMPTY | _SINGLE):
        values = _values(source, 0 if flags & _EMPTY else 1)
        return Contents(k, [values], values.min(initial=np.inf), values.max(initial=-np.inf))
    count, least_k, height, _ = source.fields("QH2B")
    source.require(0 < height <= _MAX_LEVELS and least_k >= _MIN_WIDTH, "a size is out of range")
    starts = [*source.array("<u4", height).tolist(), sum(widths(k, height))]
    source.require(starts == sorted(starts), "its levels are out of order")
    least, most, *_ = values = _values(source, 2 + starts[-1] - starts[0])
    levels = np.split(values[2:], np.array(starts[1:-1], int) - starts[0])
    is_sound = count == sum(len(level) << number for number, level in enumerate(levels))
    source.require(is_sound and 0 < count < 2**63, "its levels do not add up to its count")
    is_sound = all((level[1:] >= level[:-1]).all() for level in levels[1:])
    is_sound &= bool(((least <= values) & (values <= most)).all()) and len(levels[-1]) > 0
    is_sound &= height > 1 or (least, most) == (levels[0].min(), levels[0].max())
    source.require(is_sound, "its values are out of order")
    # Its history is not stored. DataSketches' own bound on one rank, at 99%, stands in for it.
    spread = 0 if height == 1 else 2.296 / least_k**0.9723 * count / 2.576
    return Contents(k, levels, least, most, spread**2)


def _values(source: DataSketchesReader, count: int) -> NDArray[np.float64]:
    is_narrow = count > 0 and source.left == 4 * count
    source.require(not is_narrow, "its values have 4 bytes, as those of floats or ints do")
    values: NDArray[np.float64] = source.array("<f8", count)
    source.require(not np.isnan(values).any(), "it holds NaN")
    is_tiny = values.any() and np.abs(values).max() < np.finfo(float).tiny
    source.require(not is_tiny, "its values look like integers, as those of a sketch of longs do")
    return values + 0.0


def write(contents: Contents) -> bytes:
    """The levels must fit in their `widths`, taken together."""
    k, levels, least, most, _ = contents
    count = sum(len(level) << number for number, level in enumerate(levels))
    values = np.concatenate(levels).tobytes()
    if count < 2:
        flags = _SINGLE if count else _EMPTY
        return struct.pack("<4BH2B", 2, 1 + count, _FAMILY, flags, k, _MIN_WIDTH, 0) + values
    starts = sum(widths(k, len(levels))) - np.cumsum([len(x) for x in reversed(levels)])[::-1]
    return b"".join(
        [
            struct.pack("<4BH2BQH2B", 5, 1, _FAMILY, 0, k, _MIN_WIDTH, 0, count, k, len(levels), 0),
            starts.astype("<u4").tobytes(),
            struct.pack("<2d", least, most),
            values,
        ]
    )

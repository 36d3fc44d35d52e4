"""How large a sketch must be for a g, or why no small one exists."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..columns import Floats
from ..estimate import standard_errors
from ..parameters import open_fraction, whole_number
from ..summary import Summary
from ._levels import cells_for
from .functions import (
    ArrayFunction,
    Function,
    most_keys_beside_heavy,
    over_arrays,
    probes,
    signs_problem,
)
from .heavy_estimates import MAX_WIDTH, ROWS, width_for
from .net import MAX_SIZE, level_capacity
from .periodic import MAX_PERIOD, PeriodicSketch
from .recovery import SparseRecovery
from .universal import LEAST_SAMPLED, UniversalSketch

_MAX_COUNT = 10**18
_DETECTION_RATIO = 6  # A key this many times the noise is sure to be found.
_LISTED_KEY = 10  # Bytes of an id and a count.
_KEY_BYTES = 16  # The assumed size of a key, in bytes.
_CELL = 18


@dataclass(frozen=True)
class Plan:
    """An empty sketch and about the most bytes that it will store.

    Where no small sketch exists, `sketch` is None, `reason` says why, and `bytes` are those of
    counting every key exactly.

    The sketch's size is practical: it comes from a model of the errors on streams with two
    frequencies. At `proved_size`, Chestnut's theorems give the guarantee on every stream, by
    sampling alone. That is the number of keys where they promise nothing short of exact counts.
    """

    sketch: Summary | None
    bytes: int
    reason: str | None = None
    proved_size: int | None = field(default=None, compare=False)


def plan(g: Function, epsilon: float, keys: int, length: int, delta: float = 0.05) -> Plan:
    """A sketch whose sum of g has a relative error over epsilon with probability delta.

    It is sized for the worst stream with at most `keys` survivors, whose frequencies are whole and
    take two values, and add up to at most `length`.

    Args:
        g: The function of a key's frequency to be summed.
        epsilon: The relative error wanted.
        keys: The most keys that survive.
        length: The most that their frequencies add up to.
        delta: The probability of a larger error.

    >>> plan(lambda f: 1, epsilon=0.05, keys=10**7, length=10**8).sketch
    UniversalSketch(size=2848, seed=0)
    >>> plan(lambda f: f == 1, epsilon=0.05, keys=10**7, length=10**8).sketch is None
    True
    """
    function, keys, length = _checked(g, keys, length)
    epsilon, delta = open_fraction("epsilon", epsilon), open_fraction("delta", delta)
    found = _practical_plan(function, epsilon / standard_errors(1 - delta), keys, length)
    # By Chebyshev's inequality, it is enough to sample each key with a chance of its share of the
    # sum over delta * epsilon^2 (Proposition 1 of the thesis, where delta is 1/8).
    share, sampled = delta * epsilon**2, float(keys)
    if isinstance(found.sketch, PeriodicSketch):
        sizes = np.abs(function(np.arange(1.0, found.sketch.period)))
        sampled = sizes.max() / sizes.min() / share
    elif not signs_problem(probes(length), function(probes(length))):
        sampled = most_keys_beside_heavy(lambda f: np.abs(function(f)), share, length)
    return replace(found, proved_size=math.ceil(min(keys, sampled / LEAST_SAMPLED)))


def _practical_plan(function: ArrayFunction, error: float, keys: int, length: int) -> Plan:
    frequencies = probes(length)
    values = function(frequencies)
    exact = Plan(None, keys * _LISTED_KEY, signs_problem(frequencies, values))
    if exact.reason:
        return exact
    if (is_zero := values == 0).any():
        return _plan_with_zeros(function, int(frequencies[np.argmax(is_zero)]), error, keys, length)
    streams = _WorstCaseStreams(lambda f: np.abs(function(f)), keys, length)
    size = _least(lambda size: streams.error(size) <= error)
    if size is None or (stored := _universal_bytes(size, keys)) >= exact.bytes:
        how = "falls" if abs(values[-1]) < abs(values[0]) else "grows"
        why = f"g {how} so fast that a few keys, hidden among the rest, can decide the sum"
        if values.min() == values.max() or _universal_bytes(round(error**-2), keys) >= exact.bytes:
            why = "this error needs a sample of a large part of the keys"
        return _no_gain(why, exact.bytes, size)
    return Plan(UniversalSketch(size), stored)


def plan_heavy(g: Function, share: float, keys: int, length: int) -> Plan:
    """A sketch that finds the keys whose g is at least a fraction of the sum.

    It is a SparseRecovery, to be asked with `heavy`; or, where that is smaller and g increases, the
    UniversalSketch whose size `exact_heavy_keys` needs to keep its second pass small.
    """
    function, keys, length = _checked(g, keys, length)
    share, values = open_fraction("share", share), function(probes(length))
    exact = keys * (_KEY_BYTES + 3)
    if values.min() < 0 or values.max() == 0:
        raise ValueError("g must be positive for some frequency, and negative for none")
    capacity = max(1, math.ceil(min(keys, most_keys_beside_heavy(function, share, length))))
    listed = cells_for(capacity) * (_CELL + 9 + 8 * math.ceil(_KEY_BYTES / 7))
    plans = [Plan(SparseRecovery(capacity), listed)] if capacity <= MAX_SIZE else []
    if (np.diff(values) >= 0).all():
        width = _WorstCaseStreams(function, keys, length).width_for_heavy(share)
        if width <= MAX_WIDTH:
            plans.append(Plan(UniversalSketch(width), _universal_bytes(width, keys)))
    best = min(plans, key=lambda found: found.bytes, default=None)
    if values.min() == 0 and best is None:
        best = Plan(
            None, exact, "g is zero at some frequencies, and a heavy key can hide among those"
        )
    elif best is None or best.bytes >= exact:
        best = _no_gain("a heavy key can hide among most of the others", exact, best and 1)
    return replace(best, proved_size=capacity)


def _checked(g: Function, keys: int, length: int) -> tuple[ArrayFunction, int, int]:
    length = whole_number("length", length, 1, _MAX_COUNT)
    return over_arrays(g), min(whole_number("keys", keys, 1, _MAX_COUNT), length), length


def _no_gain(why: str, exact: int, fits: object) -> Plan:
    size = "no smaller than exact counts" if fits else f"over the largest size, {MAX_SIZE:,}"
    return Plan(None, exact, f"{why}, so a sketch would be {size}")


def _plan_with_zeros(g: ArrayFunction, period: int, error: float, keys: int, length: int) -> Plan:
    exact, frequencies = keys * _LISTED_KEY, probes(min(length, 2**52))
    values, rests = g(frequencies), frequencies % period
    if not values.any():
        raise ValueError("g is zero at every frequency")
    if period == 1 or not np.allclose(values, g(np.where(rests, rests, period)), 1e-6, 1e-9):
        return Plan(
            None,
            exact,
            f"g is zero at {period:,} and does not repeat with that period, so the keys that count "
            "can hide among any number that do not; a UniversalSketch still gives bounds, but as a "
            "share of all keys",
        )
    if period > MAX_PERIOD:
        return Plan(None, exact, f"g has period {period:,}, and the limit is {MAX_PERIOD}")
    sizes = np.abs(g(np.arange(1.0, period)))
    ratio = sizes.max() / sizes.min()
    size = math.ceil((1 + ratio) ** 2 / (4 * ratio) / error**2 / LEAST_SAMPLED)
    stored = (
        _levels_bytes(size, keys, 13 * (period - 1).bit_length()) if size <= MAX_SIZE else exact
    )
    if stored >= exact:
        why = "this error needs a sample of a large part of the keys"
        return _no_gain(why, exact, size <= MAX_SIZE)
    return Plan(PeriodicSketch(period, size), stored)


def _least(is_enough: Callable[[int], bool]) -> int | None:
    """The least size, to within 5%."""
    sizes = np.unique(np.geomspace(16, MAX_SIZE, 230).astype(int)).tolist()
    place = bisect_left(sizes, True, key=is_enough)
    return sizes[place] if place < len(sizes) else None


def _levels_bytes(size: int, keys: int, cell: int) -> int:
    if keys <= size:
        return keys * _LISTED_KEY
    cells = cells_for(level_capacity(size))
    loads = (ROWS * keys / 2**level / cells for level in range(1, keys.bit_length() + 1))
    return round(sum(cells * (1 / 8 - cell * math.expm1(-load)) for load in loads))


def _universal_bytes(size: int, keys: int) -> int:
    return _levels_bytes(size, keys, _CELL + 1) + (keys > size) * 3 * ROWS * width_for(size)


class _WorstCaseStreams:
    """Streams in which `a` keys have frequency x, and `b` have a lower one, y."""

    def __init__(self, g: ArrayFunction, keys: int, length: int) -> None:
        self._g = g
        frequencies = np.unique(np.round(np.geomspace(1, length, 40)))
        counts = np.unique(np.round(np.geomspace(1, keys, 30)))
        x, y, a, b = (v.ravel() for v in np.meshgrid(frequencies, frequencies, counts, counts))
        b = np.minimum(b, np.minimum(keys - a, np.floor((length - a * x) / y)))
        self._x, self._y, self._a, self._b = (v[(y <= x) & (b >= 0)] for v in (x, y, a, b))
        self._gx, self._gy = g(self._x), g(self._y)
        self._sum = self._a * self._gx + self._b * self._gy
        self._grid = probes(length)
        self._on_grid = g(self._grid)

    def error(self, size: int) -> float:
        """The worst relative standard error, worked out as `SumEstimator` would estimate."""
        x, y, a, b, gx, gy = self._x, self._y, self._a, self._b, self._gx, self._gy
        width = width_for(size)
        odds = np.where(a + b <= size, 0, (a + b) / (LEAST_SAMPLED * size) - 1)
        noise = np.sqrt(b / width) * y
        is_found = (x >= _DETECTION_RATIO * noise) & (8 * a <= width)
        hidden = np.where(is_found, 0, a)
        squares = hidden * x * x + b * y * y
        ceiling = np.maximum(_DETECTION_RATIO * np.sqrt(squares / width), y).clip(1, self._grid[-1])
        scale = self._between(ceiling) / ceiling**2
        rest = hidden * (gx - scale * x * x) ** 2 + b * (gy - scale * y * y) ** 2
        light = np.minimum(
            odds * (hidden * gx**2 + b * gy**2), odds * rest + (scale * squares) ** 2 / width
        )
        heavy = (a - hidden) * (self._between(x + noise) - gx) ** 2
        variance = np.minimum(odds * (a * gx**2 + b * gy**2), light + heavy)
        return float((np.sqrt(variance) / self._sum).max())

    def width_for_heavy(self, share: float) -> int:
        is_heavy = self._gx >= share * self._sum
        widths = _DETECTION_RATIO**2 * self._b * (self._y / self._x) ** 2 + 8 * self._a
        return math.ceil(float(np.minimum(widths, self._a + self._b)[is_heavy].max(initial=1)))

    def _between(self, frequencies: Floats) -> Floats:
        return np.interp(frequencies, self._grid, self._on_grid)

"""Sums of a periodic function of the keys' weights."""

from typing import Any

import numpy as np

from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..parameters import whole_number
from ..sampling.extrapolate import as_count, sampled_sum
from ._residues import ResidueLevels
from .functions import Function, over_arrays, signs_problem
from .net import LEVELS, NetSummary, level_capacity

MAX_PERIOD = 255


class PeriodicSketch(NetSummary, kind=16):
    """Counts modulo a period, so that keys whose weight is a multiple of it take no room.

    The error is then a fraction of the other keys alone, where in a UniversalSketch it would be a
    share of all. Answers are exact while there are at most `size` of them. Weights are whole.

    Args:
        period: Weights are counted modulo this number.
        size: Answers are exact up to this many keys whose weight is not a multiple of it.
        seed: Chooses the hash functions. Sketches merge only if their seeds are equal.

    >>> swipes = PeriodicSketch(period=2, size=16)
    >>> swipes.update_many([*range(10_000), *range(3, 10_000)])
    >>> swipes.distinct().value  # Those who came in and never left.
    3
    """

    __slots__ = ("_period",)
    _stores_keys = False
    _size_name = "size"

    def __init__(self, period: int, size: int = 4096, seed: int = 0) -> None:
        super().__init__(size, seed)
        self._period = whole_number("period", period, 2, MAX_PERIOD)

    @property
    def period(self) -> int:
        return self._period

    @property
    def size(self) -> int:
        return self._size

    @property
    def parameters(self) -> dict[str, Any]:
        return {"period": self._period, **super().parameters}

    def sum(self, g: Function, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The sum of g(weight), for a g that has this period and is zero at its multiples."""
        function, period = over_arrays(g), self._period
        first, second = function(np.arange(1.0, 2 * period + 1)).reshape(2, period)
        rounding = 1e-9 * np.abs(first).max()
        if abs(first[-1]) > rounding or np.abs(first - second).max() > rounding:
            raise ValueError(
                f"g must repeat every {period} and be zero at {period}, since nothing else is left "
                "of a weight; a UniversalSketch takes any g"
            )
        found, rate = self._sample("levels", False)
        if rate < 1 and (problem := signs_problem(np.arange(1.0, period), first[:-1])):
            raise ValueError(problem)
        return sampled_sum(function(found.arrays()[1]), first[:-1], rate, confidence)

    def distinct(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """How many keys have a weight that is not a multiple of the period."""
        return as_count(self.sum(lambda weight: weight % self._period != 0, confidence))

    def _new_tables(self) -> dict[str, Any]:
        return {"levels": ResidueLevels(level_capacity(self._size), LEVELS, self._period)}

"""The heaviest keys."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from .._keys import Keys
from ..estimate import Estimate
from ..parameters import open_fraction, size_for_error, whole_number
from ..summary import WeightedSummary
from ._misra_gries import MisraGries

MAX_CAPACITY = 2**26


class FrequentItems(WeightedSummary, kind=4):
    """Finds the heaviest keys and their weights: exactly up to `capacity` keys, then with bounds.

    The bounds always hold, and are at most total_weight / capacity apart after any merges (Misra
    and Gries, 1982). Each key has its own, so one that was heavy from the start stays exact. The
    table holds up to twice `capacity` keys between purges.

    Args:
        capacity: Weights are exact up to this many distinct keys.

    >>> traffic = FrequentItems()
    >>> traffic.update_many(["/", "/about", "/"], weights=[300, 120, 200])
    >>> [(url, size.value) for url, size in traffic.top(2)]
    [('/', 500), ('/about', 120)]
    """

    __slots__ = ("_capacity",)
    _kernel: MisraGries

    def __init__(self, capacity: int = 4096) -> None:
        self._capacity = whole_number("capacity", capacity, 1, MAX_CAPACITY)
        self._kernel = MisraGries(self._capacity)

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05) -> "FrequentItems":
        """A sketch that is never off by over epsilon times the total, so it meets any delta."""
        open_fraction("delta", delta)
        needed = 1 / open_fraction("epsilon", epsilon)
        return cls(size_for_error("capacity", needed, 1, MAX_CAPACITY))

    @property
    def capacity(self) -> int:
        return self._capacity

    @property
    def parameters(self) -> dict[str, Any]:
        return {"capacity": self._capacity}

    @property
    def total_weight(self) -> float:
        return self._kernel.total_weight()

    @property
    def max_error(self) -> float:
        """The most that any estimate is too low by, and so the most that a dropped key weighs."""
        return self._kernel.max_error()

    def top(self, k: int) -> list[tuple[Any, Estimate]]:
        """Up to k keys, heaviest first. Ties go in the keys' own order."""
        found = self._top_bounds(whole_number("k", k, 0, sys.maxsize))
        return [(key, Estimate(lower, lower, upper, 1.0)) for key, lower, upper in found]

    def _top_bounds(self, k: int) -> list[tuple[Any, float, float]]:
        """The same with no Estimates, which cost more than the search. The value is the lower."""
        return self._kernel.top(k)

    def estimate(self, key: object) -> Estimate:
        """The value is the weight that was surely seen, so it is never too high."""
        lower, upper = self._kernel.bounds(Keys.from_objects([key]))
        return Estimate(lower, lower, upper, 1.0)

    def _kernel_factory(self, weighted: bool) -> Callable[[], MisraGries]:
        return partial(MisraGries, self._capacity)

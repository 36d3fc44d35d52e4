"""Quantiles with a relative error, for the tails."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._numbers import Weights
from ..columns import Floats
from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..parameters import open_fraction, real_number
from ._buckets import Buckets
from .distribution import Distribution, QuantileSummary

_ERRORS = (1e-6, 0.5)
_ROUNDING = 1e-12  # A logarithm can put a value this far outside its bucket.


class DDSketch(QuantileSummary, kind=19):
    """Estimates every quantile to within a fraction of its value, however far out it is.

    Buckets grow geometrically (Masson, Rim and Lee, 2019), and the bounds always hold. Values may
    be negative or zero. A negative weight takes a value out again.

    Args:
        relative_error: The largest error of a quantile, as a fraction of its value.

    >>> latency = DDSketch(relative_error=0.01)
    >>> latency.update_many(range(1, 100_001))
    >>> latency.update_many(range(50_001, 100_001), [-1] * 50_000)
    >>> latency.count, 49_950 in latency.quantile(0.999)
    (50000, True)
    """

    __slots__ = ("_cached_distribution", "_relative_error")
    _kernel: Buckets

    def __init__(self, relative_error: float = 0.01) -> None:
        self._relative_error = real_number("relative_error", relative_error, *_ERRORS)
        self._kernel = Buckets(self._relative_error)
        self._cached_distribution: Distribution | None = None

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05) -> "DDSketch":
        """A sketch that is never off by over epsilon of the value, so it meets any delta."""
        open_fraction("delta", delta)
        return cls(min(open_fraction("epsilon", epsilon), _ERRORS[1]))

    @property
    def relative_error(self) -> float:
        return self._relative_error

    @property
    def parameters(self) -> dict[str, Any]:
        return {"relative_error": self._relative_error}

    @property
    def total_weight(self) -> float:
        return self._kernel.total_weight()

    @property
    def is_overdrawn(self) -> bool:
        """Whether values were taken out that had not been put in, which leaves no quantiles."""
        return bool((self._kernel.contents()[1] < 0).any())

    @property
    def min(self) -> float | None:
        """The smallest value, or None while empty. It is exact until a value is taken out."""
        return self.quantile(0).value if self.count else None

    @property
    def max(self) -> float | None:
        """The largest value, or None while empty. It is exact until a value is taken out."""
        return self.quantile(1).value if self.count else None

    def quantile(self, q: float, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        found = super().quantile(q, confidence)
        if q not in (0, 1):
            return found
        _, _, least, most = self._kernel.contents()
        return found if math.isnan(least) else Estimate.exact(most if q else least)

    def subtract(self, other: "DDSketch") -> None:
        """Takes the other sketch's values out of this one, and leaves the other as it is."""
        self._check_match(other, "subtract")
        self._kernel.merge((other.copy() if other is self else other)._kernel, -1)
        self._cached_distribution = None

    def _feed(self, column: Floats, weights: Weights | None = None) -> int:
        used = self._kernel.add_column(column, weights)
        self._cached_distribution = None
        return used

    def _kernel_factory(self, weighted: bool) -> Callable[[], Buckets]:
        return partial(Buckets, self._relative_error)

    def _merge(self, other: "DDSketch") -> None:
        self._kernel.merge(other._kernel)
        self._cached_distribution = None

    def _distribution(self) -> Distribution:
        distribution = self._cached_distribution = (
            self._cached_distribution or self._build_distribution()
        )
        return distribution

    def _build_distribution(self) -> Distribution:
        numbers, weights, least, most = self._kernel.contents()
        origin, log_gamma = self._kernel.origin, self._kernel.log_gamma
        logs = np.where(numbers == 0, -np.inf, (np.abs(numbers) - origin) * log_gamma)
        with np.errstate(over="ignore"):
            near, middle, far = (
                np.sign(numbers) * np.exp(logs + shift)
                for shift in (-log_gamma - _ROUNDING, math.log1p(-self._relative_error), _ROUNDING)
            )
        if (weights < 0).any():
            raise ValueError(
                f"more weight was taken out near {middle[np.argmax(weights < 0)]:.4g} than was put "
                "in, so there are no quantiles; merge the sketch that holds those values first"
            )
        lows, highs = np.minimum(near, far), np.maximum(near, far)
        if math.isnan(least):
            least, most = float(lows[0]), float(highs[-1])
        values, lows, highs = (x.clip(least, most) for x in (middle, lows, highs))
        return Distribution(values, lows, highs, np.cumsum(weights), least, most)

"""The one type of every approximate answer."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

from .parameters import open_fraction

DEFAULT_CONFIDENCE = 0.95


@dataclass(frozen=True, slots=True)
class Estimate:
    """A value, and bounds that hold the truth with at least the stated confidence.

    Bounds that cannot fail have confidence 1. An exact answer also has equal bounds.

    >>> visitors = Estimate(1000, 984, 1016)
    >>> float(visitors), 990 in visitors, visitors.is_exact
    (1000.0, True, False)
    """

    value: float
    lower: float
    upper: float
    confidence: float = DEFAULT_CONFIDENCE

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value, value, value, 1.0)

    @property
    def is_exact(self) -> bool:
        return self.lower == self.upper and self.confidence == 1

    def __float__(self) -> float:
        return float(self.value)

    def __contains__(self, truth: float) -> bool:
        return self.lower <= truth <= self.upper

    def __reduce__(self) -> tuple[type["Estimate"], tuple[float, ...]]:
        return Estimate, (self.value, self.lower, self.upper, self.confidence)


@lru_cache(maxsize=64)
def standard_errors(confidence: float) -> float:
    """How many standard errors either side of a normal estimate give this confidence."""
    return -NormalDist().inv_cdf((1 - open_fraction("confidence", confidence)) / 2)

"""Any key's weight without bias, and distances between streams."""

import math

from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..parameters import open_fraction, size_for_error
from .linear import MAX_COUNTERS, MAX_DEPTH, LinearSketch, row_risk


class CountSketch(LinearSketch, kind=3):
    """Estimates each key's total weight, which may be negative.

    The error is about 1 / sqrt(width) of the L2 norm of the weights, and as often high as low
    (Charikar, Chen and Farach-Colton, 2002).

    Args:
        width: The counters in each row.
        depth: The number of rows.
        seed: Chooses the hash functions. Sketches merge only if their seeds are equal.

    >>> stock = CountSketch(width=1024, depth=5)
    >>> stock.update_many(["nuts", "bolts", "nuts"], [5, 2, -8])
    >>> stock.estimate("nuts").value, stock.second_moment().value
    (-3, 13.0)
    """

    __slots__ = ()
    _random_signs = True

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05, seed: int = 0) -> "CountSketch":
        """A sketch that is off by over epsilon times the L2 norm with probability delta."""
        delta = open_fraction("delta", delta)
        depth = size_for_error("depth", -math.log(delta), 1, MAX_DEPTH - 1) | 1
        width = 1 / (open_fraction("epsilon", epsilon) ** 2 * row_risk(depth, delta))
        return cls(size_for_error("width", width, 2, MAX_COUNTERS // depth), depth, seed)

    def estimate(self, key: object, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The key's total weight."""
        return self._median_estimate(key, confidence)

    def inner_product(
        self, other: "CountSketch", confidence: float = DEFAULT_CONFIDENCE
    ) -> Estimate:
        """The sum over keys of one stream's weight times the other's: the size of their join."""
        self._check_match(other, "multiply")
        return self._signed_product(other, confidence)

    def second_moment(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The sum of the squares of the keys' weights."""
        return self._second_moment(confidence)

    def distance(self, other: "CountSketch", confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The L2 distance between the two streams' weights."""
        self._check_match(other, "compare")
        difference = self.copy()
        difference.subtract(other)
        square = difference.second_moment(confidence)
        return Estimate(
            math.sqrt(square.value), math.sqrt(square.lower), math.sqrt(square.upper), confidence
        )

"""The Count-Min sketch: an upper estimate of any key's weight."""

import math

from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..parameters import open_fraction, size_for_error
from .linear import MAX_COUNTERS, MAX_DEPTH, LinearSketch


class CountMin(LinearSketch, kind=2):
    """Estimates each key's total weight, never too low.

    With probability 1 - exp(-depth), an estimate is too high by at most e / width of the stream's
    weight (Cormode and Muthukrishnan, 2005).

    Weights may be negative, but "never too low" needs every key's total to be zero or more. Once a
    negative counter shows otherwise, answers get two-sided bounds. A small negative total can hide
    under heavier keys, so use CountSketch where totals may be negative.

    Args:
        width: The counters in each row.
        depth: The number of rows.
        seed: Chooses the hash functions. Sketches merge only if their seeds are equal.

    >>> hits = CountMin.for_error(epsilon=0.001, delta=0.01)
    >>> hits.update_many(["/", "/", "/about"])
    >>> hits.estimate("/").value
    2
    """

    __slots__ = ()
    _random_signs = False

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05, seed: int = 0) -> "CountMin":
        """A sketch that is over epsilon times the total weight too high with probability delta."""
        depth = size_for_error("depth", -math.log(open_fraction("delta", delta)), 1, MAX_DEPTH)
        width = math.e / open_fraction("epsilon", epsilon)
        return cls(size_for_error("width", width, 2, MAX_COUNTERS // depth), depth, seed)

    def estimate(self, key: object, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The key's total weight."""
        rows = self._sorted_rows()
        if rows.has_negative:
            return self._median_estimate(key, confidence)
        value = min(self._row_estimates(key))
        noise = rows.noise(self._risk_per_row(confidence))
        return Estimate(value, max(0, value - noise), value, confidence)

    def inner_product(self, other: "CountMin", confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The sum over keys of one stream's weight times the other's: the size of their join."""
        self._check_match(other, "multiply")
        if self._sorted_rows().has_negative or other._sorted_rows().has_negative:
            return self._signed_product(other, confidence)
        value = float(self._row_products(other).min())
        by_chance = self.total_weight * other.total_weight / self._width
        lower = value - by_chance / self._risk_per_row(confidence)
        return Estimate(value, max(0.0, lower), value, confidence)

    def _risk_per_row(self, confidence: float) -> float:
        """The least of the rows is too high only when all of them are."""
        return math.pow(1 - open_fraction("confidence", confidence), 1 / self._depth)

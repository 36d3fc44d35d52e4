"""Quantiles and ranks."""

import math
from typing import Any

from .._numbers import real_of
from ..columns import numbers_of
from ..estimate import DEFAULT_CONFIDENCE, Estimate, standard_errors
from ..parameters import open_fraction, real_number, seed_of, size_for_error, whole_number
from ..summary import Summary
from . import datasketches
from ._compactors import Compactors

_SIZES = (8, 65535)


class KLL(Summary, kind=5):
    """Estimates quantiles of numbers: exactly up to 3k of them, then from about 3k kept values.

    The error is in rank, and falls as 1 / k (Karnin, Lang and Liberty, 2016). The same values,
    seed and merge order always give the same answer. Values are held as 64-bit floats.

    >>> latency = KLL()
    >>> latency.update_many([12, 15, 11, 240, 14])
    >>> latency.quantile(0.5).value, latency.rank(15).value
    (14.0, 0.8)
    """

    __slots__ = ("_k", "_seed")
    _kernel: Compactors
    _column = numbers_of

    def __init__(self, k: int = 200, seed: int = 0) -> None:
        self._k = whole_number("k", k, *_SIZES)
        self._seed = seed_of(seed)
        self._kernel = Compactors(self._k, self._seed)

    @classmethod
    def for_error(cls, epsilon: float, delta: float = 0.05) -> "KLL":
        """A sketch in which one rank is off by over epsilon with probability delta."""
        spread = standard_errors(1 - open_fraction("delta", delta))
        return cls(size_for_error("k", 1.5 * spread / open_fraction("epsilon", epsilon), *_SIZES))

    @classmethod
    def from_datasketches(cls, data: bytes) -> "KLL":
        """Reads a KLL sketch of doubles of Apache DataSketches."""
        contents = datasketches.read(data)
        sketch = cls(contents.k)
        sketch._kernel.fill(*contents[1:])
        return sketch

    def to_datasketches(self) -> bytes:
        """The bytes of a KLL sketch of doubles, which is exact only up to k values."""
        kernel = self.copy()._kernel
        while True:
            levels = kernel.values()
            widths = datasketches.widths(self._k, len(levels))
            spare = [width - len(level) for width, level in zip(widths, levels, strict=True)]
            if sum(spare) >= 0:
                _, least, most, _ = kernel.totals()
                return datasketches.write(datasketches.Contents(self._k, levels, least, most))
            kernel.halve(next(level for level, room in enumerate(spare) if room < 0))

    @property
    def k(self) -> int:
        return self._k

    @property
    def parameters(self) -> dict[str, Any]:
        return {"k": self._k, "seed": self._seed}

    @property
    def count(self) -> int:
        return self._kernel.totals()[0]

    @property
    def min(self) -> float | None:
        """The exact least value, or None while empty."""
        count, least, _, _ = self._kernel.totals()
        return least if count else None

    @property
    def max(self) -> float | None:
        """The exact greatest value, or None while empty."""
        count, _, most, _ = self._kernel.totals()
        return most if count else None

    def update(self, item: Any) -> None:
        self._kernel.add_one(real_of(item, "a value"))

    def quantile(self, q: float, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The smallest value whose inclusive rank is at least q, as NumPy's `inverted_cdf`."""
        q = real_number("q", q, 0, 1)
        count, error = self._rank_error(confidence)
        rank = q * count
        value_at = self._kernel.value_at
        if error == 0 or q in (0, 1):
            return Estimate.exact(value_at(rank))
        return Estimate(value_at(rank), value_at(rank - error), value_at(rank + error), confidence)

    def rank(self, x: float, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The share of the values that are at most x."""
        x = real_number("x", x, -math.inf)
        count, error = self._rank_error(confidence)
        _, least, most, _ = self._kernel.totals()
        rank = self._kernel.rank_of(x)
        if error == 0 or not least <= x < most:
            return Estimate.exact(rank / count)
        value, lower, upper = (
            min(max(rank + shift, 1), count - 1) / count for shift in (0, -error, error)
        )
        return Estimate(value, lower, upper, confidence)

    def _rank_error(self, confidence: float) -> tuple[int, float]:
        count, _, _, variance = self._kernel.totals()
        spread = standard_errors(confidence)
        if count == 0:
            raise ValueError("the sketch has no values; check `count` before asking")
        return count, spread * math.sqrt(variance)

    def _shape(self) -> dict[str, Any]:
        return {"k": self._k}

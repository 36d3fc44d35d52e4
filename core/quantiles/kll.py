"""Quantiles and ranks."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._codec import Reader, Writer
from .._numbers import Weights, add_totals, measure, real_of, total_as_number
from ..columns import Floats
from ..estimate import DEFAULT_CONFIDENCE, Estimate, standard_errors
from ..parameters import open_fraction, real_number, seed_of, size_for_error, whole_number
from ..ranks import target_rank
from . import datasketches
from ._compactors import Compactors
from ._weighted import WeightedLevels
from .distribution import Distribution, QuantileSummary

_SIZES = (8, 65535)


class KLL(QuantileSummary, kind=5):
    """Estimates quantiles of numbers: exactly up to 3k of them, then from about 3k kept values.

    The error is in rank, and falls as 1 / k (Karnin, Lang and Liberty, 2016). The same values,
    seed and merge order always give the same answer. Values are held as 64-bit floats.
    Weights may have fractions, and cannot be negative.

    Args:
        k: The size. The rank error is under 1% at the default.
        seed: Makes the compactions repeatable.

    >>> latency = KLL()
    >>> latency.update_many([12, 15, 11, 240, 14])
    >>> latency.quantile(0.5).value, latency.rank(15).value
    (14.0, 0.8)
    """

    __slots__ = ("_k", "_seed", "_weighted")
    _kernel: Compactors

    def __init__(self, k: int = 200, seed: int = 0) -> None:
        self._k = whole_number("k", k, *_SIZES)
        self._seed = seed_of(seed)
        self._kernel = Compactors(self._k, self._seed)
        self._weighted: WeightedLevels | None = None  # The values whose weight is not 1.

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
        if self._weighted:
            raise ValueError("the sketch has weights, and Apache DataSketches' form has none")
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
    def total_weight(self) -> float:
        count = self._kernel.totals()[0]
        if not self._weighted:
            return count
        return total_as_number(
            add_totals(Weights.from_objects([count]).total(), self._weighted.total())
        )

    @property
    def min(self) -> float | None:
        """The exact least value, or None while empty."""
        return self._extremes()[0] if self.count else None

    @property
    def max(self) -> float | None:
        """The exact greatest value, or None while empty."""
        return self._extremes()[1] if self.count else None

    def update(self, item: Any, weight: float = 1) -> None:
        if type(weight) is int and weight == 1:
            self._kernel.add_one(real_of(item, "a value"))
        else:
            super().update(item, weight)

    def quantile(self, q: float, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The smallest value whose inclusive rank is at least q, taken as an exact decimal."""
        if self._weighted:
            return super().quantile(q, confidence)
        q = real_number("q", q, 0, 1)
        count, error = self._rank_error(confidence)
        spread = standard_errors(confidence)
        value, lower, upper = self._kernel.quantiles((q,), (target_rank(q, count),), spread)
        return Estimate(value, lower, upper, 1.0 if error == 0 or q in (0, 1) else confidence)

    def rank(self, x: float, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The fraction of the values that are at most x."""
        if self._weighted:
            return super().rank(x, confidence)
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

    def _kernel_factory(self, weighted: bool) -> Callable[[], Compactors] | None:
        return None if weighted else partial(Compactors, self._k, self._seed)

    def _rank_error(self, confidence: float) -> tuple[int, float]:
        count, _, _, variance = self._kernel.totals()
        spread = standard_errors(confidence)
        self._require_values()
        return count, spread * math.sqrt(variance)

    def _extremes(self) -> tuple[float, float]:
        _, least, most, _ = self._kernel.totals()
        lowest, highest, _ = self._weighted.totals() if self._weighted else (least, most, 0)
        return min(least, lowest), max(most, highest)

    def _distribution(self) -> Distribution:
        levels, variance = self._kernel.values(), self._kernel.totals()[3]
        parts = [(level, np.full(len(level), 2.0**height)) for height, level in enumerate(levels)]
        if self._weighted:
            parts.append(self._weighted.arrays())
            variance += self._weighted.totals()[2]
        values, weights = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        order = np.argsort(values, kind="stable")
        values, totals = values[order], np.cumsum(weights[order])
        return Distribution(values, values, values, totals, *self._extremes(), math.sqrt(variance))

    def _feed(self, column: Floats, weights: Weights | None = None) -> int:
        if weights is None:
            return self._kernel.add(column)
        mass, _ = measure(column, weights, False)
        weighted = self._weighted or WeightedLevels(self._k, self._seed)
        self._kernel.add(weighted.add(column, weights, mass))
        self._weighted = weighted or None
        return int(np.count_nonzero(column == column))

    def _merge(self, other: "KLL") -> None:
        if other._weighted:
            weighted = WeightedLevels(self._k, self._seed)
            for part in filter(None, (self._weighted, other._weighted)):
                weighted.merge(part)
        self._kernel.merge(other._kernel)
        if other._weighted:
            self._weighted = weighted

    def _write(self, out: Writer) -> None:
        if self._weighted:
            out.count(0)
            self._weighted.write(out)
        self._kernel.write(out)

    def _read(self, source: Reader) -> None:
        if (levels := source.length()) == 0:
            self._weighted = WeightedLevels(self._k, self._seed)
            self._weighted.read(source)
            levels = source.length()
        self._kernel.read(source, levels)

    def _shape(self) -> dict[str, Any]:
        return {"k": self._k}

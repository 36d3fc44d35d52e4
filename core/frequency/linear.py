"""What CountMin and CountSketch share: a table of counters that is linear in the weights.

The bounds on one key's weight come from the table itself. A key lands on a random counter in each
row, so the noise that it meets is a random draw from that row (Ting, 2018). On skewed streams this
is far tighter than the worst case, at the same confidence.
"""

import math
import statistics
from functools import lru_cache
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._keys import Keys
from .._numbers import Weights
from ..estimate import Estimate
from ..parameters import open_fraction, seed_of, whole_number
from ..summary import WeightedSummary
from ._counters import Counters

MAX_COUNTERS = 2**28
MAX_DEPTH = 64

_Self = TypeVar("_Self", bound="LinearSketch")


class LinearSketch(WeightedSummary):
    """Takes negative weights. Any order or split of a stream gives the same bytes."""

    __slots__ = ("_depth", "_rows", "_seed", "_width")
    _kernel: Counters
    _random_signs: ClassVar[bool]

    def __init__(self, width: int, depth: int, seed: int = 0) -> None:
        self._depth = whole_number("depth", depth, 1, MAX_DEPTH)
        self._width = whole_number("width", width, 2, MAX_COUNTERS // self._depth)
        self._seed = seed_of(seed)
        self._kernel = Counters(self._width, self._depth, self._seed, self._random_signs)
        self._rows: SortedRows | None = None

    @property
    def width(self) -> int:
        return self._width

    @property
    def depth(self) -> int:
        return self._depth

    @property
    def parameters(self) -> dict[str, Any]:
        return {"width": self._width, "depth": self._depth, "seed": self._seed}

    @property
    def total_weight(self) -> float:
        return self._kernel.total_weight()

    def subtract(self: _Self, other: _Self) -> None:
        """Takes the other sketch's stream out of this one, and leaves the other as it is."""
        self._check_match(other, "subtract")
        self._kernel.merge((other.copy() if other is self else other)._kernel, -1)
        self._rows = None

    def _feed(self, column: Any, weights: Weights | None = None) -> int:
        used = super()._feed(column, weights)
        self._rows = None
        return used

    def _merge(self: _Self, other: _Self) -> None:
        super()._merge(other)
        self._rows = None

    def _sorted_rows(self) -> "SortedRows":
        rows = self._rows = self._rows or SortedRows(self)
        return rows

    def _row_estimates(self, key: object) -> list[float]:
        return self._kernel.row_estimates(Keys.from_objects([key]))

    def _median_estimate(self, key: object, confidence: float) -> Estimate:
        risk = 1 - open_fraction("confidence", confidence)
        rows = self._sorted_rows()
        if rows.is_empty:
            return Estimate(0, 0, 0, confidence)
        # With random signs, half of a row's bad draws are too high and half too low.
        sides = 2 if self._random_signs else 1
        noise = rows.noise(sides * row_risk(self._depth, risk / sides))
        row_estimates = sorted(self._row_estimates(key))
        low, high = row_estimates[(self._depth - 1) // 2], row_estimates[self._depth // 2]
        value = low if low == high else (low + high) / 2
        return Estimate(value, value - noise, value + noise, confidence)

    def _row_products(self: _Self, other: _Self) -> NDArray[np.float64]:
        positions, values = self._kernel.nonzero()
        if other is self:
            products = values * values
        else:
            other_positions, other_values = other._kernel.nonzero()
            positions, ours, theirs = np.intersect1d(
                positions, other_positions, assume_unique=True, return_indices=True
            )
            products = values[ours] * other_values[theirs]
        return np.bincount(positions // self._width, products, self._depth).astype(np.float64)

    def _unbiased_product(self: _Self, other: _Self) -> float:
        """The median of the rows' unbiased estimates of the inner product."""
        products = self._row_products(other)
        if not self._random_signs:
            by_chance = self.total_weight * other.total_weight / self._width
            products = (products - by_chance) * self._width / (self._width - 1)
        return float(statistics.median(products))

    def _product_error(self, risk: float) -> float:
        """Chebyshev's bound on `_unbiased_product`, as a share of the product of the L2 norms."""
        return math.sqrt(2 / ((self._width - 1) * row_risk(self._depth, risk)))

    def _second_moment(self, confidence: float) -> Estimate:
        error = self._product_error(1 - open_fraction("confidence", confidence))
        value = max(0.0, self._unbiased_product(self))
        upper = value / (1 - error) if error < 1 else math.inf
        return Estimate(value, value / (1 + error), upper, confidence)

    def _signed_product(self: _Self, other: _Self, confidence: float) -> Estimate:
        risk = 1 - open_fraction("confidence", confidence)
        ours, theirs = (sketch._second_moment(1 - risk / 8).upper for sketch in (self, other))
        norms = math.sqrt(ours * theirs) if ours and theirs else 0
        error = self._product_error(3 * risk / 4) * norms
        value = self._unbiased_product(other)
        return Estimate(value, value - error, value + error, confidence)


class SortedRows:
    """The sizes of each row's counters, kept between queries."""

    def __init__(self, sketch: LinearSketch) -> None:
        positions, values = sketch._kernel.nonzero()
        starts = np.searchsorted(positions, np.arange(1, sketch.depth) * sketch.width)
        self._sizes = [np.sort(row) for row in np.split(np.abs(values), starts)]
        self._width = sketch.width
        self.is_empty = len(values) == 0
        self.has_negative = bool((values < 0).any())

    def noise(self, risk: float) -> float:
        """A size that the noise in any one row exceeds with probability at most `risk`."""
        # One counter in each row holds the key itself, and so hides the noise under it.
        larger = math.floor(risk * self._width) - 1
        if larger < 0:
            return math.inf
        size = float(max(row[-1 - larger] if larger < len(row) else 0 for row in self._sizes))
        return int(size) if size.is_integer() else size


@lru_cache(maxsize=256)
def row_risk(depth: int, risk: float) -> float:
    """How often each row may fail, if half the rows or more are to fail with chance `risk`."""
    low, high = 0.0, 1.0
    for _ in range(100):
        each = (low + high) / 2
        chance = sum(
            math.comb(depth, failed) * each**failed * (1 - each) ** (depth - failed)
            for failed in range((depth + 1) // 2, depth + 1)
        )
        low, high = (each, high) if chance <= risk else (low, each)
    return low

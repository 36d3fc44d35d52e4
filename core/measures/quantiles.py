"""The values at some ranks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from itertools import repeat
from typing import Any

import pyarrow as pa

from ..estimate import DEFAULT_CONFIDENCE, standard_errors
from ..parameters import real_number
from ..quantiles._compactors import Compactors
from ..quantiles.ddsketch import DDSketch
from ..quantiles.kll import KLL
from ..ranks import target_rank
from ..schema import Column, Kind
from ..sizes import sized
from .arguments import choice_of, column_of, refuse_signed_values, refuse_unused, weight_of
from .fields import BOUNDS, by_field, with_bounds
from .measure import Aggregator, Fields, Measure, Types, Values
from .registry import register
from .shared_sketches import importing
from .state import SketchState
from .views import DISTRIBUTION, View

MAX_RANKS = 1001
_OUTWARDS = {"lower": -math.inf, "upper": math.inf}


@dataclass(frozen=True)
class QuantileSketch:
    """The arguments that choose and size a sketch of numbers."""

    name: str | None
    error: float | None
    size: int | None

    def aggregator(self, column: str, weight: str | None, where: str | None) -> Aggregator:
        if self.name is not None and choice_of("sketch", self.name, ("kll", "ddsketch")) != "kll":
            refuse_unused("is the size of a KLL sketch; a DDSketch takes error", k=self.size)
            sketch = self._ddsketch()
        else:
            sketch = sized(KLL, "k", self.size, self.error, DEFAULT_CONFIDENCE)
        values = [column_of(column, Kind.NUMBER)]
        return Aggregator.of_sketch(sketch, values, weight=weight_of(weight), where=where)

    def with_deletions(self, aggregator: Aggregator) -> Aggregator:
        if self.name == "kll" or self.size is not None:
            raise ValueError("a KLL sketch cannot forget a value; take sketch='ddsketch'")
        return aggregator.with_deletions(self._ddsketch())

    def _ddsketch(self) -> Any:
        return sized(DDSketch, "k", None, self.error, DEFAULT_CONFIDENCE)


def has_values(sketch: Any) -> bool:
    """False too where more was deleted than was put in."""
    return bool(sketch.count) and not getattr(sketch, "is_overdrawn", False)


def _with_rounding(values: Values) -> Values:
    """A large 64-bit integer was rounded to a float, so its bounds take in those on either side."""
    widened = dict(values)
    for suffix, bounds in values.items():
        side = _OUTWARDS.get(suffix.rpartition("_")[2])
        if side and max(map(abs, filter(None, bounds)), default=0) >= 2**53:
            widened[suffix] = [
                math.nextafter(x, side) if x and 2**53 <= abs(x) <= 2**64 else x for x in bounds
            ]
    return widened


@cache
def percentile_suffix(rank: float) -> str:
    """
    >>> percentile_suffix(0.5), percentile_suffix(0.999), percentile_suffix(1)
    ('_p50', '_p99_9', '_p100')
    """
    return f"_p{(Decimal(repr(rank)) * 100).normalize():f}".replace(".", "_")


@dataclass(frozen=True)
class Quantiles(Measure):
    ranks: tuple[float, ...]
    sketch: QuantileSketch

    def fields(self, types: Types) -> Fields:
        return dict.fromkeys(self._suffixes(), pa.float64())

    def finalize(self, state: SketchState) -> Values:
        if state.has_kernels and isinstance(self.aggregator.sketch, KLL):
            kernels, spread = state.kernels(), standard_errors(DEFAULT_CONFIDENCE)
            targets = map(cache(self._targets), map(Compactors.count, kernels))
            found = map(Compactors.quantiles, kernels, repeat(self.ranks), targets, repeat(spread))
            return _with_rounding(by_field(self._suffixes(), list(found)))
        return by_field(self._suffixes(), list(map(self._quantiles, state.sketches())))

    def views(self, name: str, types: Types) -> list[View]:
        return [replace(view, from_sketch=DISTRIBUTION) for view in super().views(name, types)]

    def with_deletions(self, weight: Column | None) -> Measure:
        refuse_signed_values(self, weight)
        return replace(self, aggregator=self.sketch.with_deletions(self.aggregator))

    def _suffixes(self) -> list[str]:
        return [percentile_suffix(rank) + side for rank in self.ranks for side in BOUNDS]

    def _targets(self, count: int) -> tuple[int, ...]:
        return tuple(target_rank(rank, count) for rank in self.ranks)

    def _quantiles(self, sketch: Any) -> list[float | None]:
        if not has_values(sketch):
            return [None] * (len(BOUNDS) * len(self.ranks))
        return [value for rank in self.ranks for value in with_bounds(sketch.quantile(rank))]


@register
def quantiles(
    column: str,
    ranks: Iterable[float] | float = (0.5, 0.9, 0.99),
    *,
    weight: str | None = None,
    error: float | None = None,
    k: int | None = None,
    sketch: str | None = None,
    from_sketches: bool = False,
    where: str | None = None,
) -> Measure:
    """The smallest value at or past each rank, like SQL's PERCENTILE_DISC, with 95% bounds.

    Args:
        column: A column of numbers.
        ranks: From 0 to 1. Rank 0.999 gives the fields NAME_p99_9, with _lower and _upper.
        weight: A column that says how many times each value counts.
        error: For KLL, the error in rank. For DDSketch, the error as a fraction of the value.
        k: The size of a KLL sketch, which is exact up to 3k values. The default is 200.
        sketch: "kll" or "ddsketch", which suits the tails, and is the default with deletions.
        from_sketches: Whether the column has KLL sketches of doubles of Apache DataSketches, with
            this k, to be merged.
        where: A SQL condition. Only matching rows count for this measure.
    """
    listed = ranks if isinstance(ranks, Iterable) and not isinstance(ranks, str) else [ranks]
    shares = tuple(dict.fromkeys(abs(real_number("ranks", rank, 0, 1)) for rank in listed))
    if not 1 <= len(shares) <= MAX_RANKS:
        raise ValueError(f"ranks must have from 1 to {MAX_RANKS:,} numbers, not {len(shares):,}")
    chosen = QuantileSketch(sketch, error, k)
    if from_sketches:
        if weight is not None or sketch not in (None, "kll"):
            raise ValueError("from_sketches takes KLL sketches, which have no weight")
        merged = importing(sized(KLL, "k", k, error, DEFAULT_CONFIDENCE), column, where)
        return Quantiles(merged, shares, replace(chosen, name="kll"))
    return Quantiles(chosen.aggregator(column, weight, where), shares, chosen)

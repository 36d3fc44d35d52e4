"""How many values fall between each pair of edges."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import pyarrow as pa

from ..estimate import Estimate
from ..exact.aggregates import BinCounts
from ..quantiles.distribution import edges_of
from ..schema import Column, Kind
from .arguments import column_of, refuse_signed_values, signed, weight_of
from .fields import bounded_list, bounded_record, weight_type
from .measure import Aggregator, Fields, Measure, Types, Values
from .quantiles import QuantileSketch
from .registry import register
from .state import SketchState

MAX_EDGES = 10_000


@dataclass(frozen=True)
class Histogram(Measure):
    edges: tuple[float, ...]
    sketch: QuantileSketch | None  # None where the bins are counted exactly.

    def fields(self, types: Types) -> Fields:
        number = pa.float64() if self.sketch else weight_type(self.aggregator, types)
        return {"": bounded_list({"from": pa.float64(), "to": pa.float64()}, number)}

    def finalize(self, state: SketchState) -> Values:
        return {"": list(map(self._bins, state.sketches()))}

    def with_deletions(self, weight: Column | None) -> Measure:
        refuse_signed_values(self, weight)
        if self.sketch is None:
            return signed(self)
        return replace(self, aggregator=self.sketch.with_deletions(self.aggregator))

    def _bins(self, sketch: Any) -> list[dict[str, Any]] | None:
        if getattr(sketch, "is_overdrawn", False):
            return None
        counts = (
            sketch.histogram(self.edges) if self.sketch else map(Estimate.exact, sketch.counts())
        )
        bins = pairwise([None, *self.edges, None])
        return [
            {"from": low, "to": high, **bounded_record(count)}
            for (low, high), count in zip(bins, counts, strict=True)
        ]


@register
def histogram(
    column: str,
    edges: Iterable[float],
    *,
    weight: str | None = None,
    error: float | None = None,
    k: int | None = None,
    sketch: str | None = None,
    where: str | None = None,
) -> Measure:
    """Counts the values with `from` < value <= `to`. The first and the last bin are open.

    The counts are exact. With `sketch`, `error` or `k` they come from a sketch of quantiles
    instead, from which a later query can take other edges.

    Args:
        column: A column of numbers.
        edges: The edges between the bins, in ascending order.
        weight: A column that says how many times each value counts.
        error: As for `quantiles`.
        k: As for `quantiles`.
        sketch: As for `quantiles`.
        where: A SQL condition. Only matching rows count for this measure.
    """
    if isinstance(edges, str) or not isinstance(edges, Iterable):
        raise TypeError(f"edges must be a list of numbers, such as [0, 10, 100], not {edges!r}")
    points = tuple(edges_of(edges))
    if not 1 <= len(points) <= MAX_EDGES or not all(map(math.isfinite, points)):
        raise ValueError(f"edges must have from 1 to {MAX_EDGES:,} finite numbers")
    if (sketch, error, k) != (None, None, None):
        chosen = QuantileSketch(sketch, error, k)
        return Histogram(chosen.aggregator(column, weight, where), points, chosen)
    values = [column_of(column, Kind.NUMBER)]
    exact = Aggregator.of_sketch(BinCounts(points), values, weight=weight_of(weight), where=where)
    return Histogram(exact, points, None)

"""A sum over the keys' frequencies, such as their entropy."""

from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from ..deletions.changes import ChangeSketch
from ..deletions.named_sums import Sum
from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..schema import Column
from ..sizes import sized
from .arguments import column_of, net_weights, weight_of
from .fields import BOUNDS, bounded_fields, bounded_list, bounded_record, by_field, with_bounds
from .measure import Aggregator, Fields, Measure, Types, Values
from .registry import register
from .state import SketchState

_EDGES = [0, 1, 2, 3, 4, 5, *(10**power for power in range(1, 31))]


def frequency_histogram(sketch: ChangeSketch) -> list[dict[str, Any]]:
    """How many keys have a frequency from each edge to below the next."""
    counts = zip(sketch.histogram(_EDGES).values(), _EDGES, _EDGES[1:], strict=False)
    return [{"from": low, "below": high, **bounded_record(x)} for x, low, high in counts if x.value]


def named_sum(sketch: ChangeSketch, asked: Sum) -> Estimate | None:
    """None for a mean or the entropy of no keys."""
    if asked.method in ("mean", "entropy") and not sketch.distinct().value:
        return None
    found: Estimate = getattr(sketch, asked.method)(*asked.arguments)
    return found


@dataclass(frozen=True)
class FrequencySum(Measure):
    asked: Sum

    def fields(self, types: Types) -> Fields:
        if self.asked.method == "histogram":
            return {"": bounded_list({"from": pa.float64(), "below": pa.float64()}, pa.int64())}
        return bounded_fields(pa.float64())

    def finalize(self, state: SketchState) -> Values:
        if self.asked.method == "histogram":
            return {"": list(map(frequency_histogram, state.sketches()))}
        sums = [with_bounds(named_sum(sketch, self.asked)) for sketch in state.sketches()]
        return by_field(BOUNDS, sums)

    def with_deletions(self, weight: Column | None) -> Measure:
        size = self.aggregator.sketch.size
        return replace(self, aggregator=net_weights(self.aggregator, size, weight))


@register
def frequency_sum(
    column: str,
    name: str,
    *,
    weight: str | None = None,
    error: float | None = None,
    size: int | None = None,
    where: str | None = None,
) -> Measure:
    """A statistic of how often each key occurs, with 95% bounds.

    Args:
        column: The column of keys.
        name: "entropy", "distinct", "singletons", "histogram", "mean", "harmonic_mean",
            "geometric_mean", "moment:P" or "power_mean:P".
        weight: A column of weights. Without it, each row weighs 1.
        error: The relative error of a distinct count, to size the sketch for.
        size: It is exact up to this many keys. The default is 4096.
        where: A SQL condition. Only matching rows count for this measure.
    """
    try:
        asked = Sum.named(str(name))
    except ValueError as problem:
        raise ValueError(f"name is wrong: {problem}") from None
    sketch = sized(ChangeSketch, "size", size, error, DEFAULT_CONFIDENCE)
    keys = [column_of(column)]
    return FrequencySum(
        Aggregator.of_sketch(sketch, keys, weight=weight_of(weight), where=where), asked
    )

"""The heaviest keys."""

from dataclasses import dataclass, replace
from itertools import repeat

import pyarrow as pa

from ..frequency._misra_gries import MisraGries
from ..schema import Column
from ..sizes import frequent_items_for, heavy_keys_for
from .arguments import column_of, net_weights, weight_of
from .fields import bounded_list, ranking, weight_type
from .measure import Aggregator, Fields, Measure, Types, Values
from .registry import register
from .state import SketchState
from .views import View


@dataclass(frozen=True)
class ListSize:
    """The arguments that size the sketch behind a list of keys."""

    k: int
    capacity: int | None
    error: float | None

    def aggregator(self, column: str, weight: str | None, where: str | None) -> Aggregator:
        sketch = frequent_items_for(self.k, self.capacity, self.error)
        keys = [column_of(column)]
        return Aggregator.of_sketch(sketch, keys, weight=weight_of(weight), where=where)

    def with_deletions(self, aggregator: Aggregator, weight: Column | None) -> Aggregator:
        size = heavy_keys_for(self.k, self.capacity, self.error).capacity
        return net_weights(aggregator, size, weight)


def ranking_type(aggregator: Aggregator, types: Types) -> pa.DataType:
    """A linear sketch estimates weights, so they may have fractions whatever the rows weigh."""
    number = pa.float64() if aggregator.signed else weight_type(aggregator, types)
    return bounded_list({"key": types(aggregator.columns[0])}, number)


@dataclass(frozen=True)
class Top(Measure):
    size: ListSize

    def fields(self, types: Types) -> Fields:
        fields = {"": ranking_type(self.aggregator, types)}
        return fields | {"_max_unlisted": pa.float64()} if self.aggregator.signed else fields

    def finalize(self, state: SketchState) -> Values:
        if not self.aggregator.signed:
            return {"": list(map(MisraGries.top_records, state.kernels(), repeat(self.size.k)))}
        sketches = state.sketches()
        return {
            "": [ranking(sketch.top(self.size.k)) for sketch in sketches],
            "_max_unlisted": [sketch.max_error for sketch in sketches],
        }

    def views(self, name: str, types: Types) -> list[View]:
        return [View("ranking", name, {"list": name})]

    def with_deletions(self, weight: Column | None) -> Measure:
        return replace(self, aggregator=self.size.with_deletions(self.aggregator, weight))


@register
def top(
    column: str,
    k: int = 10,
    *,
    weight: str | None = None,
    error: float | None = None,
    capacity: int | None = None,
    where: str | None = None,
) -> Measure:
    """The k most frequent keys, or those with the largest total weight, each with bounds.

    The bounds always hold. With deletions they hold at 95%, only keys that stand out are listed,
    and NAME_max_unlisted is about the most that any other weighs.

    Args:
        column: The column of keys.
        k: The length of the list.
        weight: A column of weights. Without it, each row weighs 1.
        error: The fraction of the total weight that a key's weight may be off by.
        capacity: Up to this many keys are weighed exactly. The default is 4096, or 4k if more.
        where: A SQL condition. Only matching rows count for this measure.
    """
    size = ListSize(k, capacity, error)
    return Top(size.aggregator(column, weight, where), size)

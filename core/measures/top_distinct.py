"""The keys that have the most distinct values of another column."""

from dataclasses import dataclass

import pyarrow as pa

from ..estimate import DEFAULT_CONFIDENCE
from ..parameters import whole_number
from ..sets.distinct_by_key import MAX_SIZE, DistinctByKey, top_counts
from ..sizes import sized
from .arguments import column_of
from .fields import bounded_list
from .measure import Aggregator, Fields, Measure, Types, Values
from .registry import register
from .state import SketchState

_ENTRY = ("key", "value", "lower", "upper")


@dataclass(frozen=True)
class TopDistinct(Measure):
    k: int

    def fields(self, types: Types) -> Fields:
        return {"": bounded_list({"key": types(self.aggregator.columns[0])}, pa.int64())}

    def finalize(self, state: SketchState) -> Values:
        found = (top_counts(kernel, self.k, DEFAULT_CONFIDENCE) for kernel in state.kernels())
        return {"": [[dict(zip(_ENTRY, entry, strict=True)) for entry in own] for own in found]}


@register
def top_distinct(
    column: str,
    of: str | list[str],
    k: int = 10,
    *,
    error: float | None = None,
    size: int | None = None,
    where: str | None = None,
) -> Measure:
    """The k keys with the most distinct `of`, such as the pages with the most visitors.

    Args:
        column: The column of keys.
        of: The column whose distinct values are counted, or a list of columns that form one value.
        k: The length of the list.
        error: The fraction of all the distinct pairs that a key's count may be off by.
        size: It is exact up to this many distinct pairs of key and value. The default is 32,768.
        where: A SQL condition. Only matching rows count for this measure.
    """
    values = [column_of(x, argument="of") for x in (of if isinstance(of, list) and of else [of])]
    sketch = sized(DistinctByKey, "size", size, error, DEFAULT_CONFIDENCE)
    aggregator = Aggregator.of_sketch(sketch, [column_of(column), *values], where=where)
    return TopDistinct(aggregator, whole_number("k", k, 1, MAX_SIZE))

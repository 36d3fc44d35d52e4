"""How many rows there are."""

from dataclasses import dataclass

from ..exact._kernels import BinCounters
from ..exact.aggregates import BinCounts
from ..schema import Column, Kind
from .arguments import column_of, signed, weight_of
from .fields import by_field, weight_type
from .measure import Aggregator, Fields, Measure, Types, Values
from .registry import register
from .rows import GroupedRows
from .state import SketchState


class CountState(SketchState):
    def _input(self, rows: GroupedRows) -> range:
        return range(len(rows))


@dataclass(frozen=True)
class Count(Measure):
    def fields(self, types: Types) -> Fields:
        return {"": weight_type(self.aggregator, types)}

    def finalize(self, state: SketchState) -> Values:
        return by_field([""], list(map(BinCounters.counts, state.kernels())))

    def with_deletions(self, weight: Column | None) -> Measure:
        return signed(self)


@register
def count(
    column: str | None = None, *, weight: str | None = None, where: str | None = None
) -> Measure:
    """Counts rows exactly, like SQL's COUNT. With deletions, it counts the rows that remain.

    Args:
        column: Count only the rows where this column is not missing. "*" is every row.
        weight: A column that says how many times each row counts.
        where: A SQL condition. Only matching rows count for this measure.
    """
    columns = [] if column in (None, "*") else [column_of(column, Kind.ANY)]
    return Count(
        Aggregator.of_sketch(
            BinCounts(), columns, weight=weight_of(weight), where=where, state=CountState
        )
    )

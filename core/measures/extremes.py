"""The least and the greatest value of a column, which share their state."""

from dataclasses import dataclass

from ..exact._kernels import MinMax
from ..exact.aggregates import Extremes
from ..schema import Kind
from .arguments import column_of
from .measure import Aggregator, Fields, Measure, Types, Values
from .registry import register
from .state import ExactState


@dataclass(frozen=True)
class Extreme(Measure):
    is_max: bool

    def fields(self, types: Types) -> Fields:
        return {"": types(self.aggregator.columns[0])}

    def finalize(self, state: ExactState) -> Values:
        return {"": list(map(MinMax.max if self.is_max else MinMax.min, state.kernels()))}


def _extremes(column: str, where: str | None) -> Aggregator:
    columns = [column_of(column, Kind.ORDERED)]
    return Aggregator.of_sketch(Extremes(), columns, where=where, state=ExactState)


@register
def min(column: str, *, where: str | None = None) -> Measure:
    """The smallest value, exactly. With deletions, use `quantiles(column, [0])`.

    Args:
        column: A column of numbers or of times.
        where: A SQL condition. Only matching rows count for this measure.
    """
    return Extreme(_extremes(column, where), is_max=False)


@register
def max(column: str, *, where: str | None = None) -> Measure:
    """The largest value, exactly. With deletions, use `quantiles(column, [1])`.

    Args:
        column: A column of numbers or of times.
        where: A SQL condition. Only matching rows count for this measure.
    """
    return Extreme(_extremes(column, where), is_max=True)

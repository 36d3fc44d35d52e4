"""The standard deviation of a column."""

from dataclasses import dataclass

import pyarrow as pa

from ..exact._kernels import PowerSums
from ..exact.aggregates import Deviation
from ..schema import Column, Kind
from .arguments import column_of, refuse_signed_values, signed
from .measure import Aggregator, Fields, Measure, Types, Values
from .registry import register
from .state import SketchState


@dataclass(frozen=True)
class Stddev(Measure):
    def fields(self, types: Types) -> Fields:
        return {"": pa.float64()}

    def finalize(self, state: SketchState) -> Values:
        return {"": list(map(PowerSums.stddev, state.kernels()))}

    def with_deletions(self, weight: Column | None) -> Measure:
        refuse_signed_values(self, weight)
        return signed(self)


@register
def stddev(column: str, *, where: str | None = None) -> Measure:
    """The sample standard deviation, like SQL's STDDEV_SAMP. It is null for under two values.

    Args:
        column: A column of numbers.
        where: A SQL condition. Only matching rows count for this measure.
    """
    return Stddev(Aggregator.of_sketch(Deviation(), [column_of(column, Kind.NUMBER)], where=where))

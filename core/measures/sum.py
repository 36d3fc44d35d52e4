"""The sum and the mean of a column, which share their state."""

from dataclasses import dataclass

import pyarrow as pa

from ..exact._kernels import Adder
from ..exact.aggregates import Total
from ..schema import Column, Kind
from .arguments import column_of, reads_signed_weight, refuse_signed_values, signed
from .measure import Aggregator, Fields, Measure, Types, Values
from .registry import register
from .state import ExactState


@dataclass(frozen=True)
class Sum(Measure):
    def fields(self, types: Types) -> Fields:
        kind = types(self.aggregator.columns[0])
        return {"": pa.decimal128(38, kind.scale) if pa.types.is_decimal(kind) else kind}

    def finalize(self, state: ExactState) -> Values:
        return {"": list(map(Adder.total, state.kernels()))}

    def with_deletions(self, weight: Column | None) -> Measure:
        return self if reads_signed_weight(self, weight) else signed(self)  # Signs apply once.


@dataclass(frozen=True)
class Mean(Sum):
    def fields(self, types: Types) -> Fields:
        return {"": pa.float64()}

    def finalize(self, state: ExactState) -> Values:
        return {"": list(map(Adder.mean, state.kernels()))}

    def with_deletions(self, weight: Column | None) -> Measure:
        refuse_signed_values(self, weight)
        return signed(self)


def _total(column: str, where: str | None) -> Aggregator:
    columns = [column_of(column, Kind.EXACT)]
    return Aggregator.of_sketch(Total(), columns, where=where, state=ExactState)


@register
def sum(column: str, *, where: str | None = None) -> Measure:
    """Adds up a column, like SQL's SUM. It is null if there is no value.

    Integers and decimals of up to 38 digits are added exactly, and floats to about 31 digits.

    Args:
        column: A column of numbers.
        where: A SQL condition. Only matching rows count for this measure.
    """
    return Sum(_total(column, where))


@register
def mean(column: str, *, where: str | None = None) -> Measure:
    """The mean of a column, like SQL's AVG. It is null if there is no value.

    Args:
        column: A column of numbers.
        where: A SQL condition. Only matching rows count for this measure.
    """
    return Mean(_total(column, where))

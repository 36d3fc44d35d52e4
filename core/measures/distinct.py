"""How many distinct keys there are."""

from dataclasses import dataclass, replace
from itertools import repeat

import pyarrow as pa

from ..deletions.changes import ChangeSketch
from ..distinct._registers import Registers
from ..distinct.hyperloglog import HyperLogLog
from ..estimate import DEFAULT_CONFIDENCE, standard_errors
from ..schema import Column
from ..sizes import sized
from .arguments import choice_of, column_of, net_weights, refuse_unused
from .fields import BOUNDS, bounded_fields, by_field, with_bounds
from .measure import Aggregator, Fields, Measure, Types, Values
from .registry import register
from .state import SketchState


@dataclass(frozen=True)
class Distinct(Measure):
    linear_size: (
        int | None
    )  # Of the sketch that takes deletions. None if HyperLogLog was asked for.

    def fields(self, types: Types) -> Fields:
        return bounded_fields(pa.int64())

    def finalize(self, state: SketchState) -> Values:
        if state.has_kernels:
            spread, confidence = standard_errors(DEFAULT_CONFIDENCE), DEFAULT_CONFIDENCE
            found = map(Registers.estimate, state.kernels(), repeat(spread), repeat(confidence))
            return by_field(BOUNDS, list(found))
        return by_field(BOUNDS, [with_bounds(sketch.distinct()) for sketch in state.sketches()])

    def with_deletions(self, weight: Column | None) -> Measure:
        if self.linear_size is None:
            raise ValueError("a HyperLogLog cannot forget a key; give size= or error= instead")
        return replace(self, aggregator=net_weights(self.aggregator, self.linear_size, weight))


@register
def distinct(
    *columns: str,
    error: float | None = None,
    precision: int | None = None,
    size: int | None = None,
    sketch: str | None = None,
    where: str | None = None,
) -> Measure:
    """Counts distinct values, like SQL's APPROX_COUNT_DISTINCT, with 95% bounds.

    Args:
        columns: The columns that form the key. Rows where one is missing are skipped.
        error: The relative error to size the sketch for. The default gives 1.6%.
        precision: The size of a HyperLogLog, which has 2^precision registers. The default is 14.
        size: The size of a linear sketch, which is exact up to so many keys. The default is 4096.
        sketch: "hll" or "linear". Only the linear one takes deletions, and is the default there.
        where: A SQL condition. Only matching rows count for this measure.
    """
    if not columns:
        raise TypeError("distinct needs at least one column")
    keys = list(map(column_of, columns))
    if sketch is not None:
        choice_of("sketch", sketch, ("hll", "linear"))
    if sketch == "linear" or (sketch is None and size is not None):
        refuse_unused("is for a HyperLogLog; a linear sketch takes size", precision=precision)
        linear = sized(ChangeSketch, "size", size, error, DEFAULT_CONFIDENCE)
        return Distinct(Aggregator.of_sketch(linear, keys, where=where), linear.size)
    refuse_unused("is for a linear sketch; a HyperLogLog takes precision", size=size)
    registers = sized(HyperLogLog, "precision", precision, error, DEFAULT_CONFIDENCE)
    is_chosen = sketch is not None or precision is not None
    linear_size = None if is_chosen else _linear_size(error)
    return Distinct(Aggregator.of_sketch(registers, keys, where=where), linear_size)


def _linear_size(error: float | None) -> int | None:
    try:
        return int(sized(ChangeSketch, "size", None, error, DEFAULT_CONFIDENCE).size)
    except ValueError:  # Only a HyperLogLog reaches so small an error.
        return None

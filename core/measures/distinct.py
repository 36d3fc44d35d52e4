"""How many distinct keys there are."""

from dataclasses import dataclass, replace
from itertools import repeat

import pyarrow as pa

from ..deletions.changes import ChangeSketch
from ..distinct._registers import Registers
from ..estimate import DEFAULT_CONFIDENCE, standard_errors
from ..schema import Column
from ..sets._theta import Hashes
from ..sets.theta import spread_for
from ..sizes import sized
from .arguments import choice_of, column_of, net_weights, refuse_unused
from .fields import BOUNDS, bounded_fields, by_field, with_bounds
from .measure import Aggregator, Fields, Measure, Types, Values
from .registry import register
from .shared_sketches import KeySource
from .state import SketchState


@dataclass(frozen=True)
class Distinct(Measure):
    linear_size: int | None  # Of the sketch for deletions. None if HyperLogLog was asked for.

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


@dataclass(frozen=True)
class ThetaDistinct(Measure):
    def fields(self, types: Types) -> Fields:
        return bounded_fields(pa.int64())

    def finalize(self, state: SketchState) -> Values:
        spread = spread_for(DEFAULT_CONFIDENCE)
        return by_field(BOUNDS, list(map(Hashes.estimate, state.kernels(), repeat(spread))))


@register
def distinct(
    *columns: str,
    error: float | None = None,
    precision: int | None = None,
    size: int | None = None,
    sketch: str | None = None,
    hashing: str | None = None,
    from_sketches: bool = False,
    where: str | None = None,
) -> Measure:
    """Counts distinct values, like SQL's APPROX_COUNT_DISTINCT, with 95% bounds.

    Args:
        columns: The columns that form the key. Rows where one is missing are skipped.
        error: The relative error to size the sketch for. The default gives 1.6%.
        precision: The size of a HyperLogLog, which has 2^precision registers. The default is 14,
            or 12 with `from_sketches`.
        size: A Theta or a linear sketch is exact up to this many keys. The default is 4096.
        sketch: "hll"; "theta", whose stored sets can be intersected; or "linear", which alone takes
            deletions, and is the default there.
        hashing: How a key becomes bytes, to agree with another system: "text", "integer" or
            "utf16". By default an integer is hashed as one, but the command reads keys as text.
        from_sketches: Whether the column has such sketches of Apache DataSketches, to be merged.
        where: A SQL condition. Only matching rows count for this measure.
    """
    if not columns:
        raise TypeError("distinct needs at least one column")
    source = KeySource(columns, hashing, from_sketches, where)
    if sketch is not None:
        choice_of("sketch", sketch, ("hll", "theta", "linear"))
    if sketch == "theta":
        refuse_unused("is for a HyperLogLog; a Theta sketch takes size", precision=precision)
        return ThetaDistinct(source.theta(size, error))
    if sketch == "linear" or (sketch is None and size is not None):
        refuse_unused("is for a HyperLogLog; a linear sketch takes size", precision=precision)
        if source.is_shared:
            raise ValueError("hashing and from_sketches need sketch='hll' or sketch='theta'")
        linear = sized(ChangeSketch, "size", size, error, DEFAULT_CONFIDENCE)
        keys = list(map(column_of, columns))
        return Distinct(Aggregator.of_sketch(linear, keys, where=where), linear.size)
    refuse_unused("is for a Theta or a linear sketch; a HyperLogLog takes precision", size=size)
    is_chosen = sketch is not None or precision is not None or source.is_shared
    return Distinct(source.hll(precision, error), None if is_chosen else _linear_size(error))


def _linear_size(error: float | None) -> int | None:
    try:
        return int(sized(ChangeSketch, "size", None, error, DEFAULT_CONFIDENCE).size)
    except ValueError:  # Only a HyperLogLog reaches so small an error.
        return None

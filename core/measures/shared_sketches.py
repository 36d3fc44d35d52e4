"""The states and arguments of the measures whose sketches are shared with other systems."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..distinct.hyperloglog import HyperLogLog
from ..estimate import DEFAULT_CONFIDENCE
from ..interchange import FORMATS, imported
from ..schema import Column, Kind
from ..sets.theta import ThetaSketch
from ..sizes import sized
from .arguments import column_of
from .measure import Aggregator
from .rows import GroupedRows
from .state import SketchState

_IMPORTED_PRECISION = 12  # Spark's and Druid's default. A sketch's precision can only be lowered.
_KINDS = {None: Kind.KEY, "integer": Kind.INTEGER, "text": Kind.TEXT, "utf16": Kind.TEXT}


class Utf16State(SketchState):
    """The parser has given the other hashings their form."""

    def _input(self, rows: GroupedRows) -> Any:
        prototype: Any = self._prototype
        return prototype._hashed(super()._input(rows)).take(np.arange(len(rows)))


class ImportedState(SketchState):
    """Merges a column of sketches in the formats of Apache DataSketches."""

    def update(self, rows: GroupedRows) -> None:
        stored = [imported(x, self._prototype).to_bytes() for x in rows.column().to_pylist()]
        self.merge(rows.groups, stored)


def importing(sketch: Any, column: str, where: str | None) -> Aggregator:
    form = FORMATS[type(sketch)]
    columns = [replace(column_of(column, form.kind), size=getattr(sketch, form.size_name))]
    return Aggregator.of_sketch(sketch, columns, where=where, state=ImportedState)


@dataclass(frozen=True)
class KeySource:
    """What a HyperLogLog or a Theta sketch is made from."""

    names: tuple[str, ...]
    hashing: str | None
    from_sketches: bool
    where: str | None

    def __post_init__(self) -> None:
        if not self.names:
            raise TypeError("at least one column is needed")
        if self.is_shared and len(self.names) > 1:
            raise ValueError(f"hashing and from_sketches take one column, not {len(self.names)}")

    @property
    def is_shared(self) -> bool:
        return self.hashing is not None or bool(self.from_sketches)

    def hll(self, precision: int | None, error: float | None) -> Aggregator:
        if self.from_sketches and precision is None and error is None:
            precision = _IMPORTED_PRECISION
        sketch = sized(HyperLogLog, "precision", precision, error, DEFAULT_CONFIDENCE)
        return self._aggregator(HyperLogLog(sketch.precision, self.hashing))

    def theta(self, size: int | None, error: float | None) -> Aggregator:
        sketch = sized(ThetaSketch, "size", size, error, DEFAULT_CONFIDENCE)
        return self._aggregator(ThetaSketch(sketch.size, self.hashing))

    def _aggregator(self, sketch: Any) -> Aggregator:
        if self.from_sketches:
            return importing(sketch, self.names[0], self.where)
        columns: list[Column] = [column_of(name, _KINDS[self.hashing]) for name in self.names]
        state = Utf16State if self.hashing == "utf16" else SketchState
        return Aggregator.of_sketch(sketch, columns, where=self.where, state=state)

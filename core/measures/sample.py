"""A random sample of rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from ..columns import Items, decoded, items_of
from ..sampling.reservoir import Reservoir
from ..sampling.weighted_reservoir import WeightedReservoir
from ..schema import Column, Kind
from .arguments import column_of, weight_of
from .measure import Aggregator, Fields, Measure, Types, Values
from .registry import register
from .rows import GroupedRows
from .state import SketchState
from .views import View

WHOLE_ROW = Column("", Kind.ROW)


class SampleState(SketchState):
    def _input(self, rows: GroupedRows) -> Items:
        arrays = [decoded(rows.batch.column(column.label)) for column in rows.columns]
        if rows.columns != (WHOLE_ROW,):
            arrays = [pa.StructArray.from_arrays(arrays, [column.name for column in rows.columns])]
        return items_of(arrays[0]).take(rows.order)


@dataclass(frozen=True)
class Sample(Measure):
    def fields(self, types: Types) -> Fields:
        columns = self.aggregator.columns
        if columns == (WHOLE_ROW,):
            return {"": pa.list_(types(WHOLE_ROW))}
        return {"": pa.list_(pa.struct({column.name: types(column) for column in columns}))}

    def finalize(self, state: SketchState) -> Values:
        samples: list[Any] = [sketch.items() for sketch in state.sketches()]
        if self.aggregator.weight is not None:
            samples = [[row for row, _, _ in items] for items in samples]
        return {"": samples}

    def views(self, name: str, types: Types) -> list[View]:
        return [View("table", name, {"list": name})]


@register
def sample(
    k: int, columns: Iterable[str] | str, *, weight: str | None = None, where: str | None = None
) -> Measure:
    """A random sample of k rows, as a list of records. A missing value in them is null.

    Args:
        k: The size of the sample.
        columns: The columns to keep, or "*" for whole rows. No other is stored.
        weight: A column of weights. Each row's chance is then in proportion to its weight.
        where: A SQL condition. Only matching rows count for this measure.
    """
    names = columns if isinstance(columns, Iterable) and not isinstance(columns, str) else [columns]
    kept = list(dict.fromkeys(column_of(name, argument="columns") for name in names))
    if not kept:
        raise ValueError("columns must name at least one column, or be '*' for whole rows")
    if kept == [Column("*")]:
        kept = [WHOLE_ROW]
    sketch = Reservoir(k) if weight is None else WeightedReservoir(k)
    aggregator = Aggregator.of_sketch(
        sketch, kept, weight=weight_of(weight), where=where, state=SampleState
    )
    return Sample(replace(aggregator, skips_missing=False))

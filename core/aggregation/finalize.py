"""From complete states to the output's columns."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import repeat
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from ..measures import SteppedMeasure
from ..windows import ALL_TIME, as_datetime
from .aggregation import EVENTS, WINDOW_END, WINDOW_START, Aggregation
from .partials import PartialAggregates
from .steps import MeasureSteps, StepResult

Columns: TypeAlias = dict[str, Sequence[Any]]
"""Output rows, by field. The values are plain Python ones, so an exact sum is an int or Decimal."""


EARLY, ON_TIME, LATE = "early", "on_time", "late"
PANE = "pane"


class Panes(NamedTuple):
    """Rows to write: their states, their steps' results and the names of their panes."""

    partials: PartialAggregates
    results: list[StepResult]
    panes: list[str]


def records(columns: Columns) -> Iterator[dict[str, Any]]:
    return map(dict, map(zip, repeat(list(columns)), zip(*columns.values(), strict=True)))


def finalize(
    aggregation: Aggregation, partials: PartialAggregates, results: Sequence[StepResult] = ()
) -> Columns:
    """The rows of some windows and groups, whose states are all opened at once.

    Args:
        aggregation: What was computed.
        partials: One row for each window and group.
        results: What the steps gave for each row, if the aggregation has steps.
    """
    return {
        WINDOW_START: list(map(window_bound, partials.starts.tolist())),
        WINDOW_END: list(map(window_bound, partials.ends.tolist())),
        **{
            x: own.to_pylist() for x, own in zip(aggregation.group_by, partials.groups, strict=True)
        },
        EVENTS: partials.events.tolist(),
        **measure_columns(aggregation, partials, results),
    }


def measure_columns(
    aggregation: Aggregation, partials: PartialAggregates, results: Sequence[StepResult] = ()
) -> Columns:
    totals = {x.state: key for key, x in MeasureSteps(aggregation).sources.items() if x.accumulates}
    states: dict[str, Any] = {}
    columns: Columns = {}

    def state_of(name: str) -> Any:
        if (state := aggregation.state_of[name]) not in states:
            stored = partials.states[state].tolist()
            if state in totals:
                stored = [result.totals[totals[state]] for result in results]
            states[state] = aggregation.measures[name].aggregator.load(stored)
        return states[state]

    for name, measure in aggregation.measures.items():
        if not (fields := measure.fields(aggregation.type_of)):
            continue
        if isinstance(measure, SteppedMeasure):
            found = [result.fields.get(name) for result in results]
            values: Any = {x: [own and own[x] for own in found] for x in fields}
        else:
            values = measure.finalize(state_of(name))
        for suffix in fields:
            if suffix not in values or len(values[suffix]) != len(partials):
                raise ValueError(
                    f"{type(measure).__name__}.finalize must give the field {suffix!r} a value "
                    f"for each of the {len(partials):,} groups"
                )
            columns[name + suffix] = _plain(values[suffix])
    for name, exported in aggregation.exported.items():
        columns[exported] = [sketch.to_datasketches() for sketch in state_of(name).sketches()]
    return columns


@lru_cache(maxsize=4096)
def window_bound(time: int) -> datetime | None:
    """None for an end of the window of all time."""
    return None if time in ALL_TIME else as_datetime(time)


def _plain(values: Any) -> Sequence[Any]:
    if isinstance(values, np.ndarray):
        values = values.tolist()
    elif isinstance(values, (pa.Array, pa.ChunkedArray)):
        values = values.to_pylist()
    plain: Sequence[Any] = values
    return plain

"""Feeds Arrow batches to sketches that the caller chooses."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindows

from ..core import Summary
from ..core._identity import canonical
from ..core.aggregation.aggregation import Aggregation
from ..core.aggregation.finalize import Panes, window_bound
from ..core.aggregation.partials import PartialAggregates
from ..core.columns import weights_of
from ..core.measures import Aggregator, SketchState, count
from ..core.measures.stored_only import StoredOnly
from ..core.parameters import whole_number
from ..core.quantiles.distribution import QuantileSummary
from ..core.schema import END, START, TIME, Column, Kind
from ..core.summary import WeightedSummary
from ..core.windows import Duration, DurationWindows, Windows, epoch_microseconds
from . import coders
from .io.reject_output import is_on_dask
from .summarize.parse import window_span
from .summarize.pre_aggregate import PreAggregate
from .summarize.windowed import WindowedPanes

_SHARDS = 64
_TOTAL_WEIGHT = "$total_weight"


@dataclass(frozen=True)
class WindowSummary:
    """The sketches of one window and group.

    The bounds are None without a time column, and `group` is None without a group column.

    `total_weight` is the sum of the weight column, or `events` if there is none.

    Args:
        window_start: The window's start.
        window_end: Its end, which is exclusive.
        group: The value of the group column.
        events: The number of rows.
        total_weight: Their total weight.
        sketches: Each sketch, by name.
    """

    window_start: datetime | None
    window_end: datetime | None
    group: Any
    events: int
    total_weight: float
    sketches: dict[str, Any]


class _Entry(NamedTuple):
    prototype: Summary
    column: str | None
    weight_column: str | None


class SketchBatches(beam.PTransform[beam.PCollection[Any], beam.PCollection[WindowSummary]]):
    """From Arrow batches or tables to one WindowSummary for each window and group.

    It gives the sketches themselves. For rows of answers, use Summarize.

    Args:
        sketches: Maps a name to `(prototype, column)`. A column of None stands for the whole row,
            which suits a Reservoir. A third element names the sketch's own column of weights, or
            is None for none.
        time_column: A column of timestamps or dates, for bounded input. The output is then in the
            global window. Without it, each batch counts whole in its own Beam windows.
        window: The length of a window.
        slide: Start a window this often, so that windows overlap.
        group_column: Summarize each value of this column separately.
        weight_column: The weights of the sketches that take them, but for those of quantiles.
        max_summaries: A task that meets more windows times groups raises OverflowError.
    """

    def __init__(
        self,
        sketches: Mapping[str, tuple[Summary, str | None] | tuple[Summary, str | None, str | None]],
        *,
        time_column: str | None = None,
        window: Duration | None = None,
        slide: Duration | None = None,
        group_column: str | None = None,
        weight_column: str | None = None,
        max_summaries: int | None = None,
    ) -> None:
        super().__init__()
        if (time_column is None) != (window is None) or (window is None and slide is not None):
            raise ValueError("time_column and window go together, and slide needs them both")
        if max_summaries is not None:
            max_summaries = whole_number("max_summaries", max_summaries, 1, 2**63)
        self._entries = {name: _entry(name, x, weight_column) for name, x in sketches.items()}
        self._time_column, self._max_summaries = time_column, max_summaries
        self._group_column, self._weight_column = group_column, weight_column
        measures = {name: StoredOnly(_aggregator(x)) for name, x in self._entries.items()}
        self._aggregation = Aggregation(
            {**measures, _TOTAL_WEIGHT: count(weight=weight_column)},
            () if group_column is None else (group_column,),
            None if window is None else Windows.of(window, slide),
        )

    def expand(self, batches: beam.PCollection[Any]) -> beam.PCollection[WindowSummary]:
        aggregation, windowing = self._aggregation, batches.windowing
        summaries: beam.PCollection[WindowSummary]
        if self._time_column is None and windowing.windowfn != GlobalWindows():
            if is_on_dask(batches):
                raise ValueError("Beam's DaskRunner merges windows; give time_column and window")
            summaries = (
                batches
                | "Label" >> beam.FlatMap(_labelled_in_window, aggregation)
                | WindowedPanes(aggregation, windowing)
                | "Decode" >> beam.FlatMap(_of_panes, aggregation)
            )
            return summaries
        if not batches.is_bounded:
            raise ValueError(
                "SketchBatches needs bounded input, or else Beam's windows and no time_column; "
                "on a stream, use Summarize"
            )
        if not windowing.is_default():
            batches |= "LeaveWindows" >> beam.WindowInto(GlobalWindows())
        summaries = (
            batches
            | "Label" >> beam.FlatMap(_labelled, aggregation, self._time_column)
            | PreAggregate(aggregation, _SHARDS, _SHARDS, self._max_summaries)
            | "ByGroup" >> beam.GroupByKey()
            | "Decode" >> beam.FlatMap(window_summaries, aggregation)
        )
        return summaries

    def display_data(self) -> dict[str, Any]:
        shown: dict[str, Any] = {
            f"sketch {name}": f"{prototype!r} of {column or 'whole rows'}"
            for name, (prototype, column, _) in self._entries.items()
        }
        for name in ("time_column", "group_column", "weight_column"):
            if (column := getattr(self, f"_{name}")) is not None:
                shown[name] = column
        if isinstance(windows := self._aggregation.windows, DurationWindows):
            shown["window_seconds"] = windows.size / 10**6
            shown["slide_seconds"] = windows.slide / 10**6
        return shown


class _CallersSketches(SketchState):
    """A sample here may hold objects that only Beam's coder can encode."""

    def _encode(self, sketch: Summary) -> bytes:
        return coders.encode(sketch)

    def _decode(self, data: bytes) -> Any:
        return coders.decode(data)


def _entry(name: str, given: Any, weight_column: str | None) -> _Entry:
    if not (isinstance(given, tuple) and len(given) in (2, 3) and isinstance(given[0], Summary)):
        raise TypeError(f"sketches[{name!r}] must be (prototype, column), not {given!r}")
    prototype, column, *own = given
    if not isinstance(prototype, WeightedSummary):
        if any(own):
            raise ValueError(f"sketches[{name!r}] is a {type(prototype).__name__}, with no weights")
        weight_column = None
    elif own or isinstance(prototype, QuantileSummary):
        weight_column = own[0] if own else None
    return _Entry(prototype.empty(), column, weight_column)


def _aggregator(entry: _Entry) -> Aggregator:
    column = Column("", Kind.ROW) if entry.column is None else Column(entry.column)
    weight = None if entry.weight_column is None else Column(entry.weight_column, Kind.WEIGHT)
    return Aggregator.of_sketch(entry.prototype, [column], weight=weight, state=_CallersSketches)


def _labelled(element: Any, aggregation: Aggregation, time_column: str | None) -> Iterator[Any]:
    """The caller's columns as they are, under the labels that the aggregation reads."""
    if not isinstance(element, (pa.RecordBatch, pa.Table)):
        raise TypeError(
            f"expected a pyarrow RecordBatch or Table, not a {type(element).__name__}; "
            "use Sketch for single elements"
        )
    for batch in element.to_batches() if isinstance(element, pa.Table) else [element]:
        if not len(batch):
            continue
        columns = {"": pa.nulls(len(batch))}
        if time_column is not None and aggregation.windows is not None:
            columns[TIME] = _times(batch, time_column, aggregation.windows)
        for column in aggregation.columns:
            is_row = column.kind is Kind.ROW
            values = batch.to_struct_array() if is_row else _column(batch, column.name)
            if column.kind is Kind.WEIGHT and not np.isfinite(weights_of(values).total()[0]):
                raise ValueError(
                    f"the weight column {column.name!r} has a null, NaN or infinite value; "
                    "filter those rows out, or fill them in"
                )
            columns[column.label] = values
        yield pa.record_batch(columns)


def _labelled_in_window(
    element: Any, aggregation: Aggregation, window: Any = beam.DoFn.WindowParam
) -> Iterator[pa.RecordBatch]:
    for batch in _labelled(element, aggregation, None):
        for name, time in zip((START, END), window_span(window), strict=True):
            batch = batch.append_column(name, pa.repeat(time, len(batch)))
        yield batch


def _column(batch: pa.RecordBatch, name: str) -> pa.Array:
    if name not in batch.column_names:
        raise ValueError(f"a batch has no column {name!r}; its columns are {batch.column_names}")
    return batch.column(name)


def _times(batch: pa.RecordBatch, name: str, windows: Windows) -> pa.Array:
    column = _column(batch, name)
    if not (pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)):
        raise TypeError(
            f"the time column {name!r} has type {column.type}; "
            "cast it to a timestamp, as in column.cast(pa.timestamp('s'))"
        )
    if column.null_count:
        raise ValueError(f"the time column {name!r} has nulls; filter those rows out")
    if windows.out_of_range(epoch_microseconds(column)).any():
        raise ValueError(f"the time column {name!r} has a time outside the years 1 to 9999")
    return column


def window_summaries(
    element: tuple[int, Iterable[bytes]], aggregation: Aggregation
) -> Iterator[WindowSummary]:
    """From one key of PreAggregate, for an aggregation whose states are all sketches."""
    partials = PreAggregate.merge(aggregation, element[1])
    return iter(()) if partials is None else _decoded(partials, aggregation)


def _of_panes(panes: Panes, aggregation: Aggregation) -> Iterator[WindowSummary]:
    return _decoded(panes.partials, aggregation)


def _decoded(partials: PartialAggregates, aggregation: Aggregation) -> Iterator[WindowSummary]:
    for row, key in enumerate(partials.group_keys()):
        sketches = {
            name: coders.decode(partials.states[state][row])
            for name, state in aggregation.state_of.items()
        }
        events = int(partials.events[row])
        weight = sketches.pop(_TOTAL_WEIGHT).counts()[0] if _TOTAL_WEIGHT in sketches else events
        start, end = (window_bound(int(times[row])) for times in (partials.starts, partials.ends))
        group = key[0] if key else None
        group = canonical(group) if isinstance(group, float) else group
        yield WindowSummary(start, end, group, events, weight, sketches)

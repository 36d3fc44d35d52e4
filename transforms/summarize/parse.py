"""The first step of Summarize: from any element to parsed batches, and rejects."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.windowed_value import WindowedValue

from ...core.aggregation.aggregation import EVENTS as EVENTS_FIELD
from ...core.aggregation.aggregation import WINDOW_END, Aggregation
from ...core.errors import did_you_mean
from ...core.measures.sample import WHOLE_ROW
from ...core.schema import END, EVENTS, START, STATE, TIME, Column, Kind
from ...core.windows import ALL_TIME, epoch_microseconds
from .. import counters
from ..io.connectors.stream import LATE_REASON
from ..io.errors import as_arguments
from ..io.formats.source import RawBatch
from ..io.json_text import to_json
from ..io.options import ParseOptions
from ..io.parsing.inference import InferredFormat
from ..io.parsing.parser import ParsedBatch, parse_batch
from ..io.parsing.units import require_one_unit
from ..io.provenance import Provenance
from ..io.reject_output import RejectOutput
from ..io.rejects import Reject
from .column_types import find_field
from .records import as_array, as_dict, check_records, column_of, plain
from .rows import SKETCH_SUFFIX

_BATCH_SIZE = 2**14  # Single elements.
_LOG = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Parser:
    """Parses columns under the names that the job gives them.

    Args:
        options: How.
        declared: The fields that a schema has.
        allowed_lateness: In microseconds.
        merged: If the rows are earlier answers, the aggregation whose states they carry.
        names_flags: Whether messages are for a user of the command.
    """

    options: ParseOptions
    declared: frozenset[str] = frozenset()
    allowed_lateness: int = 0
    merged: Aggregation | None = None
    names_flags: bool = False

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.options.named_columns, *self.options.images.values()]))

    def raw_of_records(self, records: Sequence[Any]) -> RawBatch:
        check_records(records)
        fields = {name: find_field(name, self.declared) for name in self.names}
        columns = {x: column_of(records, own or x, own is not None) for x, own in fields.items()}
        rows = as_array([plain(as_dict(x)) for x in records], "*") if self._keeps_rows else None
        return RawBatch(
            columns, np.arange(len(records)), lambda row: to_json(plain(records[row])), rows
        )

    def raw_of_batch(self, batch: pa.RecordBatch) -> RawBatch:
        rows = None
        if WHOLE_ROW.label in batch.column_names:
            rows, batch = batch.column(WHOLE_ROW.label), batch.drop_columns(WHOLE_ROW.label)
        elif self._keeps_rows:
            rows = batch.to_struct_array()
        table = pa.table(batch)
        while any(map(pa.types.is_struct, table.schema.types)):
            table = table.flatten()
        columns = {name: _column(table, name) for name in self.names}
        return RawBatch(
            columns,
            np.arange(len(batch)),
            lambda x: to_json(batch.slice(x, 1).to_pylist()[0]),
            rows,
        )

    def parse(
        self, raw: RawBatch, inferred: InferredFormat, source: Provenance | None
    ) -> ParsedBatch:
        """The reasons for the rejects go in `raw`."""
        parsed = parse_batch(raw, self.options, inferred)
        if source is not None and source.watermark is not None and self.options.windows:
            parsed = self._without_late(parsed, raw, source)
        counters.filtered.inc(parsed.filtered)
        for name, count in parsed.skipped.items():
            counters.skipped_values(name).inc(count)
        counters.events.inc(len(raw.positions) - parsed.filtered - len(raw.reasons))
        return (
            parsed
            if self.merged is None
            else replace(parsed, events=self._as_states(parsed.events))
        )

    def rejects(self, raw: RawBatch, source: Provenance | None) -> Iterator[Reject]:
        for row, reason in sorted(raw.reasons.items()):
            place = source.place(row, len(raw.positions)) if source else {}
            yield Reject(
                reason if self.names_flags else as_arguments(reason), raw.raw_text(row), **place
            )

    @property
    def _keeps_rows(self) -> bool:
        return WHOLE_ROW in self.options.columns

    def _without_late(self, parsed: ParsedBatch, raw: RawBatch, source: Provenance) -> ParsedBatch:
        """The runner would drop them with no trace. Its watermark never leads the source's."""
        windows = self.options.windows
        assert windows is not None
        known = source.by_row("watermarks", len(raw.positions))
        watermarks: Any = source.watermark if known is None else known[parsed.rows]
        first = windows.around(epoch_microseconds(parsed.events.column(TIME)))[0]
        late = windows.ends(first) + self.allowed_lateness <= watermarks
        if not late.any():
            return parsed
        counters.late_events.inc(len(rows := np.unique(parsed.rows[late])))
        raw.reasons.update(dict.fromkeys(rows.tolist(), LATE_REASON))
        return replace(parsed, events=parsed.events.filter(~late), rows=parsed.rows[~late])

    def _as_states(self, rows: pa.RecordBatch) -> pa.RecordBatch:
        assert self.merged is not None
        if (windows := self.options.windows) and len(rows):
            starts = epoch_microseconds(rows.column(TIME))
            ends = epoch_microseconds(rows.column(Column(WINDOW_END, Kind.TIME).label))
            if (ends > windows.ends(windows.around(starts)[0])).any():
                raise ValueError(
                    "a row's window lies across the end of a new one, and a sketch cannot be "
                    "split; give a window that is a multiple of the rows' own"
                )
        rows = rows.append_column(EVENTS, rows.column(Column(EVENTS_FIELD).label).cast(pa.int64()))
        for name in self.merged.aggregators:
            rows = rows.append_column(STATE + name, rows.column(Column(name + SKETCH_SUFFIX).label))
        return rows


def _column(table: pa.Table, name: str) -> pa.Array:
    if (field := find_field(name, table.column_names)) is None:
        names = table.column_names
        raise ValueError(
            f"a batch has no column {name!r}; its columns are {names}{did_you_mean(name, names)}"
        )
    return table.column(field).combine_chunks()


class ParseFn(beam.DoFn):
    """Joins single elements into batches. Those of all windows go together, which keeps them large.

    Args:
        parser: What to do with a batch.
        rejects: Where rejects go.
        keeps_windows: Whether to give each row its element's window as columns.
        batch_size: How many single elements to join.
    """

    def __init__(
        self,
        parser: Parser,
        rejects: RejectOutput,
        keeps_windows: bool,
        batch_size: int = _BATCH_SIZE,
    ) -> None:
        self._parser, self._rejects = parser, rejects
        self._keeps_windows, self._batch_size = keeps_windows, batch_size
        self._noted: set[str] = set()
        self._first_files: dict[tuple[tuple[str, str], ...], str] = {}  # By their columns' units.

    def start_bundle(self) -> None:
        self._waiting: dict[tuple[int, int], tuple[Any, list[Any]]] = {}
        self._count, self._timestamp = 0, None
        self._formats: dict[str, InferredFormat] = {}

    def process(
        self,
        element: Any,
        window: Any = beam.DoFn.WindowParam,
        timestamp: Any = beam.DoFn.TimestampParam,
    ) -> Iterator[Any] | None:
        """Without WindowParam, Beam would repeat each output for every window of the element."""
        if isinstance(element, (pa.RecordBatch, pa.Table)):
            return self._batches(element, window, timestamp)
        span = window_span(window)  # A window's own hash is slow.
        if (waiting := self._waiting.get(span)) is None:
            waiting = self._waiting[span] = window, []
        waiting[1].append(element)
        self._count, self._timestamp = self._count + 1, timestamp
        return self.finish_bundle() if self._count >= self._batch_size else None

    def finish_bundle(self) -> Iterator[Any]:
        waiting, self._waiting, self._count = self._waiting, {}, 0
        if waiting:
            windows, elements = zip(*waiting.values(), strict=True)
            raw = self._parser.raw_of_records([x for own in elements for x in own])
            places = np.repeat(np.arange(len(windows)), list(map(len, elements)))
            yield from self._parsed(raw, None, list(windows), places, self._timestamp)

    def _batches(self, element: Any, window: Any, timestamp: Any) -> Iterator[Any]:
        for batch in element.to_batches() if isinstance(element, pa.Table) else [element]:
            if len(batch):
                raw, places = self._parser.raw_of_batch(batch), np.zeros(len(batch), np.int64)
                yield from self._parsed(raw, Provenance.of(batch), [window], places, timestamp)

    def _parsed(
        self,
        raw: RawBatch,
        source: Provenance | None,
        windows: list[Any],
        places: Any,
        timestamp: Any,
    ) -> Iterator[Any]:
        """`places` says which of `windows` each row is in."""
        parsed = self._parser.parse(raw, self._format(source), source)
        for note in sorted(raw.notes - self._noted):
            _LOG.warning("%s.", note if self._parser.names_flags else as_arguments(note))
        self._noted |= raw.notes
        if len(events := parsed.events):
            if self._keeps_windows:
                spans = np.array(list(map(window_span, windows)))[places[parsed.rows]]
                events = events.append_column(START, pa.array(spans[:, 0]))
                events = events.append_column(END, pa.array(spans[:, 1]))
            yield WindowedValue(events, timestamp, (windows[-1],))
        for row, reject in zip(sorted(raw.reasons), self._parser.rejects(raw, source), strict=True):
            window = windows[places[row]]
            time = min(timestamp, window.max_timestamp())
            yield from self._rejects.tagged(
                [reject], WindowedValue(None, time, (window,)).with_value
            )

    def _format(self, source: Provenance | None) -> InferredFormat:
        if source is None:
            return InferredFormat.given(self._parser.options)
        if source.name not in self._formats:
            found = self._formats[source.name] = source.inferred_format(self._parser.options)
            self._first_files.setdefault(tuple(found.units.items()), source.name)
            require_one_unit((name, dict(units)) for units, name in self._first_files.items())
        return self._formats[source.name]


def window_span(window: Any) -> tuple[int, int]:
    return (
        ALL_TIME if isinstance(window, GlobalWindow) else (window.start.micros, window.end.micros)
    )

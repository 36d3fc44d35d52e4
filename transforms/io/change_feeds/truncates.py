"""Takes back the rows that a truncate removes, by reading the feed's earlier files again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....core.measures.sample import WHOLE_ROW
from ....core.schema import IS_EVENT, SIGN, TIME
from ..formats.input_columns import checked_sources
from ..formats.source import END, RawBatch, Source
from ..options import ReadOptions
from ..parsing.inference import infer_format
from ..parsing.parser import ParsedBatch, parse_batch
from .operations import Operation, read_operations
from .positions import tables_of


class _Place(NamedTuple):
    file: int
    position: int


@dataclass(frozen=True)
class Truncates:
    """`files` are the whole feed, in order."""

    options: ReadOptions
    files: list[Source]

    def taken_back(self, name: str, raw: RawBatch, parsed: ParsedBatch) -> Iterator[pa.RecordBatch]:
        """What undoes the table's changes since its last truncate, for each truncate in a batch."""
        if parsed.operations is None or Operation.TRUNCATE not in parsed.operations:
            return
        file = [source.name for source in self._sources].index(name)
        tables = tables_of(raw, self.options.parsing)
        for row in np.flatnonzero(parsed.operations == Operation.TRUNCATE).tolist():
            if row not in raw.reasons:
                end, table = _Place(file, int(raw.positions[row])), tables[row].as_py()
                start = max((x for x in self._places[table] if x < end), default=_Place(0, 0))
                for events in self._between(start, end, table):
                    yield self._reversed(
                        events, None if parsed.times is None else parsed.times[row]
                    )

    @cached_property
    def _sources(self) -> list[Source]:
        return [x for file in self.files for x in checked_sources(file, self.options)]

    @cached_property
    def _places(self) -> dict[str, list[_Place]]:
        """Of each table's truncates. One whose time is unusable is a reject, and does nothing."""
        options, found = self.options, dict[str, list[_Place]]()
        for file, source in enumerate(self._sources):
            for raw in source.read(0, END, 0, options.columns, False):
                is_truncate = read_operations(raw, options.parsing) == Operation.TRUNCATE
                if is_truncate.any():
                    self._parse(source, raw := raw.only(is_truncate))
                    for row, table in enumerate(tables_of(raw, options.parsing).to_pylist()):
                        if row not in raw.reasons:
                            found.setdefault(table, []).append(
                                _Place(file, int(raw.positions[row]))
                            )
        return found

    def _between(self, start: _Place, end: _Place, table: str) -> Iterator[pa.RecordBatch]:
        options = self.options
        for file in range(start.file, end.file + 1):
            first = start.position if file == start.file else 0
            last, source = end.position if file == end.file else END, self._sources[file]
            for raw in source.read(0, END, 0, options.columns, options.keeps_rows):
                is_own = np.asarray(pc.equal(tables_of(raw, options.parsing), table))
                if (kept := is_own & (raw.positions > first) & (raw.positions < last)).any():
                    yield self._parse(source, raw.only(kept)).events
                if raw.positions[-1:].sum() >= last:
                    break

    def _parse(self, source: Source, raw: RawBatch) -> ParsedBatch:
        """The task that first reads these rows judges whether their images are whole."""
        parsing = replace(self.options.parsing, has_whole_images=True)
        return parse_batch(raw, parsing, infer_format(source, self.options))

    def _reversed(self, events: pa.RecordBatch, time: pa.Scalar | None) -> pa.RecordBatch:
        columns = dict(zip(events.column_names, events.columns, strict=True))
        columns |= {SIGN: pc.negate(columns[SIGN]), IS_EVENT: pa.repeat(False, len(events))}
        if time is not None and not self.options.parsing.has_time_in_image:
            columns[TIME] = pc.if_else(pc.less(columns[TIME], time), time, columns[TIME])
        if (rows := columns.get(WHOLE_ROW.label)) is not None:
            columns[WHOLE_ROW.label] = rows.take(pa.nulls(len(events), pa.int64()))
        return pa.record_batch(columns)

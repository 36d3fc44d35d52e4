"""Keeps the last values of each row of a table, so that a change can take out what it replaces."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from ....core.garbage_collection import gc_paused
from ....core.schema import IS_EVENT, SIGN, TIME, Kind
from ..errors import DataError
from ..formats.source import RawBatch
from ..options import ParseOptions
from ..parsing.joining import joined_batches
from ..parsing.parser import ParsedBatch
from .changes import NO_TIME, Change, ChangeReader
from .operations import PASSED_OVER, Operation
from .placeholders import unavailable, unavailable_error
from .positions import SEPARATOR, UNKNOWN
from .row_log import ID, IS_DELETED, KEY, RowLog, Run

_POSITION, _SOURCE_TIME, _CHANGED, _IS_COUNTED = "$position", "$source_time", "$changed", "$counted"
_DISORDERED = (
    "a row's changes are out of time order, and the last one read was kept; files are read in "
    "the order of their names"
)


class _Version(NamedTuple):
    """A record, without the row's values."""

    id: int
    position: int
    source_time: int
    changed: int  # The event time of the change, which never goes back for one row.
    is_counted: bool  # False for a row that is filtered out, rejected or deleted.
    is_deleted: bool

    def follows(self, position: int, source_time: int) -> bool:
        """Positions start anew after a failover, so the source's clock must agree."""
        return UNKNOWN < position < self.position and source_time <= self.source_time


_VERSION = [ID, _POSITION, _SOURCE_TIME, _CHANGED, _IS_COUNTED, IS_DELETED]


class _Halves(NamedTuple):
    events: pa.RecordBatch
    rows: NDArray[np.int64]  # Of the raw batch.


class LiveRows:
    """It holds parsed values, so that a row is taken out exactly as it was put in.

    A table's last truncate is remembered as a deleted row, whose key is the table's name.

    Args:
        options: They have a primary key.
        runs: What an earlier one has stored, in order.
    """

    def __init__(self, options: ParseOptions, runs: Iterable[Run] = ()) -> None:
        self._options, self.log = options, RowLog(runs)
        self._labels = [x.label for x in options.columns if x.kind is not Kind.ROW]
        self._labels += [TIME] if options.time_column else []
        self._is_disordered = False
        self._reader = reader = ChangeReader(options)
        for run in self.log.runs:
            if lacking := [x for x in self._labels if x not in run.records.column_names]:
                name = lacking[0].partition(":")[2] or "times"
                raise DataError(
                    f"the rows that --primary_key has kept lack {name}; start a new run"
                )
            reader.latest = max(reader.latest, pc.max(run.records.column(_CHANGED)).as_py())
            reader.table = run.records.column(KEY)[-1].as_py().partition(SEPARATOR)[0]

    @gc_paused()
    def apply(self, raw: RawBatch, parsed: ParsedBatch) -> ParsedBatch:
        """From the rows that a batch puts in, to those and the ones that it takes out."""
        assert parsed.operations is not None
        changes, passed = self._reader.changes(raw, parsed), Counter[str]()
        truncates = [at for at, change in enumerate(changes) if change.key == change.table]
        halves = []
        for start, stop in pairwise([-1, *truncates, len(changes)]):
            if start >= 0:
                halves += self._truncate(changes[start], parsed)
            halves += self._change(changes[start + 1 : stop], parsed, passed)
        self.log.compact()
        if self._is_disordered:
            raw.notes.add(_DISORDERED)
            self._is_disordered = False
        return self._parsed(raw, parsed, halves, passed)

    def _change(
        self, changes: list[Change], parsed: ParsedBatch, passed: Counter[str]
    ) -> list[_Halves]:
        known = self._versions({*(x.table for x in changes), *(x.key for x in changes)})
        counted = set(parsed.rows.tolist())
        applied: list[tuple[Change, _Version | None, _Version]] = []
        for change in changes:
            row, table, key, deletes, position, source_time, time = change
            last = (old := known.get(key)) or known.get(table)
            if last and last.follows(position, source_time):
                passed["redelivered"] += 1
            elif deletes and position == UNKNOWN and (old is None or old.is_deleted):
                continue
            else:
                number, is_counted = self.log.next_id + len(applied), row in counted and not deletes
                if old and time < old.changed:
                    self._is_disordered |= position == UNKNOWN and time != NO_TIME
                    time = old.changed
                known[key] = _Version(number, position, source_time, time, is_counted, deletes)
                applied.append((change, old, known[key]))
        if not applied:
            return []
        self._append(applied, parsed)
        put_in = [(x.row, new.id, new.changed) for x, _, new in applied if new.is_counted]
        taken_out = [
            (x.row, old.id, new.changed) for x, old, new in applied if old and old.is_counted
        ]
        return [
            self._halves(own, sign, parsed) for own, sign in [(put_in, 1), (taken_out, -1)] if own
        ]

    def _truncate(self, change: Change, parsed: ParsedBatch) -> list[_Halves]:
        """It spares the rows that came after it, and were read first or are being read again."""
        row, _, key, _, position, source_time, time = change
        halves = []
        if (records := self.log.current()) is not None:
            places, times = (records.column(x).to_numpy() for x in (_POSITION, _SOURCE_TIME))
            is_own = np.asarray(pc.starts_with(records.column(KEY), key + SEPARATOR))
            is_later = (position > UNKNOWN) & (places > position) & (times >= source_time)
            gone = records.filter(is_own & ~is_later)
            if len(counted := gone.filter(gone.column(_IS_COUNTED))):
                changed = counted.column(_CHANGED).to_numpy().clip(time)
                found = np.column_stack([np.full(len(counted), row), counted.column(ID), changed])
                halves.append(self._halves(found, -1, parsed))
            self.log.forget(gone.column(KEY).to_pylist())
        if not ((last := self._versions([key]).get(key)) and last.follows(position, source_time)):
            version = _Version(self.log.next_id, position, source_time, time, False, True)
            self._append([(change, None, version)], parsed)
        return halves

    def _versions(self, keys: Iterable[str]) -> dict[str, _Version]:
        if not (ids := {key: self.log.ids[key] for key in keys if key in self.log.ids}):
            return {}
        records = self.log.take(np.fromiter(ids.values(), np.int64), _VERSION)
        columns = (column.to_numpy(zero_copy_only=False).tolist() for column in records.columns)
        return dict(zip(ids, map(_Version, *columns), strict=True))

    def _append(
        self, applied: list[tuple[Change, _Version | None, _Version]], parsed: ParsedBatch
    ) -> None:
        changes, replaced, versions = zip(*applied, strict=True)
        fields = dict(zip(_VERSION, map(pa.array, zip(*versions, strict=True)), strict=True))
        del fields[ID]
        places = parsed.rows.searchsorted([change.row for change in changes])
        rows = pa.array(places, mask=~np.asarray(fields[_IS_COUNTED]))
        values = {
            x: self._completed(x, parsed.events.column(x).take(rows), replaced)
            for x in self._labels
        }
        self.log.append(
            pa.record_batch({KEY: [change.key for change in changes], **fields, **values})
        )

    def _completed(
        self, label: str, values: pa.Array, replaced: tuple[_Version | None, ...]
    ) -> pa.Array:
        """A large value that has not changed is left out of an update."""
        if not (is_left_out := unavailable(values)).any():
            return values
        texts, first = values.to_pylist(), self.log.next_id
        earlier = {int(number): replaced[number] for number in np.flatnonzero(is_left_out)}
        if not all(old and old.is_counted for old in earlier.values()):
            raise unavailable_error(label.partition(":")[2])
        ids = [old.id for old in earlier.values() if old and old.id < first]
        stored = self.log.take(np.array(ids), [label]).column(0).to_pylist() if ids else []
        by_id = dict(zip(ids, stored, strict=True))
        for number, old in earlier.items():
            assert old is not None
            texts[number] = by_id[old.id] if old.id < first else texts[old.id - first]
        return pa.array(texts, values.type)

    def _halves(self, found: ArrayLike, sign: int, parsed: ParsedBatch) -> _Halves:
        """`found` has each one's raw row, the id of its record, and the time of the change."""
        rows, ids, times = np.array(found, np.int64).T.copy()
        records, columns = self.log.take(ids, [ID, *self._labels]), {}
        for name in parsed.events.column_names:
            if name == SIGN:
                columns[name] = pa.array(np.full(len(rows), sign))
            elif name == TIME and not self._options.has_time_in_image:
                columns[name] = pa.array(times).view(parsed.events.column(TIME).type)
            elif name in self._labels:
                columns[name] = records.column(name)
            else:  # The whole row, which a sample takes only as it is put in.
                places = pa.array(parsed.rows.searchsorted(rows), mask=np.full(len(rows), sign < 0))
                columns[name] = parsed.events.column(name).take(places)
        return _Halves(pa.record_batch(columns), rows)

    def _parsed(
        self, raw: RawBatch, parsed: ParsedBatch, halves: list[_Halves], passed: Counter[str]
    ) -> ParsedBatch:
        """A change is an event if it puts a row in or takes one out. Its first half tells."""
        operations = parsed.operations
        assert operations is not None
        halves = halves or [_Halves(parsed.events.slice(0, 0), parsed.rows[:0])]
        events, rows = (
            joined_batches([x.events for x in halves]),
            np.concatenate([x.rows for x in halves]),
        )
        is_event = np.zeros(len(rows), bool)
        is_event[np.unique(rows, return_index=True)[1]] = True
        is_event &= ~np.isin(rows, list(raw.reasons)) & (operations[rows] != Operation.TRUNCATE)
        passed += parsed.passed_over
        passed[PASSED_OVER[Operation.TOMBSTONE]] -= int(
            (operations[rows[is_event]] == Operation.TOMBSTONE).sum()
        )
        return replace(
            parsed,
            events=events.append_column(IS_EVENT, pa.array(is_event)),
            rows=rows,
            filtered=len(operations) - len(raw.reasons) - int(is_event.sum()),
            passed_over=+passed,
        )

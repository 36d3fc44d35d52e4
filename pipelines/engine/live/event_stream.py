"""One reader's share of a live source as parsed events, less what is unusable or late."""

import logging
import time
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ....core.schema import IS_EVENT, TIME
from ....core.windows import Times, epoch_microseconds
from ....transforms.io.change_feeds.live_rows import LiveRows
from ....transforms.io.change_feeds.operations import Operation
from ....transforms.io.connectors.choose import connector_for
from ....transforms.io.connectors.connector import Chunk, Cursor
from ....transforms.io.connectors.stream import (
    AHEAD,
    LATE_REASON,
    StreamMonitor,
    ahead_reason,
    restored_watermark,
    source_position,
)
from ....transforms.io.formats.source import RawBatch
from ....transforms.io.parsing.inference import InferredFormat
from ....transforms.io.parsing.parser import ParsedBatch, parse_batch
from ...spec import JobSpec
from ..tally import Tally, rejects_of

_LOG = logging.getLogger(__name__)


class Polled(NamedTuple):
    events: list[pa.RecordBatch]
    rejects: list[dict[str, Any]]
    tally: Tally


class EventStream:
    """A connector and its watermark.

    Args:
        job: The job.
        cursor: Where to start.
        number: Which of the job's readers this is.
        crashed: Whether an earlier reader may have left messages unacknowledged.
        table: The rows as they were at the cursor, if the job has a primary key.
    """

    def __init__(
        self,
        job: JobSpec,
        cursor: Cursor,
        number: int,
        crashed: bool,
        table: LiveRows | None = None,
    ) -> None:
        assert job.live is not None and job.aggregation.windows is not None
        self._job, self._live, self._windows = job, job.live, job.aggregation.windows
        self._table, position = table, source_position(cursor)
        self.connector = connector_for(job.source)(job.source, position, number, crashed)
        self.watermark = restored_watermark(
            cursor, job.live.max_delay, job.live.idle_partition / 1e6, job.source.readers
        )
        address, stop_after = job.source.input[0], job.live.stop_when_idle / 1e6
        self._monitor = StreamMonitor(
            self.connector, self.watermark, address, stop_after, time.monotonic()
        )
        self._noted: set[str] = set()

    def poll(self, lead: int) -> Polled:
        """`lead` is the watermark of the readers that have active partitions."""
        chunks = self.connector.poll()
        now, wall_clock = time.monotonic(), time.time()
        self.watermark.track(self.connector.partitions(), now)
        rejects, self.connector.losses = self.connector.losses, []
        events, tally = [], Tally(len(rejects), reasons=Counter(x["reason"] for x in rejects))
        for chunk in chunks:
            events.append(self._events(chunk, tally, now, wall_clock))
            rejects += rejects_of(chunk.raw, chunk.place)
        self._monitor.advance(lead, now, wall_clock)
        return Polled(events, rejects, tally)

    def check_idleness(self, lead: int) -> bool:
        """Lets idle partitions release the watermark, and says whether it is time to stop."""
        now, wall_clock = time.monotonic(), time.time()
        would_stop = self._monitor.check_idleness(now, wall_clock)
        self._monitor.advance(lead, now, wall_clock)
        return would_stop

    def end_micro_batch(self, cursor: Cursor) -> Cursor:
        """The given cursor, which has a micro-batch's number, moved past all that was polled."""
        return self._monitor.end_micro_batch(cursor)

    def _events(self, chunk: Chunk, tally: Tally, now: float, wall_clock: float) -> pa.RecordBatch:
        """The rows that count. The reasons for the rejects go in the chunk."""
        raw, options = chunk.raw, self._job.source.parsing
        parsed = parse_batch(raw, options, chunk.inferred or InferredFormat.given(options))
        # A row that is filtered out still tells how far time has got.
        assert parsed.times is not None
        rows = np.flatnonzero(parsed.times.is_valid().to_numpy(zero_copy_only=False))
        times, before = epoch_microseconds(parsed.times.drop_null()), self.watermark.value
        deadlines = self._deadlines(times)
        ahead, found = self._monitor.observe(
            chunk.partitions, rows, times, deadlines, now, wall_clock
        )
        if options.is_change_feed or ahead.any() or (deadlines <= found).any():
            watermarks = np.full(len(raw.positions), before)
            watermarks[rows] = found
            if self._table:
                parsed = self._through_table(raw, parsed, rows[ahead], watermarks)
            parsed = self._on_time(raw, parsed, watermarks, wall_clock)
        tally.add(Tally.of(raw, parsed, self._job.output.redacts_rejects))
        for note in sorted(raw.notes - self._noted):
            _LOG.warning("Note: %s.", note)
        self._noted |= raw.notes
        return parsed.events

    def _deadlines(self, times: Times) -> Times:
        """A row counts in all its sliding windows or in none, so the first of them decides."""
        return self._windows.ends(self._windows.around(times)[0]) + self._live.allowed_lateness

    def _through_table(
        self, raw: RawBatch, parsed: ParsedBatch, ahead: Times, watermarks: Times
    ) -> ParsedBatch:
        """A late change must not be lost, or its row would be wrong from then on."""
        options = self._job.source.parsing
        assert self._table is not None and parsed.operations is not None
        if options.has_time_in_image:
            return self._table.apply(raw, parsed)
        parsed.operations[ahead] = Operation.UNREADABLE
        raw.reasons.update(dict.fromkeys(ahead.tolist(), ahead_reason(options.time_column)))
        parsed = self._table.apply(raw, parsed)
        events, limits = parsed.events, watermarks[parsed.rows]
        times = epoch_microseconds(events.column(TIME))
        if (late := self._deadlines(times) <= limits).any():
            raw.notes.add("changes that came too late count in the first window that was open")
            moved = pa.array(np.where(late, limits, times)).view(events.column(TIME).type)
            events = events.set_column(events.column_names.index(TIME), TIME, moved)
        return replace(parsed, events=events)

    def _on_time(
        self, raw: RawBatch, parsed: ParsedBatch, watermarks: Times, wall_clock: float
    ) -> ParsedBatch:
        """Each half of an update has its own time. If one is rejected, the other still counts."""
        events, rows = parsed.events, parsed.rows
        times = epoch_microseconds(events.column(TIME))
        ahead = times > int(wall_clock * 1e6) + AHEAD
        late = ~ahead & (self._deadlines(times) <= watermarks[rows])
        if not (dropped := ahead | late).any():
            return parsed
        for mask, reason in [
            (ahead, ahead_reason(self._job.source.parsing.time_column)),
            (late, LATE_REASON),
        ]:
            raw.reasons.update(
                {row: reason for row in rows[mask].tolist() if row not in raw.reasons}
            )
        is_event = ~np.isin(rows, rows[dropped])
        if IS_EVENT in events.column_names:
            is_event &= np.asarray(events.column(IS_EVENT))
            events = events.set_column(
                events.column_names.index(IS_EVENT), IS_EVENT, pa.array(is_event)
            )
        filtered = len(raw.positions) - len(raw.reasons) - int(is_event.sum())
        return replace(
            parsed, events=events.filter(~dropped), rows=rows[~dropped], filtered=filtered
        )

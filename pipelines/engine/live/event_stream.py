"""One reader's share of a live source as parsed events, less what is unusable or late."""

import logging
import time
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ....core.windows import epoch_microseconds
from ....transforms.io.connectors.choose import connector_for
from ....transforms.io.connectors.connector import Chunk, Cursor
from ....transforms.io.connectors.stream import (
    LATE_REASON,
    StreamMonitor,
    ahead_reason,
    restored_watermark,
    source_position,
)
from ....transforms.io.parsing.inference import InferredFormat
from ....transforms.io.parsing.parser import parse_batch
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
    """

    def __init__(self, job: JobSpec, cursor: Cursor, number: int, crashed: bool) -> None:
        assert job.live is not None and job.aggregation.windows is not None
        self._job, self._live, self._windows = job, job.live, job.aggregation.windows
        position = source_position(cursor)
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
        events, tally = [], Tally(len(rejects))
        for chunk in chunks:
            events.append(self._events(chunk, tally, now, wall_clock))
            rejects += rejects_of(chunk.raw, chunk.place)
        tally.add(Tally(reasons=Counter(reject["reason"] for reject in rejects)))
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
        tally.add(Tally(len(chunk.partitions), parsed.filtered, skipped=parsed.skipped))
        for note in sorted(raw.notes - self._noted):
            _LOG.warning("Note: %s.", note)
        self._noted |= raw.notes
        # A row that is filtered out still tells how far time has got.
        assert parsed.times is not None
        rows = np.flatnonzero(parsed.times.is_valid().to_numpy(zero_copy_only=False))
        times = epoch_microseconds(parsed.times.drop_null())
        # A row counts in all its sliding windows or in none, so the first of them decides.
        deadlines = self._windows.ends(self._windows.around(times)[0]) + self._live.allowed_lateness
        ahead, watermarks = self._monitor.observe(
            chunk.partitions, rows, times, deadlines, now, wall_clock
        )
        late = ~ahead & (deadlines <= watermarks)
        if not (ahead.any() or late.any()):
            return parsed.events
        for mask, reason in [(ahead, ahead_reason(options.time_column)), (late, LATE_REASON)]:
            raw.reasons.update(
                dict.fromkeys(np.intersect1d(rows[mask], parsed.rows).tolist(), reason)
            )
        return parsed.events.filter(~np.isin(parsed.rows, rows[ahead | late]))

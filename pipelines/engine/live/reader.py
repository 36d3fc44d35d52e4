"""Reads a connector in micro-batches: parses, rejects what is unusable or late, and aggregates."""

import logging
import time
from collections import Counter

import numpy as np
import pyarrow as pa

from ....core.aggregation.pre_aggregator import PreAggregator
from ....core.windows import epoch_microseconds
from ....transforms.io.connectors.choose import connector_for
from ....transforms.io.connectors.connector import Chunk, Cursor
from ....transforms.io.connectors.stream import LATE_REASON, StreamMonitor, ahead_reason
from ....transforms.io.connectors.watermark import Watermark
from ....transforms.io.file_systems import is_local
from ....transforms.io.parsing.inference import InferredFormat
from ....transforms.io.parsing.parser import parse_batch
from ...spec import JobSpec
from ..checkpoint import Checkpoints, Progress
from ..tally import Tally, reject_lines, rejects_of
from .micro_batch import ReaderBatch

_IN_FLIGHT = 2  # Micro-batches that may wait for the writer.
_MAX_SECONDS = 5  # That one micro-batch reads for.
_MAX_BYTES = 2**24  # Of rejects and flushed states, which end a micro-batch early.
_LOG = logging.getLogger(__name__)


class Reader:
    def __init__(
        self, job: JobSpec, checkpoints: Checkpoints, number: int, stored: bytes, is_first: bool
    ) -> None:
        """`stored` is the cursor that the runner has kept, unless this is a job's first reader."""
        assert job.live is not None and job.aggregation.windows is not None
        self._job, self._live, self._windows = job, job.live, job.aggregation.windows
        self._checkpoints, self._number, self.cursor = checkpoints, number, stored
        safe = checkpoints.load()
        # A runner that goes back to an older snapshot is behind the results.
        cursors = map(Cursor.from_bytes, [safe.cursor] if is_first else [safe.cursor, stored])
        cursor = max(cursors, key=lambda x: (x.job_id == checkpoints.job_id, x.round))
        crashed = safe.crashed or not is_first
        self._connector = connector_for(job.source)(job.source, cursor.position, number, crashed)
        self._watermark = Watermark(
            job.live.max_delay, job.live.idle_partition / 1e6, cursor.watermark, cursor.latest
        )
        self._batch_number, self._reported = cursor.round, cursor.watermark
        address, stop_after = job.source.input[0], job.live.stop_when_idle / 1e6
        self._monitor = StreamMonitor(
            self._connector, self._watermark, address, stop_after, time.monotonic()
        )
        self._noted: set[str] = set()
        self.is_finished = False

    def next_batch(self) -> ReaderBatch | None:
        """Takes about a micro-batch's time, and gives nothing if there is nothing to tell."""
        progress = self._checkpoints.progress()
        self._connector.acknowledge(progress.round)
        self.is_finished = progress.stopped
        if self.is_finished or self._batch_number >= progress.round + _IN_FLIGHT:
            time.sleep(0.1)
            return None
        batch = self._read(progress)
        batch.would_stop = self._monitor.check_idleness(time.monotonic())
        if not self._connector.holding:
            self._watermark.advance(progress.lead)
        is_due = progress.early_at is not None and time.time() >= progress.early_at
        moved = self._watermark.value != self._reported or self._connector.has_news
        has_rows, is_shared = batch.tally["rows_read"], self._job.source.readers > 1
        if not (has_rows or moved or is_due or batch.would_stop or is_shared):
            return None
        self._batch_number, self._reported = self._batch_number + 1, self._watermark.value
        cursor = Cursor(
            self._batch_number,
            self._connector.end_micro_batch(self._batch_number),
            self._watermark.latest,
            self._reported,
            self._checkpoints.job_id,
        )
        batch.cursor = self.cursor = cursor.to_bytes()
        batch.is_idle = self._watermark.is_idle
        return batch

    def close(self) -> None:
        self._connector.close()

    def _read(self, progress: Progress) -> ReaderBatch:
        # An object store takes one write a second to a name, and a slow writer needs long batches.
        shortest = 0.5 if is_local(self._checkpoints.folder.path) else 2
        end = time.monotonic() + min(max(shortest, 3 * progress.seconds), _MAX_SECONDS)
        batch, tally, size = ReaderBatch(self._number), Tally(), 0
        aggregator = PreAggregator(self._job.aggregation)
        while time.monotonic() < end and size < _MAX_BYTES:
            chunks = self._connector.poll()
            self._watermark.track(self._connector.partitions(), time.monotonic())
            rejects, self._connector.losses = self._connector.losses, []
            tally.rows_read += len(rejects)
            flushed = []
            for chunk in chunks:
                flushed += [x.to_bytes() for x in aggregator.add(self._events(chunk, tally))]
                rejects += rejects_of(chunk.raw, chunk.place)
            tally.add(Tally(reasons=Counter(reject["reason"] for reject in rejects)))
            lines = reject_lines(rejects, self._job.output.redacts_rejects)
            batch.partials += flushed
            batch.rejects += lines
            size += sum(map(len, flushed + lines))
            if not self._connector.holding:
                self._watermark.advance(progress.lead)
        batch.partials += [partials.to_bytes() for partials in aggregator.flush()]
        batch.tally = vars(tally)
        return batch

    def _events(self, chunk: Chunk, tally: Tally) -> pa.RecordBatch:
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
            chunk.partitions, rows, times, deadlines, time.monotonic(), time.time()
        )
        late = ~ahead & (deadlines <= watermarks)
        if not (ahead.any() or late.any()):
            return parsed.events
        for mask, reason in [(ahead, ahead_reason(options.time_column)), (late, LATE_REASON)]:
            raw.reasons.update(
                dict.fromkeys(np.intersect1d(rows[mask], parsed.rows).tolist(), reason)
            )
        return parsed.events.filter(~np.isin(parsed.rows, rows[ahead | late]))

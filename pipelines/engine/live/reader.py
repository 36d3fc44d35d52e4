"""Reads a connector in micro-batches: parses, rejects what is unusable or late, and aggregates."""

import logging
import time
from collections import Counter

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ....core.aggregation.pre_aggregator import PreAggregator
from ....core.windows import Times, epoch_microseconds
from ....transforms.io.connectors.choose import connector_for
from ....transforms.io.connectors.connector import Chunk
from ....transforms.io.connectors.watermark import Watermark
from ....transforms.io.file_systems import is_local
from ....transforms.io.parsing.inference import InferredFormat
from ....transforms.io.parsing.parser import parse_batch
from ...spec import JobSpec
from ..checkpoint import Checkpoints, Cursor, Progress
from ..tally import Tally, reject_lines, rejects_of
from .micro_batch import ReaderBatch

_AHEAD = 86_400 * 10**6  # Microseconds by which an event may be ahead of the clock.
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
        self._last_message, self._reachable = time.monotonic(), True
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
        batch.would_stop = self._check_idleness()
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
                self._last_message = time.monotonic()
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
        ahead, late = self._observe(times, chunk.partitions[rows], chunk.partitions)
        if not (ahead.any() or late.any()):
            return parsed.events
        for mask, reason in [
            (ahead, f"{options.time_column} is over a day ahead of the clock"),
            (late, "the row came too late: its window had closed"),
        ]:
            raw.reasons.update(
                dict.fromkeys(np.intersect1d(rows[mask], parsed.rows).tolist(), reason)
            )
        return parsed.events.filter(~np.isin(parsed.rows, rows[ahead | late]))

    def _observe(
        self, times: Times, partitions: NDArray[np.int64], all_partitions: NDArray[np.int64]
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Shows the watermark these times. Says which are too far ahead, and which are late."""
        now = time.monotonic()
        # A row counts in all its sliding windows or in none, so the first of them decides.
        deadlines = self._windows.ends(self._windows.around(times)[0]) + self._live.allowed_lateness
        ahead = times > time.time() * 1e6 + _AHEAD
        usable = ~ahead & (deadlines > self._watermark.value)
        heard = partitions[usable]
        found = self._watermark.observe(heard, times[usable], now)
        if not self._connector.holding:
            usable[usable] = deadlines[usable] > found
        if len(heard) < len(all_partitions):
            self._watermark.record_rejects(np.setdiff1d(all_partitions, heard).tolist(), now)
        return ahead, ~usable & ~ahead

    def _check_idleness(self) -> bool:
        """Marks the partitions that have gone idle, and says whether it is time to stop."""
        now, limit = time.monotonic(), self._live.stop_when_idle / 1e6
        is_over = bool(limit) and now - self._last_message >= limit
        quiet = self._connector.partitions() if is_over else self._watermark.quiet(now)
        if self._connector.holding or (self._reachable and not (quiet or is_over)):
            return False
        done = self._connector.caught_up(quiet if self._reachable else self._connector.partitions())
        if done is None or not self._reachable:
            # The wait starts again when the source is back, since its producers were cut off too.
            if self._reachable:
                _LOG.warning("Cannot reach %s; waiting for it.", self._job.source.input[0])
            self._reachable, self._last_message = done is not None, now
            self._watermark.reset_idle_timers(now)
            return False
        self._watermark.mark_idle(done)
        return is_over and done == quiet

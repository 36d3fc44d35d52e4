"""Cuts a stream into micro-batches, and aggregates each."""

import time

from ....core.aggregation.pre_aggregator import PreAggregator
from ....transforms.io.connectors.connector import Cursor
from ....transforms.io.file_systems import is_local
from ...spec import JobSpec
from ..checkpoint import Checkpoints, Progress
from ..tally import Tally, reject_lines
from .event_stream import EventStream
from .micro_batch import ReaderBatch

_IN_FLIGHT = 2  # Micro-batches that may wait for the writer.
_MAX_SECONDS = 5  # That one micro-batch reads for.
_MAX_BYTES = 2**24  # Of rejects and flushed states, which end a micro-batch early.


class Reader:
    def __init__(
        self, job: JobSpec, checkpoints: Checkpoints, number: int, stored: bytes, is_first: bool
    ) -> None:
        """`stored` is the cursor that the runner has kept, unless this is a job's first reader."""
        self._job, self._checkpoints, self._number, self.cursor = job, checkpoints, number, stored
        safe = checkpoints.load()
        # A runner that goes back to an older snapshot is behind the results.
        cursors = map(Cursor.from_bytes, [safe.cursor] if is_first else [safe.cursor, stored])
        cursor = max(cursors, key=lambda x: (x.job_id == checkpoints.job_id, x.round))
        self._stream = EventStream(job, cursor, number, safe.crashed or not is_first)
        self._batch_number, self._reported = cursor.round, cursor.watermark
        self.is_finished = False

    def next_batch(self) -> ReaderBatch | None:
        """Takes about a micro-batch's time, and gives nothing if there is nothing to tell."""
        progress, stream = self._checkpoints.progress(), self._stream
        stream.connector.acknowledge(progress.round)
        self.is_finished = progress.stopped
        if self.is_finished or self._batch_number >= progress.round + _IN_FLIGHT:
            time.sleep(0.1)
            return None
        batch = self._read(progress)
        batch.would_stop = stream.check_idleness(progress.lead)
        is_due = progress.early_at is not None and time.time() >= progress.early_at
        moved = stream.watermark.value != self._reported or stream.connector.has_news
        has_rows, is_shared = batch.tally["rows_read"], self._job.source.readers > 1
        if not (has_rows or moved or is_due or batch.would_stop or is_shared):
            return None
        self._batch_number, self._reported = self._batch_number + 1, stream.watermark.value
        cursor = Cursor(self._batch_number, job_id=self._checkpoints.job_id)
        batch.cursor = self.cursor = stream.end_micro_batch(cursor).to_bytes()
        batch.is_idle = stream.watermark.is_idle
        return batch

    def close(self) -> None:
        self._stream.connector.close()

    def _read(self, progress: Progress) -> ReaderBatch:
        # An object store takes one write a second to a name, and a slow writer needs long batches.
        shortest = 0.5 if is_local(self._checkpoints.folder.path) else 2
        end = time.monotonic() + min(max(shortest, 3 * progress.seconds), _MAX_SECONDS)
        batch, tally, size = ReaderBatch(self._number), Tally(), 0
        aggregator = PreAggregator(self._job.aggregation)
        while time.monotonic() < end and size < _MAX_BYTES:
            polled = self._stream.poll(progress.lead)
            flushed = [x.to_bytes() for events in polled.events for x in aggregator.add(events)]
            lines = reject_lines(polled.rejects, self._job.output.redacts_rejects)
            tally.add(polled.tally)
            batch.partials += flushed
            batch.rejects += lines
            size += sum(map(len, flushed + lines))
        batch.partials += [partials.to_bytes() for partials in aggregator.flush()]
        batch.tally = vars(tally)
        return batch

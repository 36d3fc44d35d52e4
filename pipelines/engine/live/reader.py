"""Cuts a stream into micro-batches, and aggregates each."""

import time
import uuid

from ....core.aggregation.pre_aggregator import PreAggregator
from ....transforms.io.connectors.connector import Cursor
from ....transforms.io.file_systems import is_local
from ...health import HEARTBEAT_INTERVAL
from ..commit.log import CommitLog
from ..tally import Tally, reject_lines
from .checkpoint import Checkpoint, Progress
from .event_stream import EventStream
from .launch import Launch
from .micro_batch import ReaderBatch
from .row_files import RowFiles

_IN_FLIGHT = 2  # Micro-batches that may wait for the writer.
_MAX_SECONDS = 5  # That one micro-batch reads for.
_MAX_BYTES = 2**24  # Of rejects and flushed states, which end a micro-batch early.
_LOST_AFTER = 120  # Seconds with no commit, after which its batches are taken to be lost.


class Reader:
    """It starts from the last commit, and goes back there if another attempt's batch is committed.

    Args:
        launch: The job's.
        number: Which of its readers this is.
        is_first: Whether no reader of this number has come before it in this job.
    """

    def __init__(self, launch: Launch, number: int, is_first: bool) -> None:
        self._launch, self._job, self._number = launch, launch.job, number
        self._ids: dict[int, str] = {}  # Of its batches by number, from the last committed one on.
        self._sent = self._committed = 0
        self.is_finished = False
        self._open(is_first)

    @property
    def lag(self) -> dict[int, int]:
        return self._stream.connector.lag()

    def next_batch(self, progress: Progress) -> ReaderBatch | None:
        """Takes about a micro-batch's time, and gives nothing if there is nothing to tell."""
        self._follow(progress)
        if self.is_finished or self._sent >= self._committed + _IN_FLIGHT:
            time.sleep(0.1)
            return None
        stream, number = self._stream, self._sent + 1
        batch = ReaderBatch(
            self._launch.job_id, self._number, number, uuid.uuid4().hex, self._ids[self._sent]
        )
        self._read(batch, progress)
        batch.would_stop = stream.check_idleness(progress.lead)
        has_messages = bool(batch.tally["rows_read"]) or stream.connector.has_news
        if not (has_messages or batch.would_stop or self._is_due(progress)):
            return None
        files = self._files.save(number) if self._files else []
        cursor = Cursor(number, job_id=batch.job_id, live_rows=files)
        batch.cursor = stream.end_micro_batch(cursor).to_bytes()
        batch.is_idle, batch.lag = stream.watermark.is_idle, self.lag
        if not has_messages:
            connector = stream.connector
            batch.is_reachable = connector.caught_up(connector.partitions()) is not None
        self._ids[number], self._sent, self._sent_at = batch.id, number, time.monotonic()
        self._reported, self._had_messages = stream.watermark.value, has_messages
        return batch

    def close(self) -> None:
        self._stream.connector.close()

    def _open(self, is_first: bool) -> None:
        safe = Checkpoint.load(CommitLog(self._launch.folder), self._launch.job_id)
        cursor, parsing = Cursor.from_bytes(safe.cursor), self._job.source.parsing
        self._files = (
            RowFiles(parsing, self._launch.folder, cursor) if parsing.primary_key else None
        )
        table = self._files.table if self._files else None
        self._stream = EventStream(
            self._job,
            cursor,
            self._number,
            safe.crashed or not is_first,
            table,
        )
        self._sent = self._committed = cursor.round
        self._ids = {cursor.round: safe.batch_ids[self._number]}
        self._reported, self._had_messages = cursor.watermark, False
        self._sent_at = time.monotonic()

    def _follow(self, progress: Progress) -> None:
        is_overtaken = progress.round > self._committed and (
            self._ids.get(progress.round) != progress.batch_ids[self._number]
        )
        is_waiting = self._sent >= max(self._committed, progress.round) + _IN_FLIGHT
        if is_overtaken or (is_waiting and time.monotonic() > self._sent_at + _LOST_AFTER):
            self.close()
            self._open(is_first=False)
        self._committed = max(self._committed, progress.round)
        self._ids = {number: x for number, x in self._ids.items() if number >= self._committed}
        self.is_finished = progress.stopped
        # A job can go on from either checkpoint, so a message is safe once both have it.
        self._stream.connector.acknowledge(progress.round - (not progress.stopped))
        if self._files:
            self._files.delete_before(progress.round - 1, is_due=progress.stopped)

    def _is_due(self, progress: Progress) -> bool:
        """Whether a micro-batch is needed, though it has no messages."""
        return (
            self._had_messages
            or self._job.source.readers > 1
            or self._stream.watermark.value != self._reported
            or time.monotonic() >= self._sent_at + HEARTBEAT_INTERVAL
            or (progress.early_at is not None and time.time() >= progress.early_at)
        )

    def _read(self, batch: ReaderBatch, progress: Progress) -> None:
        # An object store takes one write a second to a name, and a slow writer needs long batches.
        shortest = 0.5 if is_local(self._launch.folder.path) else 2
        end = time.monotonic() + min(max(shortest, 3 * progress.seconds), _MAX_SECONDS)
        tally, size = Tally(), 0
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

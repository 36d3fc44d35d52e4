"""Applies whole micro-batches to the open windows, and commits their rows with a checkpoint."""

import time

import numpy as np

from ....core.aggregation.finalize import Panes
from ....core.aggregation.partials import PartialAggregates
from ....transforms.io.connectors.connector import Cursor
from ....transforms.io.errors import DataError
from ....transforms.io.formats.source import fingerprint_of
from ...sinks.topic import TopicSink
from ...spec import JobSpec
from ...store.sketch_file import Origin
from ..commit.claim import current_manifest
from ..commit.commit import commit_number
from ..commit.log import CommitLog
from ..tally import Tally
from .checkpoint import VERSION, Checkpoint
from .launch import Launch
from .micro_batch import Fragment, ReaderBatch, next_micro_batch, still_wanted
from .open_windows import OpenWindows, WindowState
from .reject_monitor import RejectMonitor
from .rolling import RollingFiles, RollingState
from .segments import encode_rows


class Writer:
    """After an error it must be thrown away, and made again from the folder."""

    def __init__(self, launch: Launch) -> None:
        job, folder = launch.job, launch.folder
        assert job.live is not None
        self._job, self._live = job, job.live
        self._origin = Origin.of(folder.run_id, job.settings, map(fingerprint_of, job.source.input))
        published = commit_number(current_manifest(folder))
        self._log = CommitLog(folder)
        self.checkpoint = Checkpoint.load(self._log, launch.job_id)
        if published >= self._log.next_number:
            raise DataError(
                f"the last checkpoint in {folder.path} is damaged or gone; "
                "start the job again, to go on from the one before"
            )
        self._log.publish()
        held = _window_state(self.checkpoint, job)
        self._windows = OpenWindows(job.aggregation, job.live.allowed_lateness, held)
        self._files = RollingFiles(job, folder, RollingState(**self.checkpoint.rolling))
        self._monitor = RejectMonitor(self.checkpoint.tally)
        self._send_outbox()

    def is_superseded(self) -> bool:
        return self._log.is_superseded()

    def write_fragments(self, waiting: list[Fragment]) -> list[Fragment]:
        """Takes them in any order, some perhaps again, and returns those that must wait."""
        while not self.checkpoint.stopped:
            if (batches := next_micro_batch(waiting, self.checkpoint.progress)) is None:
                return still_wanted(waiting, self.checkpoint.progress)
            self.write(batches)
        return []

    def write(self, batches: list[ReaderBatch]) -> None:
        """Commits one batch of each reader. Raises SupersededError if another writer has."""
        started, checkpoint = time.monotonic(), self.checkpoint
        is_last, tally = all(batch.would_stop for batch in batches), Tally()
        for batch in batches:
            tally.add(Tally(**batch.tally))
        checkpoint.count(tally)
        if tables := [PartialAggregates.from_bytes(x) for batch in batches for x in batch.partials]:
            self._windows.add(PartialAggregates.concat(tables))
        cursor = self._advance(batches, is_last)
        closed = self._windows.close(cursor.watermark)
        self._check_size(closed)
        due = [panes for panes in (closed, self._early(is_last)) if panes and panes.panes]
        segments, checkpoint.outbox = encode_rows(self._job, self._origin, due)
        if rejects := b"".join(line for batch in batches for line in batch.rejects):
            segments = {"rejects": rejects, **segments}
        checkpoint.summaries += sum(len(panes.panes) for panes in due)
        checkpoint.cursor, checkpoint.windows = cursor.to_bytes(), self._windows.state().to_bytes()
        checkpoint.version, checkpoint.stopped = VERSION, is_last and not checkpoint.outbox
        self._commit(segments)
        self._send_outbox(is_last)
        self._monitor.observe(tally)
        checkpoint.seconds = time.monotonic() - started

    def _commit(self, segments: dict[str, bytes]) -> None:
        log, files = self._log, self._files
        for name in log.removed:
            files.state.open.pop(name, None)
        log.removed.clear()
        changes = files.add(segments, log.next_number)
        self.checkpoint.rolling = vars(files.state)
        log.commit(self.checkpoint.as_commit(self._job, log.next_number, changes))
        log.publish()

    def _send_outbox(self, is_last: bool = False) -> None:
        """Messages cannot be taken back, so they are sent once their checkpoint is safe."""
        checkpoint = self.checkpoint
        lines, checkpoint.outbox = checkpoint.outbox, b""
        refused = TopicSink.send(self._job, lines) if lines and self._job.output.topic else []
        if refused or (lines and is_last):
            checkpoint.undelivered += len(refused)
            checkpoint.stopped = is_last
            self._commit({"undelivered": b"".join(refused)} if refused else {})

    def _advance(self, batches: list[ReaderBatch], is_last: bool) -> Cursor:
        """No reader takes an event that is late by its own watermark, so the least one is safe."""
        cursors, checkpoint = [Cursor.from_bytes(x.cursor) for x in batches], self.checkpoint
        watermarks = [cursor.watermark for cursor in cursors]
        active = [x for x, batch in zip(watermarks, batches, strict=True) if not batch.is_idle]
        checkpoint.lead = min(active, default=max(watermarks))
        checkpoint.batch_ids = [batch.id for batch in batches]
        checkpoint.lag = {key: lag for batch in batches for key, lag in batch.lag.items()}
        checkpoint.is_reachable = all(batch.is_reachable for batch in batches)
        return Cursor(
            cursors[0].round,
            {key: value for cursor in cursors for key, value in cursor.position.items()},
            {key: value for cursor in cursors for key, value in cursor.latest.items()},
            max(watermarks) if is_last else min(watermarks),
            checkpoint.job_id,
            cursors[0].live_rows,
        )

    def _early(self, is_last: bool) -> Panes | None:
        checkpoint, now = self.checkpoint, time.time()
        if is_last or (checkpoint.early_at is not None and now >= checkpoint.early_at):
            checkpoint.early_at = None
            return self._windows.preview()
        if checkpoint.early_at is None and self._live.early_every and self._windows.has_changes:
            checkpoint.early_at = now + self._live.early_every / 1e6
        return None

    def _check_size(self, closed: Panes) -> None:
        """A backlog may close any number of windows at once, so those count one at a time."""
        _, groups = np.unique(closed.partials.starts, return_counts=True)
        size, limit = max(len(self._windows), groups.max(initial=0)), self._job.max_groups
        if limit is not None and size > limit:
            raise DataError(
                f"there are {size:,} open windows times groups, and the limit is {limit:,}; "
                "start the job again with a larger --max_summaries, or use --state runner"
            )


def _window_state(checkpoint: Checkpoint, job: JobSpec) -> WindowState:
    if not checkpoint.windows:
        return WindowState()
    if checkpoint.version == 1:
        return WindowState.from_version_1(checkpoint.windows, job.aggregation)
    return WindowState.from_bytes(checkpoint.windows)

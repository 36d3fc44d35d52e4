"""Applies whole micro-batches to the open windows, and commits their rows with a checkpoint."""

import time
from collections import defaultdict

from ....core.aggregation.finalize import Panes
from ....core.aggregation.partials import PartialAggregates
from ....transforms.io.connectors.connector import Cursor
from ....transforms.io.formats.source import fingerprint_of
from ...spec import JobSpec
from ...store.sketch_file import Origin
from ..checkpoint import VERSION, Checkpoint, Checkpoints, part_name
from ..tally import Tally
from .micro_batch import ReaderBatch
from .open_windows import OpenWindows, WindowState
from .stage import stage_rejects, stage_rows


class Writer:
    """After an error it must be thrown away, and made again from the folder."""

    def __init__(self, job: JobSpec, checkpoints: Checkpoints) -> None:
        assert job.live is not None
        self._job, self._live = job, job.live
        self._checkpoints, self._folder = checkpoints, checkpoints.folder
        fingerprints = map(fingerprint_of, job.source.input)
        self._origin = Origin.of(self._folder.run_id, job.settings, fingerprints)
        self.checkpoint = checkpoints.load()
        checkpoints.publish(self.checkpoint, job)
        held = _window_state(self.checkpoint, job)
        self._windows = OpenWindows(job.aggregation, job.live.allowed_lateness, held)

    def write(self, waiting: list[bytes]) -> list[bytes]:
        """Takes batches in any order, some perhaps again, and returns those that must wait."""
        by_number: defaultdict[int, dict[int, ReaderBatch]] = defaultdict(dict)
        for batch in map(ReaderBatch.from_bytes, waiting):
            if (cursor := Cursor.from_bytes(batch.cursor)).job_id == self._checkpoints.job_id:
                by_number[cursor.round][batch.reader] = batch
        while not self.checkpoint.stopped:
            done = self.checkpoint.number
            if len(batches := by_number[done + 1]) < self._job.source.readers:
                later = (own for number, own in by_number.items() if number > done)
                return [batch.to_bytes() for own in later for batch in own.values()]
            self._commit([batches[reader] for reader in sorted(batches)])
        return []

    def _commit(self, batches: list[ReaderBatch]) -> None:
        started, checkpoint = time.monotonic(), self.checkpoint
        checkpoint.stopped = all(batch.would_stop for batch in batches)
        for batch in batches:
            checkpoint.count(Tally(**batch.tally))
        if tables := [PartialAggregates.from_bytes(x) for batch in batches for x in batch.partials]:
            self._windows.add(PartialAggregates.concat(tables))
        cursor = self._advance(batches)
        due = [x for x in (self._windows.close(cursor.watermark), self._early()) if x and x.panes]
        part, rejects = part_name(cursor.round), [x for batch in batches for x in batch.rejects]
        checkpoint.files = stage_rejects(self._folder, part, rejects)
        checkpoint.files += stage_rows(self._job, self._folder, self._origin, part, due)
        checkpoint.summaries += sum(len(panes.panes) for panes in due)
        checkpoint.cursor, checkpoint.windows = cursor.to_bytes(), self._windows.state().to_bytes()
        checkpoint.version = VERSION
        self._checkpoints.commit(checkpoint)
        self._checkpoints.publish(checkpoint, self._job, time.monotonic() - started)

    def _advance(self, batches: list[ReaderBatch]) -> Cursor:
        """No reader takes an event that is late by its own watermark, so the least one is safe."""
        cursors = [Cursor.from_bytes(batch.cursor) for batch in batches]
        watermarks = [cursor.watermark for cursor in cursors]
        active = [x for x, batch in zip(watermarks, batches, strict=True) if not batch.is_idle]
        self.checkpoint.lead = min(active, default=max(watermarks))
        return Cursor(
            cursors[0].round,
            {key: value for cursor in cursors for key, value in cursor.position.items()},
            {key: value for cursor in cursors for key, value in cursor.latest.items()},
            max(watermarks) if self.checkpoint.stopped else min(watermarks),
            self._checkpoints.job_id,
        )

    def _early(self) -> Panes | None:
        checkpoint, now = self.checkpoint, time.time()
        if checkpoint.stopped or (checkpoint.early_at is not None and now >= checkpoint.early_at):
            checkpoint.early_at = None
            return self._windows.preview()
        if checkpoint.early_at is None and self._live.early_every and self._windows.has_changes:
            checkpoint.early_at = now + self._live.early_every / 1e6
        return None


def _window_state(checkpoint: Checkpoint, job: JobSpec) -> WindowState:
    if not checkpoint.windows:
        return WindowState()
    if checkpoint.version == 1:
        return WindowState.from_version_1(checkpoint.windows, job.aggregation)
    return WindowState.from_bytes(checkpoint.windows)

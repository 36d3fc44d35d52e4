"""Applies whole micro-batches to the open windows, and commits their rows with a checkpoint."""

import time
from collections import defaultdict
from contextlib import ExitStack

from ....core.aggregation.partials import PartialAggregates
from ....transforms.io.formats.source import fingerprint_of
from ...sinks.choose import file_sink
from ...sinks.sink import FileSink
from ...sinks.topic import TopicSink
from ...spec import PANE, JobSpec
from ...store.sketch_file import Origin, SketchFile
from ..checkpoint import VERSION, Checkpoint, Checkpoints, Cursor, part_name
from ..rows import output_rows
from ..tally import Tally
from .micro_batch import ReaderBatch
from .open_windows import OpenWindows, Panes, WindowState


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
        checkpoint.files = self._stage_rejects(part, rejects) + self._stage_rows(part, due)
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

    def _stage_rejects(self, part: str, rejects: list[bytes]) -> list[str]:
        if not rejects:
            return []
        with self._folder.stage("rejects", part) as file:
            file.write(b"".join(rejects))
        return ["rejects"]

    def _stage_rows(self, part: str, due: list[Panes]) -> list[str]:
        """Returns the kinds of file, in the order in which to publish them."""
        if not due:
            return []
        job, folder = self._job, self._folder
        with ExitStack() as stack:
            sinks: list[FileSink] = []
            if job.output.topic:
                sinks.append(stack.enter_context(TopicSink(job, folder, part)))
            sinks.append(stack.enter_context(file_sink(job, folder, part)))
            file = stack.enter_context(folder.stage("sketches", part))
            sketches = SketchFile(file, self._origin, job.aggregation)
            for partials, results, panes in due:
                rows = output_rows(job, partials, results) | {PANE: panes}
                for sink in sinks:
                    sink.write(rows)
                sketches.write(partials, results, panes)
            sketches.flush()
        return ["sketches", *(sink.kind for sink in sinks)]


def _window_state(checkpoint: Checkpoint, job: JobSpec) -> WindowState:
    if not checkpoint.windows:
        return WindowState()
    if checkpoint.version == 1:
        return WindowState.from_version_1(checkpoint.windows, job.aggregation)
    return WindowState.from_bytes(checkpoint.windows)

"""Applies whole rounds to the open windows, and commits their rows with a checkpoint."""

import time
from collections import defaultdict

from ....transforms.io.formats.source import fingerprint_of
from ....transforms.io.json_text import json_line
from ...cli.options import Options
from ...store.sketch_file import Origin, SketchFile
from .checkpoint import LiveFolder, part_name
from .open_windows import OpenWindows, Result, WindowState
from .reader_batch import Cursor, ReaderBatch


class Writer:
    """After an error it must be thrown away, and made again from the folder."""

    def __init__(self, options: Options, folder: LiveFolder) -> None:
        self._options, self._folder = options, folder
        self._origin = Origin.of(
            folder.run_id, options.settings(), map(fingerprint_of, options.input)
        )
        self.checkpoint = folder.checkpoint()
        folder.finish(self.checkpoint, options)
        stored = self.checkpoint.windows
        self._windows = OpenWindows(
            options, WindowState.from_bytes(stored) if stored else WindowState()
        )

    def write(self, waiting: list[bytes]) -> list[bytes]:
        """Takes parts in any order, some perhaps again, and returns those whose turn is to come."""
        rounds: defaultdict[int, dict[int, ReaderBatch]] = defaultdict(dict)
        for part in map(ReaderBatch.from_bytes, waiting):
            if (cursor := Cursor.from_bytes(part.cursor)).job_id == self._folder.job_id:
                rounds[cursor.round][part.reader] = part
        while not self.checkpoint.stopped:
            if len(parts := rounds[self.checkpoint.round + 1]) < self._options.readers:
                later = (rounds[number] for number in rounds if number > self.checkpoint.round)
                return [part.to_bytes() for parts in later for part in parts.values()]
            self._commit([parts[reader] for reader in sorted(parts)])
        return []

    def _commit(self, parts: list[ReaderBatch]) -> None:
        started, checkpoint = time.monotonic(), self.checkpoint
        checkpoint.stopped = all(part.would_stop for part in parts)
        for part in parts:
            self._windows.add(part.cells)
            checkpoint.rows_read += part.rows
            for reason, count in part.reasons.items():
                checkpoint.reasons[reason] = checkpoint.reasons.get(reason, 0) + count
        cursor = self._advance(parts)
        results = self._windows.close(cursor.watermark) + self._early()
        results.sort(key=lambda x: (x.summary.window_start, x.summary.group or ""))
        rejects = [line for part in parts for line in part.rejects]
        checkpoint.files = self._stage(part_name(cursor.round), results, rejects)
        checkpoint.summaries += len(results)
        checkpoint.cursor, checkpoint.windows = cursor.to_bytes(), self._windows.held.to_bytes()
        self._folder.commit(checkpoint)
        self._folder.finish(checkpoint, self._options, time.monotonic() - started)

    def _advance(self, parts: list[ReaderBatch]) -> Cursor:
        """No reader takes an event that is late by its own watermark, so the least one is safe."""
        cursors = [Cursor.from_bytes(part.cursor) for part in parts]
        marks = [cursor.watermark for cursor in cursors]
        active = [mark for mark, part in zip(marks, parts, strict=True) if not part.is_idle]
        self.checkpoint.lead = min(active, default=max(marks))
        return Cursor(
            cursors[0].round,
            {key: value for cursor in cursors for key, value in cursor.position.items()},
            {key: value for cursor in cursors for key, value in cursor.latest.items()},
            max(marks) if self.checkpoint.stopped else min(marks),
            self._folder.job_id,
        )

    def _early(self) -> list[Result]:
        checkpoint, now = self.checkpoint, time.time()
        if checkpoint.stopped or (checkpoint.early_at is not None and now >= checkpoint.early_at):
            checkpoint.early_at = None
            return self._windows.preview()
        if checkpoint.early_at is None and self._options.early_every and self._windows.held.changed:
            checkpoint.early_at = now + self._options.span("early_every") / 1e6
        return []

    def _stage(self, name: str, results: list[Result], rejects: list[bytes]) -> list[str]:
        if rejects:
            with self._folder.stage("rejects", name) as file:
                file.write(b"".join(rejects))
        if results:
            with self._folder.stage("summaries", name) as file:
                file.write(b"".join(json_line(result.row) for result in results))
            with self._folder.stage("sketches", name) as file:
                sketches = SketchFile(file, self._origin)
                for result in results:
                    stored = {name: x.to_bytes() for name, x in result.summary.sketches.items()}
                    sketches.write(result.summary, stored | result.states, result.row["pane"])
                sketches.flush()
        return [*["rejects"] * bool(rejects), *["sketches", "summaries"] * bool(results)]

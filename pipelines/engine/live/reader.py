"""Reads a feed in rounds: decodes, rejects what is unusable or late, and folds the rest."""

import logging
import time

import numpy as np
import pyarrow as pa

from ....core.windows import epoch_microseconds
from ....transforms.batches.fold import Fold
from ....transforms.io.connectors.choose import connector_for
from ....transforms.io.connectors.connector import Chunk
from ....transforms.io.connectors.watermark import Watermark
from ....transforms.io.file_systems import is_local
from ....transforms.io.json_text import json_line
from ....transforms.io.parsing.inference import InferredFormat
from ....transforms.io.parsing.parser import TIME, clean, unfolded
from ...cli.options import Options
from ..inputs import sketch_batches
from ..steps import sketches_for
from .checkpoint import LiveFolder, Progress
from .reader_batch import Cursor, ReaderBatch

_AHEAD = 86_400 * 10**6  # Microseconds by which an event may be ahead of the clock.
_IN_FLIGHT = 2  # Rounds that may wait for the writer.
_LONGEST_ROUND = 5
_LARGEST_PART = 2**24  # Bytes of rejects and finished cells that end a round early.
_LOG = logging.getLogger(__name__)


class Reader:
    def __init__(
        self, options: Options, folder: LiveFolder, number: int, stored: bytes, is_first: bool
    ) -> None:
        """`stored` is the cursor that the runner has kept, unless this is a job's first reader."""
        assert options.windows is not None
        self._options, self._folder, self._number = options, folder, number
        self._windows, self.cursor = options.windows, stored
        safe = folder.checkpoint()
        # A runner that goes back to an older snapshot is behind the results.
        cursors = [safe.cursor] if is_first else [safe.cursor, stored]
        cursor = max(
            map(Cursor.from_bytes, cursors), key=lambda x: (x.job_id == folder.job_id, x.round)
        )
        crashed = safe.crashed or not is_first
        self._connector = connector_for(options)(options, cursor.position, number, crashed)
        delay, idle_timeout = options.span("max_delay"), options.span("idle_partition") / 1e6
        self._watermark = Watermark(delay, idle_timeout, cursor.watermark, cursor.latest)
        self._lateness = options.span("allowed_lateness")
        self._round, self._reported = cursor.round, cursor.watermark
        self._fold = Fold(sketch_batches(options, sketches_for(options))._plan)
        self._last_message, self._reachable = time.monotonic(), True
        self._noted: set[str] = set()
        self.is_finished = False

    def next_batch(self) -> ReaderBatch | None:
        """Takes about a round's time, and gives nothing if there is nothing to tell."""
        progress = self._folder.progress()
        self._connector.acknowledge(progress.round)
        self.is_finished = progress.stopped
        if self.is_finished or self._round >= progress.round + _IN_FLIGHT:
            time.sleep(0.1)
            return None
        part = self._read(progress)
        part.would_stop = self._check_idleness()
        if not self._connector.holding:
            self._watermark.advance(progress.lead)
        is_due = progress.early_at is not None and time.time() >= progress.early_at
        moved = self._watermark.value != self._reported or self._connector.has_news
        if not (part.rows or moved or is_due or part.would_stop or self._options.readers > 1):
            return None
        self._round, self._reported = self._round + 1, self._watermark.value
        position = self._connector.end_micro_batch(self._round)
        cursor = Cursor(
            self._round, position, self._watermark.latest, self._reported, self._folder.job_id
        )
        part.cursor = self.cursor = cursor.to_bytes()
        part.is_idle = self._watermark.is_idle
        return part

    def close(self) -> None:
        self._connector.close()

    def _read(self, progress: Progress) -> ReaderBatch:
        # An object store takes one write a second to a name, and a slow writer needs long rounds.
        shortest = 0.5 if is_local(self._folder.path) else 2
        end = time.monotonic() + min(max(shortest, 3 * progress.seconds), _LONGEST_ROUND)
        part, size = ReaderBatch(self._number), 0
        self._fold.start_bundle()
        while time.monotonic() < end and size < _LARGEST_PART:
            chunks = self._connector.poll()
            self._watermark.track(self._connector.partitions(), time.monotonic())
            rejects, self._connector.losses = self._connector.losses, []
            part.rows += len(rejects)
            for chunk in chunks:
                self._last_message = time.monotonic()
                cells = list(self._fold.process(unfolded(self._events(chunk))))
                part.cells += cells
                part.rows += len(chunk.partitions)
                size += sum(len(cell) for _, cell in cells)
                rejects += (
                    {**chunk.place(row), "reason": reason, "raw": chunk.raw.raw_text(row)}
                    for row, reason in sorted(chunk.raw.reasons.items())
                )
            for reject in rejects:
                part.reasons[reject["reason"]] = part.reasons.get(reject["reason"], 0) + 1
                part.rejects.append(json_line(reject))
                size += len(part.rejects[-1])
            if not self._connector.holding:
                self._watermark.advance(progress.lead)
        part.cells += self._fold.drain()
        return part

    def _events(self, chunk: Chunk) -> pa.RecordBatch:
        """The rows that count. The reasons for the others go in the chunk."""
        raw, now, name = chunk.raw, time.monotonic(), self._options.time_column
        events = clean(raw, self._options, chunk.spelling or InferredFormat.given(self._options))
        for note in sorted(raw.notes - self._noted):
            _LOG.warning("Note: %s.", note)
        self._noted |= raw.notes
        rows = np.delete(np.arange(len(chunk.partitions)), list(raw.reasons))
        times, partitions = epoch_microseconds(events.column(TIME)), chunk.partitions[rows]
        # A row counts in all its sliding windows or in none, so the first of them decides.
        first = self._windows.around(times)[0]
        deadlines = first * self._windows.slide + self._windows.size + self._lateness
        ahead = times > time.time() * 1e6 + _AHEAD
        usable = ~ahead & (deadlines > self._watermark.value)
        heard = partitions[usable]
        found = self._watermark.observe(heard, times[usable], now)
        if not self._connector.holding:
            usable[usable] = deadlines[usable] > found
        if len(heard) < len(chunk.partitions):
            self._watermark.record_rejects(np.setdiff1d(chunk.partitions, heard).tolist(), now)
        if usable.all():
            return events
        for mask, reason in [
            (ahead, f"{name} is over a day ahead of the clock"),
            (~usable & ~ahead, "the row came too late: its window had closed"),
        ]:
            raw.reasons.update(dict.fromkeys(rows[mask].tolist(), reason))
        return events.filter(usable)

    def _check_idleness(self) -> bool:
        """Rests the partitions that have gone idle, and says whether it is time to stop."""
        now, limit = time.monotonic(), self._options.stop_when_idle
        is_over = (
            bool(limit) and now - self._last_message >= self._options.span("stop_when_idle") / 1e6
        )
        quiet = self._connector.partitions() if is_over else self._watermark.quiet(now)
        if self._connector.holding or (self._reachable and not (quiet or is_over)):
            return False
        done = self._connector.caught_up(quiet if self._reachable else self._connector.partitions())
        if done is None or not self._reachable:
            # The wait starts again when the source is back, since its producers were cut off too.
            if self._reachable:
                _LOG.warning("Cannot reach %s; waiting for it.", self._options.input[0])
            self._reachable, self._last_message = done is not None, now
            self._watermark.reset_idle_timers(now)
            return False
        self._watermark.mark_idle(done)
        return is_over and done == quiet

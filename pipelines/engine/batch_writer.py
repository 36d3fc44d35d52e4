"""Steps each group through its windows in order, stages the files, and publishes them."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

from ...core._envelope import MAGIC
from ...core._numbers import Weights, total_as_number
from ...core._values import unpack
from ...core.garbage_collection import gc_paused
from ...core.stored import from_bytes
from ...core.windows import as_datetime, as_microseconds
from ...transforms import WindowSummary, coders
from ...transforms.batches.cells import Cell
from ...transforms.io.errors import DataError
from ...transforms.io.json_text import json_line
from ..cli.options import Options
from ..report.content import Content
from ..report.page import page
from ..sinks.folder import OutputFolder
from ..sinks.rows import summary_row
from ..store.sketch_file import Origin, SketchFile
from ..store.state_file import state_writer
from .resume import ResumeState, Walk
from .steps import Steps, sketches_for

Entry = tuple[int, str, int | None, bytes]  # A window's start, group and length, and its Cell.
CARRIED = -(2**62)  # In place of a start, for a ResumeState from an earlier run.


class Written(NamedTuple):
    rows: int = 0
    events: int = 0
    unstepped: int = 0  # Rows from before the state that the run went on from.


def entry_of(summary: WindowSummary) -> Entry:
    start, size = 0, None
    if summary.window_start and summary.window_end:
        start = as_microseconds(summary.window_start)
        size = as_microseconds(summary.window_end) - start
    weight = Weights.from_objects([summary.total_weight]).total()
    cell = Cell(list(summary.sketches.values()), summary.events, weight)
    return start, summary.group or "", size, cell.encode()


def _opened(entry: Entry, names: list[str]) -> tuple[WindowSummary, dict[str, bytes]]:
    """The summary, and its sketches' bytes."""
    start, group, size, cell = entry
    parts, events, weight = unpack(cell)
    sketches, stored = {}, {}
    for name, part in zip(names, parts, strict=True):
        is_stored = part.startswith(MAGIC)
        sketches[name] = sketch = from_bytes(part) if is_stored else coders.decode(part)
        stored[name] = part if is_stored else sketch.to_bytes()
    first, end = (as_datetime(start), as_datetime(start + size)) if size else (None, None)
    summary = WindowSummary(first, end, group or None, events, total_as_number(weight), sketches)
    return summary, stored


@dataclass(frozen=True)
class Output:
    options: Options
    folder: OutputFolder
    origin: Origin

    def write_shard(self, shard: int, entries: Iterable[Entry]) -> Written:
        """The entries are all those of their groups."""
        name, steps = f"{shard:08}", Steps(self.options)
        with ExitStack() as stack:
            stack.enter_context(gc_paused())
            lines = stack.enter_context(self.folder.stage("summaries", name))
            sketches = SketchFile(
                stack.enter_context(self.folder.stage("sketches", name)), self.origin
            )
            stack.callback(sketches.flush)
            states = None
            if steps.sources:
                file = stack.enter_context(self.folder.stage("stable_state", name))
                stack.callback((states := state_writer(file, self.origin)).flush)
            return self._write(sorted(entries), steps, lines, sketches, states)

    def _write(
        self,
        entries: list[Entry],
        steps: Steps,
        lines: IO[bytes],
        sketches: SketchFile,
        states: Any,
    ) -> Written:
        trails = {group: data for start, group, _, data in entries if start == CARRIED}
        entries, names = entries[len(trails) :], list(sketches_for(self.options))
        starts: defaultdict[str, list[int]] = defaultdict(list)
        for start, group, _, _ in entries:
            starts[group].append(start)
        walks: dict[str, Walk] = {}
        events, unstepped, kept = 0, 0, self._open_windows
        for entry in entries:
            (start, group, _, _), (summary, stored) = entry, _opened(entry, names)
            if (walk := walks.pop(group, None)) is None:
                trail = (
                    ResumeState.from_bytes(trails.pop(group)) if group in trails else ResumeState()
                )
                walk = Walk(steps, trail, starts[group], kept)
            is_stepped, (shown, fields) = walk.can_take(start), walk.step(start, summary)
            shown = shown if self.options.cumulative else summary
            lines.write(json_line(summary_row(shown, fields, self.options)))
            kept_states = steps.to_store(walk.states) if is_stepped else {}
            sketches.write(summary, stored | kept_states)
            events, unstepped = events + summary.events, unstepped + (not is_stepped)
            if start != starts[group][-1]:
                walks[group] = walk
            elif states:
                states.add((group, walk.finish(kept_states).to_bytes()))
        for carried in trails.items():  # These groups had no event in this run.
            states.add(carried)
        return Written(len(entries), events, unstepped)

    def stage_last_files(self, written: Written, read: dict[str, Any]) -> None:
        """`read` has the manifest's fields about the input."""
        folder, notes = self.folder, list(read["notes"])
        if written.unstepped:
            earlier = f"windows from before the last of --resume_from {self.options.resume_from}"
            if written.unstepped == written.rows:
                raise DataError(f"this input has only {earlier}, so nothing can go on from there")
            notes.append(f"{written.unstepped:,} rows are of {earlier}, and have no stable fields")
            if self.options.cumulative:
                notes[-1] += "; their totals take in later windows of that run too"
        if not folder.staged("summaries"):
            self.write_shard(0, [])
        if not read["rejects"]:
            with folder.stage("rejects", "0"):
                pass
        with gc_paused():
            content = Content.of(folder.staged("summaries"))
        manifest = {"run_id": folder.run_id, **read, "notes": notes + content.look_alikes()}
        manifest.update(summaries=written.rows, settings=self.origin.settings)
        with folder.stage("report", "0") as file:
            file.write(page(content, manifest))
        with folder.stage("manifest", "0") as file:
            file.write(json_line(manifest))

    @property
    def _open_windows(self) -> int:
        """How many of a group's last windows may go on into the next run's input."""
        windows = self.options.windows
        return -(-windows.size // windows.slide) if windows else 0

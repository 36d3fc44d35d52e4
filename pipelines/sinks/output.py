"""Steps each group through its windows in order, stages the files, and publishes them."""

import pickle
from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core.windows import as_microseconds
from ...transforms import WindowSummary
from ..errors import DataError
from ..json_text import json_line
from ..options import Options
from ..report.content import Content
from ..report.page import page
from ..steps import Steps
from ..trail import Trail, Walk
from .folder import OutputFolder
from .rows import summary_row
from .sketch_file import Origin, SketchFile
from .state_file import state_writer

Entry = tuple[int, str, bytes]  # A window's start and group, to sort by, and its summary.
CARRIED = -(2**62)  # In place of a start, for a Trail from an earlier run.


class Written(NamedTuple):
    rows: int = 0
    events: int = 0
    unstepped: int = 0  # Rows from before the state that the run went on from.


def entry_of(summary: WindowSummary) -> Entry:
    start = as_microseconds(summary.window_start) if summary.window_start else 0
    # Pickled so that a shard can be sorted without holding all its summaries as objects.
    return start, summary.group or "", pickle.dumps(summary)


@dataclass(frozen=True)
class Output:
    options: Options
    folder: OutputFolder
    origin: Origin

    def write_shard(self, shard: int, entries: Iterable[Entry]) -> Written:
        """The entries are all those of their groups."""
        entries, steps, name = sorted(entries), Steps(self.options), f"{shard:08}"
        trails = {group: data for start, group, data in entries if start == CARRIED}
        entries = entries[len(trails) :]
        starts: defaultdict[str, list[int]] = defaultdict(list)
        for start, group, _ in entries:
            starts[group].append(start)
        walks: dict[str, Walk] = {}
        events = unstepped = 0
        with ExitStack() as stack:
            lines = stack.enter_context(self.folder.stage("summaries", name))
            sketches = SketchFile(
                stack.enter_context(self.folder.stage("sketches", name)), self.origin
            )
            stack.callback(sketches.flush)
            if steps.sources:
                file = stack.enter_context(self.folder.stage("stable_state", name))
                stack.callback((states := state_writer(file, self.origin)).flush)
            for start, group, data in entries:
                if group not in walks:
                    trail = Trail.from_bytes(trails.pop(group)) if group in trails else Trail()
                    walks[group] = Walk(steps, trail, starts[group], self._open_windows)
                summary, walk = pickle.loads(data), walks[group]
                is_stepped, (shown, fields) = walk.can_take(start), walk.step(start, summary)
                shown = shown if self.options.cumulative else summary
                lines.write(json_line(summary_row(shown, fields, self.options)))
                sketches.write(summary, steps.to_store(walk.states) if is_stepped else {})
                events, unstepped = events + summary.events, unstepped + (not is_stepped)
                if start == starts[group][-1]:
                    del walks[group]
                    if steps.sources:
                        states.write({"group": group, "trail": walk.finish().to_bytes()})
            for group, data in trails.items():  # These groups had no event in this run.
                states.write({"group": group, "trail": data})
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

"""Stages the files of each shard of a batch job or a rollup, and then its manifest and report."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from ...core.aggregation.partials import GroupKey, PartialAggregates
from ...core.garbage_collection import gc_paused
from ...core.serializable import Serializable
from ...transforms.io.errors import DataError
from ...transforms.io.json_text import json_line
from ..folder import OutputFolder
from ..report.content import Content
from ..report.layout import layout_fields
from ..report.page import page
from ..sinks.choose import SINKS, file_sink
from ..spec import JobSpec
from ..store.sketch_file import Origin, SketchFile
from ..store.state_file import state_writer
from .resume import BoundedSteps
from .rows import output_rows


@dataclass
class Written(Serializable):
    rows: int = 0
    events: int = 0
    late_rows: int = 0  # Those from before the state that the run went on from.
    notes: list[str] = field(default_factory=list)

    @classmethod
    def total(cls, shards: Iterable["Written"]) -> "Written":
        total = cls()
        for shard in shards:
            total.rows += shard.rows
            total.events += shard.events
            total.late_rows += shard.late_rows
            total.notes += [note for note in shard.notes if note not in total.notes]
        return total


@dataclass(frozen=True)
class BatchWriter:
    job: JobSpec
    folder: OutputFolder
    origin: Origin

    def write_shard(
        self, shard: int, partials: PartialAggregates | None, resumed: Mapping[GroupKey, bytes]
    ) -> Written:
        """Takes all the windows of some groups, in order, and what an earlier run left of them."""
        job, part = self.job, f"{shard:08}"
        steps = BoundedSteps(job.aggregation, partials, resumed)
        with ExitStack() as stack:
            stack.enter_context(gc_paused())
            sink = stack.enter_context(file_sink(job, self.folder, part))
            file = stack.enter_context(self.folder.stage("sketches", part))
            sketches = SketchFile(file, self.origin, job.aggregation)
            states = None
            if steps:
                file = stack.enter_context(self.folder.stage("stable_state", part))
                states = state_writer(file, self.origin)
            for chunk in partials.chunks() if partials else ():
                results = steps.apply(chunk)
                sink.write(output_rows(job, chunk, results))
                sketches.write(chunk, results)
                if states:
                    states.extend(steps.take_finished())
            sketches.flush()
            if states:
                states.extend(steps.untouched())
                states.flush()
        if not partials:
            return Written()
        return Written(len(partials), int(partials.events.sum()), steps.late_rows, sink.notes)

    def stage_last_files(self, written: Written, read: dict[str, Any]) -> None:
        """`read` has the manifest's fields about the input."""
        folder = self.folder
        notes = [*self.job.notes, *read["notes"], *written.notes, *self._late_notes(written)]
        if not folder.staged("summaries"):
            self.write_shard(0, None, {})
        SINKS[self.job.output.format].reconcile(folder)
        if not read["rejects"]:
            with folder.stage("rejects", "0"):
                pass
        manifest = {"run_id": folder.run_id, **read, "summaries": written.rows}
        manifest |= {"settings": self.origin.settings, **layout_fields(self.job)}
        with gc_paused():
            content = Content.of(folder.staged("summaries"), manifest)
        manifest["notes"] = notes + content.look_alikes()
        with folder.stage("report", "0") as file:
            file.write(page(content, manifest))
        with folder.stage("manifest", "0") as file:
            file.write(json_line(manifest))

    def _late_notes(self, written: Written) -> list[str]:
        if not written.late_rows:
            return []
        earlier = f"windows from before the last of --resume_from {self.job.resume_from}"
        if written.late_rows == written.rows:
            raise DataError(f"this input has only {earlier}, so nothing can go on from there")
        note = f"{written.late_rows:,} rows are of {earlier}, and have no stable fields"
        if self.job.aggregation.cumulative:
            note += "; their totals take in later windows of that run too"
        return [note]

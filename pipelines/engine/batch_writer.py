"""Stages the files of each shard of a batch job or a rollup, and commits them with a manifest."""

import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from ...core.aggregation.partials import GroupKey, PartialAggregates
from ...core.aggregation.steps import MeasureSteps
from ...core.garbage_collection import gc_paused
from ...core.serializable import Serializable
from ...transforms.io.errors import DataError
from ...transforms.io.json_text import json_line
from ..folder import REPORT, OutputFolder, file_name
from ..report.content import Content
from ..report.layout import layout_fields
from ..report.page import page
from ..sinks.choose import SINKS, file_sink
from ..spec import JobSpec
from ..store.report_merger import ReportMerger
from ..store.sketch_file import Origin, SketchFile
from ..store.state_file import state_writer
from .commit.claim import Claim, Output
from .resume import BoundedSteps
from .rows import output_rows


@dataclass
class Written(Serializable):
    rows: int = 0
    events: int = 0
    late_rows: int = 0  # Those from before the state that the run went on from.
    notes: list[str] = field(default_factory=list)
    # The names under which its files are staged. Each attempt at a shard has its own, so that no
    # output has the rows of one attempt beside the sketches of another.
    parts: list[str] = field(default_factory=list)

    @classmethod
    def total(cls, shards: Iterable["Written"]) -> "Written":
        total = cls()
        for shard in shards:
            total.rows += shard.rows
            total.events += shard.events
            total.late_rows += shard.late_rows
            total.parts += shard.parts
            total.notes += [note for note in shard.notes if note not in total.notes]
        return total


@dataclass(frozen=True)
class BatchWriter:
    job: JobSpec
    claim: Claim
    origin: Origin

    @property
    def folder(self) -> OutputFolder:
        return self.claim.folder

    def write_shard(
        self, shard: int, partials: PartialAggregates | None, resumed: Mapping[GroupKey, bytes]
    ) -> Written:
        """Takes all the windows of some groups, in order, and what an earlier run left of them."""
        job, part = self.job, f"{shard:08}-{uuid.uuid4().hex}"
        steps = BoundedSteps(job.aggregation, partials, resumed)
        with ExitStack() as stack:
            stack.enter_context(gc_paused())
            sink = stack.enter_context(file_sink(job, self.folder.stage("summaries", part)))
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
            return Written(parts=[part])
        events = int(partials.events.sum())
        return Written(len(partials), events, steps.late_rows, sink.notes, [part])

    def commit(self, written: Written, account: Callable[[], dict[str, Any]]) -> None:
        """`account` gives the manifest's fields about the input."""
        self.claim.commit(lambda: self._output(written, account()))

    def _output(self, written: Written, read: dict[str, Any]) -> Output:
        job, folder = self.job, self.folder
        notes = [*job.notes, *read["notes"], *written.notes, *self._late_notes(written)]
        parts = sorted(written.parts or self.write_shard(0, None, {}).parts)
        kinds = ["summaries", "sketches"]
        if MeasureSteps(job.aggregation):
            kinds.append("stable_state")
        staged = {kind: [folder.staged_path(kind, part) for part in parts] for kind in kinds}
        SINKS[job.output.format].reconcile(folder.storage, staged["summaries"])
        if not read["rejects"]:
            with folder.stage("rejects", "0"):
                pass
        staged["rejects"] = folder.staged("rejects")
        if job.source.parsing.primary_key:
            staged["live_rows"] = folder.staged("live_rows")
        manifest = {"run_id": folder.run_id, **read, "summaries": written.rows}
        manifest |= {"settings": self.origin.settings, **layout_fields(job)}
        with gc_paused():
            content = Content.of(staged["summaries"], manifest, ReportMerger(staged["sketches"]))
        manifest["notes"] = notes + content.look_alikes()
        with folder.stage("report", attempt := uuid.uuid4().hex) as file:
            file.write(page(content, manifest))
        files = {
            file_name(kind, f"{number:05}-of-{len(paths):05}", job.output.format): path
            for kind, paths in staged.items()
            for number, path in enumerate(paths)
        }
        return Output(files | {REPORT: folder.staged_path("report", attempt)}, json_line(manifest))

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

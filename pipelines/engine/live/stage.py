"""Stages one part of a live job's output. Each function returns the kinds of file it staged."""

from contextlib import ExitStack

from ....core.aggregation.finalize import PANE, Panes
from ...folder import OutputFolder
from ...sinks.choose import file_sink
from ...sinks.sink import FileSink
from ...sinks.topic import TopicSink
from ...spec import JobSpec
from ...store.sketch_file import Origin, SketchFile
from ..rows import output_rows


def stage_rejects(folder: OutputFolder, part: str, lines: list[bytes]) -> list[str]:
    if not lines:
        return []
    with folder.stage("rejects", part) as file:
        file.write(b"".join(lines))
    return ["rejects"]


def stage_rows(
    job: JobSpec, folder: OutputFolder, origin: Origin, part: str, due: list[Panes]
) -> list[str]:
    """The kinds are in the order in which to publish them."""
    if not due:
        return []
    with ExitStack() as stack:
        sinks: list[FileSink] = []
        if job.output.topic:
            sinks.append(stack.enter_context(TopicSink(job, folder, part)))
        sinks.append(stack.enter_context(file_sink(job, folder, part)))
        file = stack.enter_context(folder.stage("sketches", part))
        sketches = SketchFile(file, origin, job.aggregation)
        for partials, results, panes in due:
            rows = output_rows(job, partials, results) | {PANE: panes}
            for sink in sinks:
                sink.write(rows)
            sketches.write(partials, results, panes)
        sketches.flush()
    return ["sketches", *(sink.kind for sink in sinks)]

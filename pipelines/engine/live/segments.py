"""Encodes one micro-batch's rows as whole files, in memory."""

import io
from contextlib import ExitStack, nullcontext

from ....core.aggregation.finalize import PANE, Panes
from ...sinks.choose import file_sink
from ...sinks.json_lines import JsonLinesSink
from ...spec import JobSpec
from ...store.sketch_file import Origin, SketchFile
from ..rows import output_rows


def encode_rows(job: JobSpec, origin: Origin, due: list[Panes]) -> tuple[dict[str, bytes], bytes]:
    """The files by kind, in the order in which to publish them, and the output topic's lines."""
    if not due:
        return {}, b""
    summaries, stored, messages = io.BytesIO(), io.BytesIO(), io.BytesIO()
    with ExitStack() as stack:
        sinks = [stack.enter_context(file_sink(job, nullcontext(summaries)))]
        if job.output.topic:
            sinks.append(stack.enter_context(JsonLinesSink(job, nullcontext(messages))))
        sketches = SketchFile(stored, origin, job.aggregation)
        for partials, results, panes in due:
            rows = output_rows(job, partials, results) | {PANE: panes}
            for sink in sinks:
                sink.write(rows)
            sketches.write(partials, results, panes)
        sketches.flush()
    return {"sketches": stored.getvalue(), "summaries": summaries.getvalue()}, messages.getvalue()

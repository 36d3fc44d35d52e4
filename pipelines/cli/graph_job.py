"""What both commands do: gather each window's edges, ask about them, and write the rows."""

import json
import sys
import tempfile
from collections.abc import Callable, Iterable
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ...transforms import WindowSummary
from ...transforms.io.errors import UsageError
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.json_text import json_line, to_jsonable
from ...transforms.io.libraries import client_library
from ..engine.inputs import Inputs
from ..engine.rejects_check import check_rejects
from ..engine.tally import account
from ..folder import OutputFolder, folder_path
from ..report.console import what_was_read
from ..report.text import printable, printable_json
from ..runners.in_process import local_threads
from ..runners.launch import waits
from .options import GraphOptions
from .options.graphs import EDGES

Row = dict[str, Any]
_ROWS_SHOWN = 40


def library() -> Any:
    client_library("scipy", "graphs")
    from ...transforms import graphs

    return graphs


def run_graph_job(
    name: str,
    options: GraphOptions,
    beam_options: PipelineOptions,
    ask: Callable[[Any], Any],
    describe: Callable[[Row], str],
    check: Callable[[list[Row]], None] = lambda rows: None,
) -> str:
    """`ask` takes a PCollection of `(head, {edge: weight})` to one of `(head, fields)`."""
    if not waits(beam_options):
        raise UsageError("this command prints its answer, so it must wait for the job")
    aggregation = options.aggregation(library().edges.edge_summary())
    inputs = Inputs.find(options.read_options(), options.split_size, local_threads(beam_options))
    with tempfile.TemporaryDirectory() as scratch:
        names = rf"{name}(-rejects-\d+)?\.jsonl"
        folder = OutputFolder(folder_path(options.output or scratch), names)

        def build(pipeline: beam.Pipeline) -> None:
            summaries = inputs.summaries(pipeline, aggregation, folder, options.max_summaries)
            edges = summaries | "Edges" >> beam.Map(_edges)
            rows = ask(edges) | "Rows" >> beam.MapTuple(lambda head, x: (0, json.loads(head) | x))
            _ = rows | "All" >> beam.GroupByKey() | "Stage" >> beam.Map(_stage, folder)

        with folder.claim(options.overwrite, inputs.paths):
            inputs.run(build, beam_options, folder)
            lines = b""
            for path in folder.staged("rows"):
                with open_bytes(path) as file:
                    lines += file.read()
            rows = list(map(json.loads, lines.splitlines()))
            read = account(folder, sum(row["events"] for row in rows))
            check_rejects(read, folder, None, bool(folder.results()), can_allow=False)
            check(rows)
            folder.delete_results()
            for number, path in enumerate(folder.staged("rejects")):
                folder.move(path, f"{name}-rejects-{number:05}.jsonl")
            folder.put(f"{name}.jsonl", lines)
    if options.format == "json":
        if read["rejects"] or read["notes"]:
            print(*map(printable, what_was_read(read)), sep="\n", file=sys.stderr)
        return "\n".join(printable_json(line.decode()) for line in lines.splitlines())
    return "\n".join(map(printable, [*what_was_read(read), "", *_table(rows, describe, options)]))


def _edges(summary: WindowSummary) -> tuple[str, dict[tuple[str, str], float]]:
    edges = library().edges.edges_in(summary.sketches[EDGES])
    head = {
        x: to_jsonable(getattr(summary, x))
        for x in ("window_start", "window_end", "group", "events")
    }
    return json.dumps(head | {"edges": len(edges)}), edges


def _stage(element: tuple[int, Iterable[Row]], folder: OutputFolder) -> None:
    rows = sorted(element[1], key=lambda row: (row["window_start"] or "", row["group"] or ""))
    with folder.stage("rows", "0") as file:
        file.write(b"".join(map(json_line, rows)))


def _table(rows: list[Row], describe: Callable[[Row], str], options: GraphOptions) -> list[str]:
    lines = []
    if len(rows) > _ROWS_SHOWN:
        lines.append(f"The last {_ROWS_SHOWN} of {len(rows):,}; --format json prints them all.")
    for row in rows[-_ROWS_SHOWN:]:
        group = options.group_column and (row["group"] or "(no group)")
        title = ", ".join(filter(None, [row["window_start"], group])) or "All rows"
        lines.append(f"{title}: {describe(row)}")
    return [*lines, "", f"Wrote them to {options.output}"] if options.output else lines

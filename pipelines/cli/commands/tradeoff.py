"""Weighs each window's keys in a Beam job, then sweeps them in this process."""

import heapq
import tempfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from .... import core
from ....core._values import pack, unpack
from ....core.windows import as_microseconds
from ....transforms import WindowSummary
from ....transforms.io.errors import DataError, UsageError
from ....transforms.io.formats.compression import open_bytes
from ....transforms.io.json_text import json_line
from ...engine.inputs import Inputs
from ...engine.tally import account
from ...folder import OutputFolder, folder_path
from ...report.console import what_was_read
from ...report.text import printable
from ...runners.in_process import local_threads
from ...runners.launch import waits
from ...shorthand.measures import WEIGHTS
from ...tradeoff.findings import Findings
from ...tradeoff.sweep import History, Sweep
from ..options import TradeoffOptions

PAGE, IMAGE, FIGURES = "tradeoff.html", "tradeoff.png", "tradeoff.json"

_Window = tuple[str, int, int, bytes]  # Its group, start, events and weights.


def run(options: TradeoffOptions, beam_options: PipelineOptions) -> str:
    if not waits(beam_options):
        raise UsageError("the sweep follows the job in this process, so it must wait for the job")
    inputs = Inputs.find(options.read_options(), options.split_size, local_threads(beam_options))
    with tempfile.TemporaryDirectory() as scratch:
        path, names = options.output or scratch, r"tradeoff\.(html|png|json)"
        with OutputFolder(folder_path(path), names).claim(
            options.overwrite, inputs.paths
        ) as folder:
            return "\n".join(map(printable, _run(inputs, options, beam_options, folder)))


def _run(
    inputs: Inputs, options: TradeoffOptions, beam_options: PipelineOptions, folder: OutputFolder
) -> list[str]:
    def build(pipeline: beam.Pipeline) -> None:
        _ = (
            inputs.summaries(pipeline, options.aggregation(), folder, options.max_summaries)
            | "Encode" >> beam.Map(_encoded)
            | "Gather" >> beam.GroupByKey()
            | "Choose" >> beam.Map(_stage_windows, options.max_windows, folder)
        )

    inputs.run(build, beam_options, folder)
    events, windows, encoded = 0, 0, []
    for path in folder.staged("windows"):
        with open_bytes(path) as file:
            events, windows, encoded = unpack(file.read())
    read = account(folder, events)
    if not encoded:
        raise DataError(
            " ".join(map(str.strip, what_was_read(read)))
            + " No group has two windows, so nothing can change; try a shorter --window"
        )
    histories = [list(map(core.from_bytes, history)) for history in encoded]
    swept, found = sum(map(len, histories)), _sweep(histories, options)
    lines = [*what_was_read(read), f"Swept {swept:,} of {windows:,} windows."]
    columns = str(options.key_column), options.weight_column
    for findings in found.values():
        lines += ["", *findings.lines(*columns)]
    if options.output is None:
        return [*lines, "", "To draw the chart, add --output FOLDER"]
    _publish(folder, found, columns, {**read, "windows": windows, "windows_swept": swept})
    return [*lines, "", f"Wrote {PAGE}, {IMAGE} and {FIGURES} to {options.output}"]


def _encoded(summary: WindowSummary) -> tuple[int, _Window]:
    assert summary.window_start is not None
    start, weights = as_microseconds(summary.window_start), summary.sketches[WEIGHTS].to_bytes()
    return 0, (summary.group or "", start, summary.events, weights)


def _stage_windows(element: tuple[int, Iterable[_Window]], most: int, folder: OutputFolder) -> None:
    """Reads the windows twice, so as to hold only those that are chosen."""
    events, counts = Counter[str](), Counter[str]()
    for group, _, size, _ in element[1]:
        events[group] += size
        counts[group] += 1
    shares = {}
    for group in sorted(events, key=lambda group: (-events[group], group)):
        if (share := min(counts[group], most)) > 1:
            shares[group], most = share, most - share
    latest: dict[str, list[tuple[int, bytes]]] = {group: [] for group in shares}
    for group, start, _, weights in element[1]:
        if group in shares:
            push = heapq.heappush if len(latest[group]) < shares[group] else heapq.heappushpop
            push(latest[group], (start, weights))
    histories = [[weights for _, weights in sorted(windows)] for windows in latest.values()]
    with folder.stage("windows", "0") as file:
        file.write(pack((events.total(), counts.total(), histories)))


def _sweep(histories: list[History], options: TradeoffOptions) -> dict[str, Findings]:
    sweeps = {}
    if options.top:
        sweeps["top"] = Sweep(histories, options.top, False)
    if options.stable_sample:
        settings = options.stable_sample_seed, options.stable_sample_method
        sweeps["stable_sample"] = Sweep(histories, options.stable_sample, True, *settings)
    return {name: Findings.of(sweep, options.target_changes) for name, sweep in sweeps.items()}


def _publish(
    folder: OutputFolder,
    found: dict[str, Findings],
    columns: tuple[str, str | None],
    figures: dict[str, Any],
) -> None:
    from ...tradeoff.chart import chart, page  # Pillow is slow to import.

    for name, findings in found.items():
        figures[name] = {
            "k": findings.k,
            "target_changes": findings.target_changes,
            "points": list(map(asdict, findings.points)),
            "recommended": {
                **asdict(findings.recommended),
                "flags": findings.flags,
                "measure": findings.measure(*columns),
            },
        }
    folder.put(PAGE, page(list(found.values())))
    folder.put(IMAGE, chart([list(found.values())]))
    folder.put(FIGURES, json_line(figures))

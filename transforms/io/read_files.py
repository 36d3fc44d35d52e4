"""Reads one split: events go down the pipeline, and rejects go straight to a file."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ...core.windows import epoch_microseconds
from ...pipelines.cli.options import InputOptions
from ...pipelines.engine.progress import ProgressMeter
from ...pipelines.sinks.folder import OutputFolder, read_json
from .errors import DataError
from .formats.splits import Split
from .json_text import json_line
from .parsing.inference import infer_format
from .parsing.parser import TIME, clean, unfolded


def read_split(
    split: Split, options: InputOptions, folder: OutputFolder, metered: bool
) -> Iterator[Any]:
    """Leaves a tally in the folder, against which the output is checked before it is published."""
    rows = expected = 0
    reasons: Counter[str] = Counter()
    meter = ProgressMeter(folder, split) if metered else None
    source = replace(split.source, on_read=meter)
    spelling, notes = infer_format(source, options), set(source.notes)
    batches = source.read(
        split.start, split.stop, split.skipped, options.columns, options.keeps_rows
    )
    with ExitStack() as stack:
        rejects = None
        for raw in batches:
            events = clean(raw, options, spelling)
            notes |= raw.notes
            rows += len(raw.positions)
            expected += _placements(events, options)
            reasons.update(raw.reasons.values())
            for row, reason in sorted(raw.reasons.items()):
                rejects = rejects or stack.enter_context(folder.stage("rejects", split.name))
                reject = {
                    "file": source.name,
                    "position": int(raw.positions[row]),
                    "reason": reason,
                    "raw": raw.raw_text(row),
                }
                rejects.write(json_line(reject))
            yield unfolded(events)
    if meter:
        meter.finish()
    tally = {"rows": rows, "expected": expected, "reasons": reasons}
    with folder.stage("tally", split.name) as file:
        file.write(json_line({**tally, "file": source.name, "notes": sorted(notes)}))


def account(folder: OutputFolder, events: int) -> dict[str, Any]:
    """What the readers tallied, once it is checked against the events that reached the end."""
    tallies = [read_json(path) for path in folder.staged("tally")]
    if events != (expected := sum(tally["expected"] for tally in tallies)):
        raise DataError(
            f"the summaries hold {events:,} events, but the readers recorded {expected:,}; "
            "either the runner lost or repeated data, or the workers do not all see --output"
        )
    reasons = sum((Counter(tally["reasons"]) for tally in tallies), Counter[str]())
    return {
        "rows_read": sum(tally["rows"] for tally in tallies),
        "rejects": reasons.total(),
        "rejects_by_reason": dict(reasons.most_common()),
        "notes": _notes(tallies),
    }


def _notes(tallies: list[Any]) -> list[str]:
    files: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for tally in tallies:
        for note in tally.get("notes", []):
            files[note][tally["file"]] = None
    return [
        f"In {first.rpartition('/')[2]}{f' and {len(rest):,} more' if rest else ''}, {note}"
        for note, (first, *rest) in files.items()
    ]


def _placements(events: pa.RecordBatch, options: InputOptions) -> int:
    """What these rows should add to `events`, summed over all windows."""
    windows = options.windows
    if windows is None or windows.slide == windows.size or not len(events):
        return len(events)
    first, last = windows.around(epoch_microseconds(events.column(TIME)))
    return int((last - first + 1).sum())

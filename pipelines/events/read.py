"""Reads one split: events go down the pipeline, and rejects go straight to a file."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import pyarrow as pa

from ...transforms.batches.plan import epoch_microseconds
from ..errors import DataError
from ..json_text import json_line
from ..options import InputOptions
from ..sinks.folder import OutputFolder, read_json
from ..sources.splits import Split
from .clean import TIME, clean


def read_split(split: Split, options: InputOptions, folder: OutputFolder) -> Iterator[Any]:
    """Leaves a tally in the folder, against which the output is checked before it is published."""
    rows = expected = 0
    reasons: Counter[str] = Counter()
    source = split.source
    batches = source.read(
        split.start, split.stop, split.skipped, options.columns, options.keeps_rows
    )
    with ExitStack() as stack:
        rejects = None
        for raw in batches:
            events = clean(raw, options)
            rows += len(raw.positions)
            expected += _placements(events, options)
            reasons.update(raw.reasons.values())
            for row, reason in sorted(raw.reasons.items()):
                rejects = rejects or stack.enter_context(folder.stage("rejects", split.name))
                reject = {
                    "file": source.path,
                    "position": int(raw.positions[row]),
                    "reason": reason,
                    "raw": raw.raw_text(row),
                }
                rejects.write(json_line(reject))
            yield events
    with folder.stage("tally", split.name) as file:
        file.write(json_line({"rows": rows, "expected": expected, "reasons": reasons}))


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
    }


def _placements(events: pa.RecordBatch, options: InputOptions) -> int:
    """What these rows should add to `events`, summed over all windows."""
    windows = options.windows
    if windows is None or windows.slide == windows.size or not len(events):
        return len(events)
    first, last = windows.around(epoch_microseconds(events.column(TIME)))
    return int((last - first + 1).sum())

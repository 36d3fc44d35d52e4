"""Reads one split: events go down the pipeline, and rejects go straight to a file."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ...core.schema import IS_EVENT, TIME
from ...core.windows import Windows, epoch_microseconds
from ...transforms.io.formats.source import RawBatch
from ...transforms.io.formats.splits import Split
from ...transforms.io.json_text import json_line
from ...transforms.io.options import ReadOptions
from ...transforms.io.parsing.inference import infer_format
from ...transforms.io.parsing.parser import parse_batch
from ..folder import OutputFolder
from .progress import ProgressMeter
from .tally import Tally, stage_tally


def read_split(
    split: Split, options: ReadOptions, folder: OutputFolder, redacts: bool, metered: bool
) -> Iterator[Any]:
    """Leaves a tally in the folder, against which the output is checked before it is published."""
    for part in split.opened(options):
        yield from _read(part, options, folder, redacts, metered)


def _read(
    split: Split, options: ReadOptions, folder: OutputFolder, redacts: bool, metered: bool
) -> Iterator[Any]:
    meter = ProgressMeter(folder, split) if metered else None
    source = replace(split.source, on_read=meter)
    inferred, notes = infer_format(source, options), set(source.notes)
    tally, placements = Tally(), 0
    batches = source.read(
        split.start, split.stop, split.skipped, options.columns, options.keeps_rows
    )
    with ExitStack() as stack:
        rejects = None
        for raw in batches:
            parsed = parse_batch(raw, options.parsing, inferred)
            notes |= raw.notes
            reasons = Counter(raw.reasons.values())
            tally.add(Tally(len(raw.positions), parsed.filtered, reasons, parsed.skipped))
            placements += _placements(parsed.events, options.parsing.windows)
            if reasons:
                rejects = rejects or stack.enter_context(folder.stage("rejects", split.name))
                for reject in _rejects(raw, source.name, redacts):
                    rejects.write(json_line(reject))
            yield parsed.events
    if meter:
        meter.finish()
    stage_tally(folder, split.name, tally, placements, source.name, notes)


def _rejects(raw: RawBatch, file: str, redacts: bool) -> Iterator[dict[str, Any]]:
    """One at a time, since a row's text may be far larger than the columns that were read."""
    for row, reason in sorted(raw.reasons.items()):
        text = None if redacts else raw.raw_text(row)
        yield {"file": file, "position": int(raw.positions[row]), "reason": reason, "raw": text}


def _placements(events: pa.RecordBatch, windows: Windows | None) -> int:
    """What these rows should add to `events`, summed over all windows."""
    if IS_EVENT in events.column_names:
        events = events.filter(events.column(IS_EVENT))
    if windows is None or windows.overlap == 1 or not len(events):
        return len(events)
    first, last = windows.around(epoch_microseconds(events.column(TIME)))
    return int((last - first + 1).sum())

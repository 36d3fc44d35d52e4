"""Reads one split: events go down the pipeline, and rejects go straight to a file."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa

from ...core.schema import IS_EVENT, TIME
from ...core.threads import prefetched
from ...core.windows import Windows, epoch_microseconds
from ...transforms.io.change_feeds.live_rows import LiveRows
from ...transforms.io.change_feeds.truncates import Truncates
from ...transforms.io.formats.source import RawBatch
from ...transforms.io.formats.splits import Split
from ...transforms.io.json_text import json_line
from ...transforms.io.options import ReadOptions
from ...transforms.io.parsing.inference import infer_format
from ...transforms.io.parsing.parser import ParsedBatch, parse_batch
from ...transforms.io.parsing.pruning import filters_all
from ..folder import OutputFolder
from .live_rows_file import load_rows, stage_rows
from .progress import ProgressMeter
from .tally import Tally, stage_tally

_SMALL_FILE = 2**20  # Bytes. It is most likely one batch, so threads would only add to its time.


@dataclass(frozen=True)
class SplitReader:
    """Leaves a tally in the folder, against which the output is checked before it is published.

    Args:
        options: What to read.
        folder: Where the rejects and the tally are staged.
        redacts: Whether rejects leave out the row's own text.
        is_metered: Whether to report progress.
        threads: How many batches may be parsed at once.
        truncates: For a change feed with no primary key.
    """

    options: ReadOptions
    folder: OutputFolder
    redacts: bool
    is_metered: bool
    threads: int
    truncates: Truncates | None = None

    def read(self, split: Split, table: LiveRows | None = None) -> Iterator[Any]:
        for part in split.opened(self.options):
            yield from self._read(part, table)

    def read_in_order(self, splits: list[Split], earlier: list[str]) -> Iterator[Any]:
        """The whole of a feed with a primary key. `earlier` are the files of the rows so far."""
        table = load_rows(self.options.parsing, earlier)
        for split in splits:
            yield from self.read(split, table)
        stage_rows(table, self.folder)

    def _read(self, split: Split, table: LiveRows | None) -> Iterator[Any]:
        options, folder = self.options, self.folder
        meter = ProgressMeter(folder, split) if self.is_metered else None
        source = replace(split.source, on_read=meter)
        inferred, notes = infer_format(source, options), set(source.notes)
        tally, placements = Tally(), 0
        if (where := options.parsing.where) and source.can_split:
            names = list(dict.fromkeys(column.name for column in where.columns))
            is_useless = partial(filters_all, options.parsing, inferred)
            source, rows = source.pruned(split.start, split.stop, names, is_useless)
            tally = Tally(rows_read=rows, filtered=rows)

        def parse(read: Callable[[], RawBatch]) -> tuple[RawBatch, ParsedBatch]:
            raw = read()
            return raw, parse_batch(raw, options.parsing, inferred)

        reads = source.read_in_tasks(
            split.start, split.stop, split.skipped, options.columns, options.keeps_rows
        )
        threads = self.threads if source.size > _SMALL_FILE else 1
        with ExitStack() as stack:
            rejects, batches = None, prefetched((partial(parse, read) for read in reads), threads)
            for raw, parsed in stack.enter_context(closing(batches)):
                parsed = table.apply(raw, parsed) if table else parsed
                notes |= raw.notes
                tally.add(Tally.of(raw, parsed, self.redacts))
                placements += _placements(parsed.events, options.parsing.windows)
                if raw.reasons:
                    rejects = rejects or stack.enter_context(folder.stage("rejects", split.name))
                    for reject in _rejects(raw, source.name, self.redacts):
                        rejects.write(json_line(reject))
                yield parsed.events
                if self.truncates:
                    yield from self.truncates.taken_back(source.name, raw, parsed)
        if meter:
            meter.finish()
        stage_tally(folder, split.name, tally, placements, source.name, notes, inferred.units)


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

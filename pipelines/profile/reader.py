"""Reads every column of one split. Rejects and a tally go to the staging folder."""

from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa

from ...core.profile.measures import check_width
from ...core.threads import prefetched
from ...transforms.io.event_batches import each_reject
from ...transforms.io.formats.all_columns import AllColumns
from ...transforms.io.formats.names import folded
from ...transforms.io.formats.splits import Split
from ...transforms.io.json_text import json_line
from ...transforms.io.options import ReadOptions
from ...transforms.io.read_files import place_in_file
from ...transforms.profile.profiler import ColumnBatch
from ..engine.progress import ProgressMeter
from ..engine.tally import Tally, stage_tally
from ..folder import OutputFolder


@dataclass(frozen=True)
class ColumnChoice:
    """The names of --select. That of a record stands for its fields, and none for every column."""

    selected: tuple[str, ...]

    def __call__(self, names: list[str]) -> list[str]:
        if self.selected:
            names = [name for name in names if any(self.covers(x, name) for x in self.selected)]
        check_width(len(names))
        return names

    @staticmethod
    def covers(selected: str, name: str) -> bool:
        return f"{folded(name)}.".startswith(f"{folded(selected)}.")


@dataclass(frozen=True)
class ColumnReader:
    """
    Args:
        options: What to read.
        choose: Which columns.
        spellings: The name to give a column of a header or a schema, by its folded name.
        folder: Where the rejects and the tally are staged.
        is_metered: Whether to report progress.
        threads: How many batches may be parsed at once.
    """

    options: ReadOptions
    choose: ColumnChoice
    spellings: dict[str, str]
    folder: OutputFolder
    is_metered: bool
    threads: int

    def read(self, split: Split) -> Generator[ColumnBatch, None, None]:
        for part in split.opened(self.options):
            yield from self._read(part)

    def _read(self, split: Split) -> Iterator[ColumnBatch]:
        meter = ProgressMeter(self.folder, split) if self.is_metered else None
        file = AllColumns.of(split.source, self.options, self.choose)
        known, name = file.known_names(), file.source.name
        renamed = self._renamed(known)
        yield ColumnBatch(0, {renamed.get(x, x): pa.nulls(0) for x in known}, has_schema=True)
        file = replace(file, source=replace(file.source, on_read=meter))
        tally, notes = Tally(), set(file.source.notes)
        with ExitStack() as stack:
            tasks = file.tasks(split.start, split.stop, split.skipped)
            rejects = None
            for raw in stack.enter_context(closing(prefetched(tasks, self.threads))):
                notes |= raw.notes
                tally.add(Tally(len(raw.positions), reasons=Counter(raw.reasons.values())))
                if raw.reasons:
                    rejects = rejects or stack.enter_context(
                        self.folder.stage("rejects", split.name)
                    )
                    for reject in each_reject(raw, partial(place_in_file, name, raw)):
                        rejects.write(json_line(reject.as_record()))
                columns = {renamed.get(x, x): column for x, column in raw.columns.items()}
                yield ColumnBatch(len(raw.positions) - len(raw.reasons), columns)
        if meter:
            meter.finish()
        stage_tally(self.folder, split.name, tally, tally.rows_read - tally.rejects, name, notes)

    def _renamed(self, names: list[str]) -> dict[str, str]:
        """Files may differ in a name's letter case, as they may for `summarize`."""
        counts = Counter(map(folded, names))
        return {x: self.spellings.get(folded(x), x) for x in names if counts[folded(x)] == 1}

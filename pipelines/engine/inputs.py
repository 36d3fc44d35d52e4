"""The front of every job on bounded input: from files to parsed batches."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions

from ...core.aggregation.aggregation import Aggregation
from ...transforms.io.change_feeds.truncates import Truncates
from ...transforms.io.errors import DataError, UsageError
from ...transforms.io.formats.find import Input
from ...transforms.io.formats.input_columns import check_columns, checked_sources
from ...transforms.io.formats.objects import ObjectSnapshot
from ...transforms.io.formats.source import END, Source, fingerprint_of
from ...transforms.io.formats.splits import Splits, chain, ranges_of
from ...transforms.io.formats.unopened import UnopenedSource
from ...transforms.io.options import DEFAULT_SPLIT_SIZE, ReadOptions
from ...transforms.io.parsing.inference import infer_format
from ...transforms.io.parsing.units import require_one_unit
from ...transforms.sketch_batches import window_summaries
from ...transforms.summarize.pre_aggregate import PreAggregate
from ..folder import OutputFolder
from ..runners.launch import run_pipeline
from .progress import is_shown, progress_bar
from .read_split import SplitReader

MAX_SPLITS = 1_000_000
_CHECKED_FIRST = 20  # Files. A doubt about a later one is left to the worker that reads it.
_SHARDS = 64
_FEW_SPLITS = 16


@dataclass(frozen=True)
class Inputs:
    options: ReadOptions
    files: list[Source]  # Of many objects, most are left unopened.
    size: int
    split_size: int
    local_threads: int | None  # None unless one worker in this process does all the work.
    notes: tuple[str, ...] = ()
    earlier_rows: tuple[str, ...] = ()  # The files of the rows that a primary key goes on from.

    @classmethod
    def find(
        cls, options: ReadOptions, split_size: int | None = None, local_threads: int | None = None
    ) -> "Inputs":
        """Refuses, before any job starts, input that could not be read."""
        try:
            sources = list((found := Input.find(options)).sources())
            notes = (*found.notes, *check_columns(sources, options))
            opened = [x for x in sources if not isinstance(x, UnopenedSource)]
            first = opened[:_CHECKED_FIRST]
            require_one_unit((x.name, infer_format(x, options).units) for x in first)
        except DataError as error:
            raise UsageError(str(error)) from error
        size = sum(source.size for source in sources)
        if options.parsing.is_change_feed:
            sources.sort(key=_feed_order)
        if options.parsing.primary_key:
            split_size = END
        elif local_threads:  # Cutting a file takes a pass over it, and helps only several workers.
            split_size = split_size or END
        split_size = split_size or max(DEFAULT_SPLIT_SIZE, math.ceil(size / MAX_SPLITS))
        if size > split_size * MAX_SPLITS:
            raise UsageError(f"--split_size {split_size} would make over {MAX_SPLITS:,} splits")
        return cls(options, sources, size, split_size, local_threads, notes)

    @property
    def sources(self) -> Iterator[Source]:
        """Each file, or member of an archive. One that was left unopened is opened in its turn."""
        return (x for file in self.files for x in checked_sources(file, self.options))

    @property
    def paths(self) -> list[str]:
        return [source.path for source in self.files]

    @property
    def fingerprints(self) -> set[str]:
        """An object is known by its name and version too, since another run may not open it."""
        found = {source.fingerprint for source in self.files if source.fingerprint}
        for source in self.files:
            has_rows = source.size if isinstance(source, UnopenedSource) else source.fingerprint
            if has_rows and isinstance(version := source.snapshot, ObjectSnapshot):
                found.add(fingerprint_of(f"{version.path} {version.size} {int(version.updated)}"))
        return found

    @property
    def splits(self) -> int:
        return sum(len(ranges_of(source, self.split_size)) for source in self.files)

    @property
    def fanout(self) -> int:
        """For PreAggregate. What a few tasks give is not worth a shuffle of its own."""
        is_few = self.local_threads or self.splits <= _FEW_SPLITS
        return 0 if is_few else min(self.splits // 4, 1024)

    @property
    def threads(self) -> int:
        """For one task. A cluster's runner fills its cores with tasks."""
        return self.local_threads or 1

    def run(
        self, build: Callable[[beam.Pipeline], None], options: PipelineOptions, folder: OutputFolder
    ) -> None:
        """Runs a job that reads these."""
        with progress_bar(folder, self.size):
            run_pipeline(build, options, self.splits)

    def batches(self, pipeline: beam.Pipeline, folder: OutputFolder, redacts: bool = False) -> Any:
        """The parsed batches. The rejects are staged in the folder, with no text if `redacts`."""
        options = self.options
        truncates = Truncates(options, self.files) if options.parsing.takes_truncates else None
        reader = SplitReader(options, folder, redacts, is_shown(folder), self.threads, truncates)
        if options.parsing.primary_key:
            whole = [x for n, file in enumerate(self.files) for x in chain(n, ranges_of(file, END))]
            start, earlier = pipeline | beam.Impulse(), list(self.earlier_rows)
            read = beam.FlatMap(lambda _: reader.read_in_order(whole, earlier))
        else:
            splits = Splits(self.files, self.split_size, spreads=not self.local_threads)
            start, read = pipeline | "Split" >> splits, beam.FlatMap(reader.read)
        return start | "Read" >> read.with_output_types(pa.RecordBatch)

    def summaries(
        self,
        pipeline: beam.Pipeline,
        aggregation: Aggregation,
        folder: OutputFolder,
        max_groups: int | None,
    ) -> Any:
        """A WindowSummary for each window and group."""
        return (
            self.batches(pipeline, folder)
            | PreAggregate(aggregation, _SHARDS, self.fanout, max_groups, threads=self.threads)
            | "ByGroup" >> beam.GroupByKey()
            | "Decode" >> beam.FlatMap(window_summaries, aggregation)
        )


def _feed_order(source: Source) -> tuple[bool, str]:
    """So that feed-9 comes before feed-10, and the full load of AWS DMS before its changes."""
    is_change = not re.search(r"/LOAD[0-9A-F]{8}\.[^/]*$", source.name)
    return is_change, re.sub(r"\d+", lambda number: number[0].zfill(30), source.name)

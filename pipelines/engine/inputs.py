"""The front of every job on bounded input: from files to a summary of each window and group."""

import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ...transforms import SketchBatches
from ...transforms.io.errors import DataError, UsageError
from ...transforms.io.formats.find import check_columns, find_sources
from ...transforms.io.formats.source import Source
from ...transforms.io.formats.splits import Splits, ranges_of
from ...transforms.io.parsing import parser as clean
from ...transforms.io.parsing.inference import infer_format
from ...transforms.io.read_files import read_split
from ..cli.options import DEFAULT_SPLIT_SIZE, InputOptions
from ..runners.launch import run_job
from ..sinks.folder import OutputFolder
from .progress import is_shown, progress_bar

MAX_SPLITS = 1_000_000
_JUDGED_FIRST = 20  # Files. A doubt about a later one is left to the worker that reads it.


class _Events:
    """Stands for a batch of events in type hints, so that it gets our coder."""


class _EventsCoder(beam.coders.Coder):
    """Batches never leave their stage, but Beam would pickle many of them to learn their size."""

    def encode(self, value: Any) -> bytes:
        return pickle.dumps(value)

    def decode(self, encoded: bytes) -> Any:
        return pickle.loads(encoded)

    def estimate_size(self, value: Any) -> int:
        return int(value.nbytes)


beam.coders.registry.register_coder(_Events, _EventsCoder)


@dataclass(frozen=True)
class Inputs:
    options: InputOptions
    sources: list[Source]
    size: int
    split_size: int

    @classmethod
    def find(cls, options: InputOptions) -> "Inputs":
        """Refuses, before any job starts, input that could not be read."""
        try:
            sources = find_sources(options)
            check_columns(sources, options)
            for source in sources[:_JUDGED_FIRST]:
                infer_format(source, options)
        except DataError as error:
            raise UsageError(str(error)) from error
        size = sum(source.size for source in sources)
        split_size = options.split_size or max(DEFAULT_SPLIT_SIZE, math.ceil(size / MAX_SPLITS))
        if size > split_size * MAX_SPLITS:
            raise UsageError(f"--split_size {split_size} would make over {MAX_SPLITS:,} splits")
        return cls(options, sources, size, split_size)

    @property
    def paths(self) -> list[str]:
        return [source.path for source in self.sources]

    @property
    def fingerprints(self) -> set[str]:
        return {source.fingerprint for source in self.sources if source.fingerprint}

    @property
    def splits(self) -> int:
        return sum(len(ranges_of(source, self.split_size)) for source in self.sources)

    def run(
        self, build: Callable[[beam.Pipeline], None], options: PipelineOptions, folder: OutputFolder
    ) -> None:
        """Runs a job that reads these."""
        with progress_bar(folder, self.size):
            run_job(build, options, folder.discard_staging, self.splits)

    def summaries(
        self, pipeline: beam.Pipeline, sketches: dict[str, Any], folder: OutputFolder
    ) -> Any:
        return self.batches(pipeline, folder) | "Sketch" >> sketch_batches(self.options, sketches)

    def batches(self, pipeline: beam.Pipeline, folder: OutputFolder) -> Any:
        read = beam.FlatMap(read_split, self.options, folder, is_shown(folder))
        batches = pipeline | "Split" >> Splits(self.sources, self.split_size) | "Read" >> read
        batches.element_type = _Events
        return batches


def sketch_batches(options: InputOptions, sketches: dict[str, Any]) -> SketchBatches:
    transform = SketchBatches(
        sketches,
        time_column=options.time_column and clean.TIME,
        window=options.window_length,
        slide=options.slide,
        group_column=options.group_column and clean.GROUP,
        weight_column=(options.weight_column or options.operations) and clean.WEIGHT,
        max_summaries=None if options.is_live else options.max_summaries,
    )
    transform._plan = replace(transform._plan, event_column=clean.IS_EVENT)
    return transform

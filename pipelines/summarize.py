"""The `summarize` job on bounded input."""

import math
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from .. import core
from ..transforms import SketchBatches
from ..transforms.answers import frequent_items_for
from .errors import DataError, UsageError
from .events import clean
from .events.read import read_split
from .launch import run_job
from .options import DEFAULT_SPLIT_SIZE, Options
from .sinks.folder import OutputFolder
from .sinks.write import Write
from .sources.find import check_columns, find_sources
from .sources.splits import Splits

MAX_SPLITS = 1_000_000
_INPUT_PER_SHARD = 2**28


def summarize(options: Options, beam_options: PipelineOptions) -> OutputFolder:
    """One chain, with the window in the key. It needs no windowing, state or side outputs."""
    try:
        sources = find_sources(options.input, options.input_format)
        check_columns(sources, options.columns)
    except DataError as error:
        raise UsageError(str(error)) from error
    size = sum(source.size for source in sources)
    split_size = options.split_size or max(DEFAULT_SPLIT_SIZE, math.ceil(size / MAX_SPLITS))
    if size > split_size * MAX_SPLITS:
        raise UsageError(f"--split_size {split_size} would make over {MAX_SPLITS:,} splits")
    shards = options.num_shards or min(size // _INPUT_PER_SHARD + 1, 1000)
    paths = [source.path for source in sources]
    folder = OutputFolder.claim(options.output, options.overwrite, paths)

    def build(pipeline: beam.Pipeline) -> None:
        _ = (
            pipeline
            | "Split" >> Splits(sources, split_size)
            | "Read" >> beam.FlatMap(read_split, options, folder)
            | "Sketch" >> _sketch_batches(options)
            | "Write" >> Write(options, folder, shards)
        )

    run_job(build, beam_options, on_failure=folder.discard_staging)
    return folder


def _sketch_batches(options: Options) -> SketchBatches:
    sketches: dict[str, Any] = {}
    if options.key_column:
        sketches["distinct"] = core.HyperLogLog(options.distinct_precision), clean.KEY
    if options.key_column and options.top:
        sketches["top"] = frequent_items_for(options.top, options.top_capacity), clean.KEY
    if options.value_column:
        sketches["quantiles"] = core.KLL(options.quantile_size), clean.VALUE
    if options.sample:
        sketches["sample"] = core.Reservoir(options.sample), clean.ROW
    return SketchBatches(
        sketches,
        time_column=options.time_column and clean.TIME,
        window=options.settings()["window"],
        slide=options.slide,
        group_column=options.group_column and clean.GROUP,
        weight_column=options.weight_column and clean.WEIGHT,
    )

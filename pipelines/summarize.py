"""The `summarize` job on bounded input."""

from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from .. import core
from ..transforms.answers import frequent_items_for
from ..transforms.stateful.stable_sample import exact_weights
from .digest import digest
from .events import clean
from .inputs import Inputs
from .launch import run_job
from .options import Options
from .sinks.folder import OutputFolder
from .sinks.write import Write
from .steps import WEIGHTS

_INPUT_PER_SHARD = 2**28


def run(options: Options, beam_options: PipelineOptions) -> str:
    """One chain, with the window in the key. It needs no windowing, state or side outputs."""
    inputs = Inputs.find(options)
    shards = options.num_shards or min(inputs.size // _INPUT_PER_SHARD + 1, 1000)
    folder = OutputFolder.claim(options.output, options.overwrite, inputs.paths)

    def build(pipeline: beam.Pipeline) -> None:
        summaries = inputs.summaries(pipeline, _sketches(options), folder)
        _ = summaries | "Write" >> Write(options, folder, shards)

    run_job(build, beam_options, on_failure=folder.discard_staging)
    return digest(folder, options)


def _sketches(options: Options) -> dict[str, Any]:
    sketches: dict[str, Any] = {}
    if options.key_column:
        sketches["distinct"] = core.HyperLogLog(options.distinct_precision), clean.KEY
    if options.key_column and options.top:
        sketches["top"] = frequent_items_for(options.top, options.top_capacity), clean.KEY
    if options.stable_sample:
        sketches[WEIGHTS] = exact_weights(), clean.KEY
    if options.value_column:
        sketches["quantiles"] = core.KLL(options.quantile_size), clean.VALUE
    if options.sample:
        sketches["sample"] = core.Reservoir(options.sample), clean.ROW
    return sketches

"""The `summarize` command."""

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from .digest import digest
from .inputs import Inputs
from .launch import run_job
from .live import job as live
from .options import Options
from .sinks.folder import OutputFolder
from .sinks.write import Write
from .steps import sketches_for

_INPUT_PER_SHARD = 2**28


def run(options: Options, beam_options: PipelineOptions) -> str:
    """Bounded input takes one chain, which needs no windowing, state or side outputs."""
    if options.is_live:
        return live.run(options, beam_options)
    inputs = Inputs.find(options)
    shards = options.num_shards or min(inputs.size // _INPUT_PER_SHARD + 1, 1000)
    folder = OutputFolder.claim(options.output, options.overwrite, inputs.paths)

    def build(pipeline: beam.Pipeline) -> None:
        summaries = inputs.summaries(pipeline, sketches_for(options), folder)
        _ = summaries | "Write" >> Write(options, folder, shards)

    run_job(build, beam_options, folder.discard_staging, inputs.splits)
    return digest(folder, options)

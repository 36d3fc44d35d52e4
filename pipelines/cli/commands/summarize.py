"""The `summarize` command."""

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ...engine.batch import Write
from ...engine.batch_writer import Output
from ...engine.inputs import Inputs, sketch_batches
from ...engine.live import job as live
from ...engine.steps import sketches_for
from ...report.console import digest
from ...sinks.folder import OutputFolder
from ...store.sketch_file import Origin
from ...store.state_file import earlier_states
from ..options import DEFAULT_SPLIT_SIZE, Options

_INPUT_PER_SHARD = 2**28


def run(options: Options, beam_options: PipelineOptions) -> str:
    """Bounded input takes one chain, which needs no windowing, state or side outputs."""
    if options.is_live:
        return live.run(options, beam_options)
    inputs = Inputs.find(options)
    shards = options.num_shards or min(inputs.size // _INPUT_PER_SHARD + 1, 1000)
    earlier = earlier_states(options, inputs.fingerprints) if options.resume_from else []
    folder = OutputFolder.claim(options.output, options.overwrite, inputs.paths)
    output = Output(
        options, folder, Origin.of(folder.run_id, options.settings(), inputs.fingerprints)
    )

    def build(pipeline: beam.Pipeline) -> None:
        # The cells stay encoded until they are written. One small task's seldom need merging.
        is_small = inputs.splits == 1 and inputs.size <= DEFAULT_SPLIT_SIZE
        sketch = sketch_batches(options, sketches_for(options))
        cells = sketch._cells(inputs.batches(pipeline, folder), may_repeat=is_small)
        _ = cells | "Write" >> Write(output, shards, earlier)

    inputs.run(build, beam_options, folder)
    return digest(folder, options)

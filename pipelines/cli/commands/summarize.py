"""The `summarize` command."""

from apache_beam.options.pipeline_options import PipelineOptions

from ...engine.batch import run_batch
from ...engine.live.job import run_live
from ...report.console import closing_text
from ..options import Options


def run(options: Options, beam_options: PipelineOptions) -> str:
    job = options.job()
    if job.live:
        return run_live(job, beam_options)
    return closing_text(run_batch(job, beam_options), options.output)

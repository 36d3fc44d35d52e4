"""The `summarize` command."""

from apache_beam.options.pipeline_options import PipelineOptions

from ...engine.batch import run_batch
from ...report.console import closing_text
from ..options import Options


def run(options: Options, beam_options: PipelineOptions) -> str:
    job = options.job()
    if job.live:
        from ...engine.live.job import run_live  # A batch run starts sooner without it.

        return run_live(job, beam_options)
    return closing_text(run_batch(job, beam_options), options.output)

"""Hands Beam its flags, runs a job, and brings our own errors back out of the runner."""

import argparse
import difflib
from collections.abc import Callable
from typing import Any, NoReturn

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import (
    DebugOptions,
    GoogleCloudOptions,
    PipelineOptions,
    PortableOptions,
    StandardOptions,
)
from apache_beam.runners import create_runner

from . import prism
from .errors import OUR_ERROR, DataError, UsageError

# Beam's DirectRunner would try to download Prism first.
IN_PROCESS = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"
DASK = "apache_beam.runners.dask.dask_runner.DaskRunner"

_MAX_DASK_PARTITIONS = 1024
_HAVE_OWN_FLAGS = ("FlinkRunner", "PortableRunner", "SparkRunner")
_NOT_LIVE = {
    "FnApiRunner": "Beam's in-process engine gives no result until its input ends",
    "BundleBasedDirectRunner": "it cannot run a source that never ends",
    "DaskRunner": "Dask takes only bounded input",
}


class _BeamFlags(argparse.ArgumentParser):
    def add_value_provider_argument(self, *names: str, **settings: object) -> None:
        self.add_argument(*names)

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def beam_options(
    flags: list[str], our_flags: list[str], live: bool = False, strict: bool = True
) -> PipelineOptions:
    """Beam passes over a flag that it does not know, so a mistyped one is caught here."""
    parser = _BeamFlags(add_help=False, allow_abbrev=False, conflict_handler="resolve")
    runner = _BeamFlags(add_help=False, allow_abbrev=False)
    runner.add_argument("--runner", default="PrismRunner" if live else IN_PROCESS)
    runner_name = runner.parse_known_args(flags)[0].runner
    short_name = runner_name.lower().removesuffix("runner")
    # The DirectRunner would fall back from Prism to an engine that cannot run a stream.
    runner_name = {"dask": DASK, "direct": "PrismRunner" if live else None}.get(
        short_name
    ) or runner_name
    try:
        kind = type(create_runner(runner_name)).__name__  # Importing a runner registers its flags.
    except (ImportError, ValueError) as error:
        hint = "; install beamsketch[dask]" if runner_name == DASK else ""
        raise UsageError(f"cannot use --runner {runner_name}: {error}{hint}") from error
    if live and kind in _NOT_LIVE:
        raise UsageError(f"live input cannot run on {kind}: {_NOT_LIVE[kind]}; leave out --runner")
    for subclass in PipelineOptions.__subclasses__():
        subclass._add_argparse_args(parser)  # type: ignore[arg-type]
    unknown = parser.parse_known_args(flags)[1] if strict else []
    if kind in _HAVE_OWN_FLAGS:
        # Only the job server knows its flags, so just those that look like ours are caught.
        names = (flag.partition("=")[0] for flag in unknown)
        unknown = [name for name in names if difflib.get_close_matches(name, our_flags, 1, 0.8)]
    if unknown:
        name = unknown[0].partition("=")[0]
        close = difflib.get_close_matches(name, [*our_flags, *parser._option_string_actions], 1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise UsageError(f"neither beamsketch nor Beam knows {name}{hint}")
    options = PipelineOptions(flags)
    options.view_as(StandardOptions).runner = runner_name
    if live and kind == "DataflowRunner":
        # A reader keeps its connection and its timers only while it stays in one process.
        options.view_as(DebugOptions).add_experiment("no_use_multiple_sdk_containers")
    FileSystems.set_options(options)
    if kind == "PrismRunner" and not options.view_as(PortableOptions).job_endpoint:
        prism.announce(options)
        options.view_as(StandardOptions).runner = f"{prism.__name__}.LocalPrismRunner"
        options.view_as(StandardOptions).no_wait_until_finish = False
    return options


def waits(options: PipelineOptions) -> bool:
    """False if the job is only submitted, or only written out as a template's graph is."""
    return not (
        options.view_as(StandardOptions).no_wait_until_finish
        or options.view_as(GoogleCloudOptions).template_location
    )


def run_job(
    build: Callable[[beam.Pipeline], None],
    options: PipelineOptions,
    on_failure: Callable[[], None] | None = None,
    tasks: int = 1,
) -> None:
    """`tasks` is how many parts of the input can be read at once."""
    pipeline = None
    try:
        pipeline = beam.Pipeline(options=options)
        build(pipeline)
        if type(pipeline.runner).__name__ == "DaskRunner":
            _run_on_dask(pipeline, tasks)
        elif waits(options):
            pipeline.run().wait_until_finish()
        else:
            pipeline.run()
    except BaseException as error:
        if on_failure:
            on_failure()
        # A runner reports an error as its own type or, from another process, as text.
        found = OUR_ERROR.findall(f"{type(error).__name__}: {error}")
        if found and not isinstance(error, UsageError):
            raise DataError(found[-1]) from error
        raise
    finally:
        if pipeline is not None and isinstance(pipeline.runner, prism.LocalPrismRunner):
            pipeline.runner.stop()


def _run_on_dask(pipeline: beam.Pipeline, tasks: int) -> None:
    """The job lives only as long as this client, so it is always waited for."""
    from apache_beam.runners.dask.dask_runner import DaskOptions

    dask = pipeline.options.view_as(DaskOptions)
    if not (dask.npartitions or dask.partition_size):
        # Dask's shuffle takes a task for each pair of partitions, so a few splits share one.
        dask.npartitions = min(tasks, max(16, tasks // 4), _MAX_DASK_PARTITIONS)
    dask.timeout = dask.timeout or 10
    try:
        result: Any = pipeline.run()
    except OSError as error:
        raise UsageError(f"cannot reach the Dask scheduler: {error}") from error
    with result.client:
        result.wait_until_finish()

"""Hands Beam its flags, runs a job, and brings our own errors back out of the runner."""

import argparse
import difflib
from collections.abc import Callable
from typing import NoReturn

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions
from apache_beam.runners import create_runner

from .errors import OUR_ERROR, DataError, UsageError

# Beam's DirectRunner would try to download Prism first.
IN_PROCESS = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"


class _BeamFlags(argparse.ArgumentParser):
    def add_value_provider_argument(self, *names: str, **settings: object) -> None:
        self.add_argument(*names)

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def beam_options(flags: list[str], our_flags: list[str]) -> PipelineOptions:
    """Beam passes over a flag that it does not know, so a mistyped one is caught here."""
    parser = _BeamFlags(add_help=False, allow_abbrev=False, conflict_handler="resolve")
    runner = _BeamFlags(add_help=False, allow_abbrev=False)
    runner.add_argument("--runner", default=IN_PROCESS)
    runner_name = runner.parse_known_args(flags)[0].runner
    try:
        create_runner(runner_name)  # Importing a runner registers its flags.
    except (ImportError, ValueError) as error:
        raise UsageError(f"cannot use --runner {runner_name}: {error}") from error
    for subclass in PipelineOptions.__subclasses__():
        subclass._add_argparse_args(parser)  # type: ignore[arg-type]
    if unknown := parser.parse_known_args(flags)[1]:
        name = unknown[0].partition("=")[0]
        close = difflib.get_close_matches(name, [*our_flags, *parser._option_string_actions], 1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise UsageError(f"neither beamsketch nor Beam knows {name}{hint}")
    options = PipelineOptions(flags)
    options.view_as(StandardOptions).runner = runner_name
    return options


def run_job(
    build: Callable[[beam.Pipeline], None],
    options: PipelineOptions,
    on_failure: Callable[[], None],
) -> None:
    try:
        with beam.Pipeline(options=options) as pipeline:
            build(pipeline)
    except BaseException as error:
        on_failure()
        # A runner reports an error as its own type or, from another process, as text.
        if found := OUR_ERROR.findall(f"{type(error).__name__}: {error}"):
            raise DataError(found[-1]) from error
        raise

"""Chooses the runner, and checks the flags that pass through to Beam."""

import argparse
import difflib
from typing import NoReturn

import grpc
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import (
    DebugOptions,
    DirectOptions,
    PipelineOptions,
    PortableOptions,
    StandardOptions,
)
from apache_beam.runners import create_runner

from ...transforms.io.connectors.choose import CANNOT_STREAM
from ...transforms.io.errors import UsageError
from ..runners import prism
from ..runners.names import DASK, IN_PROCESS
from ..runners.options import CachedOptions
from .first_checks import unknown_flag

_HAVE_OWN_FLAGS = ("FlinkRunner", "PortableRunner", "SparkRunner")
_TEN_YEARS = 3650 * 86_400


class _BeamFlags(argparse.ArgumentParser):
    def add_value_provider_argument(self, *names: str, **settings: object) -> None:
        self.add_argument(*names)

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def beam_options(
    flags: list[str], our_flags: list[str], state: str | None = None, strict: bool = True
) -> PipelineOptions:
    """`state` is where a live job keeps it, or None for bounded input."""
    name, kind = _runner(flags, state)
    unknown = _unknown(flags, our_flags, kind)
    if unknown and strict:
        raise UsageError(unknown)
    options = CachedOptions(flags)
    standard = options.view_as(StandardOptions)
    standard.runner = name
    if name == IN_PROCESS and not any(x.startswith("--direct_num_workers") for x in flags):
        options.view_as(DirectOptions).direct_num_workers = 0  # One for each core.
    if state and kind == "DataflowRunner":
        # A reader keeps its connection and its timers only while it stays in one process.
        options.view_as(DebugOptions).add_experiment("no_use_multiple_sdk_containers")
    if kind == "PrismRunner" and not options.view_as(PortableOptions).job_endpoint:
        prism.announce(options)
        standard.runner, standard.no_wait_until_finish = f"{prism.__name__}.LocalPrismRunner", False
    if kind in ("PrismRunner", *_HAVE_OWN_FLAGS):
        _wait_without_limit(options.view_as(PortableOptions), flags)
    FileSystems.set_options(options)
    return options


def _wait_without_limit(portable: PortableOptions, flags: list[str]) -> None:
    """Beam's limit for reaching a job server also ends its wait for the job, after five minutes."""
    if any(flag.startswith("--job_server_timeout") for flag in flags):
        return
    portable.job_server_timeout = _TEN_YEARS
    if (endpoint := portable.job_endpoint) and endpoint != "embed":
        with grpc.insecure_channel(endpoint) as channel:
            try:
                grpc.channel_ready_future(channel).result(timeout=10)
            except grpc.FutureTimeoutError:
                raise UsageError(f"no job server answers at --job_endpoint {endpoint}") from None


def _runner(flags: list[str], state: str | None) -> tuple[str, str]:
    """The name that Beam knows the runner by, and the name of its class."""
    parser = _BeamFlags(add_help=False, allow_abbrev=False)
    parser.add_argument("--runner")
    default = "PrismRunner" if state == "runner" else IN_PROCESS
    name = parser.parse_known_args(flags)[0].runner or default
    short_name = name.lower().removesuffix("runner")
    if short_name == "dask":
        name = DASK
    elif short_name == "direct" and state:
        name = default  # The DirectRunner could fall back to one that cannot run a stream.
    try:
        kind = type(create_runner(name)).__name__  # Importing a runner registers its flags.
    except (AttributeError, ImportError, ValueError) as error:
        cause = "install beamsketch[dask]" if name == DASK else error
        raise UsageError(f"cannot use --runner {name}: {cause}") from error
    if state == "folder" and kind == "FnApiRunner":
        return IN_PROCESS, kind
    if state and kind in CANNOT_STREAM:
        raise UsageError(
            f"live input cannot run on {kind}: {CANNOT_STREAM[kind]}; leave out --runner"
        )
    return name, kind


def _unknown(flags: list[str], our_flags: list[str], kind: str) -> str | None:
    """Beam passes over a flag that it does not know, so a mistyped one is caught here."""
    parser = _BeamFlags(add_help=False, allow_abbrev=False, conflict_handler="resolve")
    for subclass in PipelineOptions.__subclasses__():
        subclass._add_argparse_args(parser)  # type: ignore[arg-type]
    names = [flag.partition("=")[0] for flag in parser.parse_known_args(flags)[1]]
    if kind in _HAVE_OWN_FLAGS:
        # Only the job server knows its flags, so just those that look like ours are caught.
        names = [name for name in names if difflib.get_close_matches(name, our_flags, 1, 0.8)]
    return unknown_flag(names[0], [*our_flags, *parser._option_string_actions]) if names else None

"""The `beamsketch` command."""

import argparse
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from ... import __version__
from ...core.errors import did_you_mean
from ...core.garbage_collection import gc_paused
from ...transforms.io.errors import DataError, UnknownColumnError, UsageError
from ..report.text import printable
from . import first_checks
from .allocator import keep_freed_memory
from .arguments import complete_arguments, repeat_warnings
from .flags import add_flags, flags_of
from .options import (
    AdmitOptions,
    FragilityOptions,
    InputOptions,
    Options,
    PlanOptions,
    QueryOptions,
    ReportOptions,
    RollupOptions,
    StatusOptions,
    SurpriseOptions,
    TemplateOptions,
    TradeoffOptions,
)
from .plugins import load_plugin
from .terminal import Signals, filter_logs


class Command(NamedTuple):
    options: type
    module: str  # Its `run` returns the text to print.
    purpose: str
    needs: str


COMMANDS = {
    "summarize": Command(
        Options,
        ".commands.summarize",
        "summarize each window and group of some event files, or of a stream",
        "--input GLOB --output FOLDER --measure NAME=MEASURE",
    ),
    "rollup": Command(
        RollupOptions,
        ".commands.rollup",
        "merge stored windows, runs or groups, without the events",
        "--input 'FOLDER/sketches*.avro' --output FOLDER --window 7d",
    ),
    "query": Command(
        QueryOptions,
        ".commands.query",
        "ask stored sketches about any range of time",
        "--input 'FOLDER/sketches*.avro'",
    ),
    "report": Command(
        ReportOptions,
        ".commands.report",
        "build report.html again from an output folder",
        "--input FOLDER",
    ),
    "status": Command(
        StatusOptions,
        ".commands.status",
        "show a run's heartbeat, watermark, lag and rejects, and exit with 0 if it is healthy",
        "FOLDER",
    ),
    "tradeoff": Command(
        TradeoffOptions,
        ".commands.tradeoff",
        "show what steadiness costs on your data, and recommend a price",
        "--input GLOB --time_column NAME --key_column NAME",
    ),
    "plan": Command(
        PlanOptions,
        ".commands.plan",
        "say how large a sketch of frequencies must be, or why no small one exists",
        "--keys N --sum NAME --epsilon SHARE",
    ),
    "admit": Command(
        AdmitOptions,
        ".commands.admit",
        "accept the best k rows of a file or a stream, each at once and for good",
        "--input GLOB --output FOLDER --value_column NAME --n N --k K",
    ),
    "surprise": Command(
        SurpriseOptions,
        ".commands.surprise",
        "test whether each window's graph differs from random ones with the same degrees",
        "--input GLOB --from_column NAME --to_column NAME",
    ),
    "fragility": Command(
        FragilityOptions,
        ".commands.fragility",
        "name the links whose loss most cuts the flow between two nodes",
        "--input GLOB --from_column NAME --to_column NAME --source NODE --sink NODE",
    ),
    "template": Command(
        TemplateOptions,
        ".commands.template",
        "build the spec of a Dataflow Flex Template, and upload it",
        "--kind batch --image URI --spec gs://BUCKET/NAME.json",
    ),
}
_PASSED_ON = "Beam's own flags, such as --runner and --direct_num_workers, pass through."


def main(arguments: Sequence[str] | None = None, strict: bool = True) -> int:
    """Returns 0, or 1 if the job failed, or 2 for a usage error.

    Unless `strict`, flags that nobody knows are left for the runner.
    """
    words = list(sys.argv[1:] if arguments is None else arguments)
    if not words or words[0] not in COMMANDS:
        _parser().parse_args(words)  # It prints the help or the version, or says what is wrong.
    command = words[0]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    filter_logs()
    signals = Signals()
    try:
        with signals:
            options, beam_flags = _parse(command, words[1:])
            print(_run(COMMANDS[command], options, beam_flags, strict))
    except BrokenPipeError:  # As under `| head`. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except BaseException as error:
        # A runner may have made another error of the one that a signal raised.
        if signals.received or isinstance(error, KeyboardInterrupt):
            number = signals.received or signal.SIGINT
            ending = "interrupted" if number == signal.SIGINT else "terminated"
            print(f"beamsketch {command}: {ending}", file=sys.stderr)
            return 128 + number
        if not isinstance(error, (UsageError, DataError, OSError)):
            raise
        print(f"beamsketch {command}: error: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="beamsketch",
        description="Approximate GROUP BY: many measures in one pass, with error bounds.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, command in COMMANDS.items():
        subparser = commands.add_parser(
            name,
            help=command.purpose,
            usage=f"%(prog)s {command.needs} [flags]",
            description=f"{command.purpose[0].upper()}{command.purpose[1:]}.",
            epilog=_PASSED_ON if issubclass(command.options, InputOptions) else None,
            allow_abbrev=False,
        )
        add_flags(subparser, command.options)
    return parser


def _parse(name: str, arguments: list[str]) -> tuple[Any, list[str]]:
    """The command's options, and the flags that are not its own."""
    options = COMMANDS[name].options
    arguments = complete_arguments(arguments, options)
    known, others = _parser().parse_known_args([name, *arguments])
    for warning in repeat_warnings(arguments, options):
        print(f"beamsketch {name}: warning: {printable(warning)}", file=sys.stderr)
    given = {flag: value for flag, value in vars(known).items() if flag != "command"}
    for plugin in given.get("plugin", []):
        load_plugin(plugin)
    return options(**given), others


def _run(command: Command, options: Any, beam_flags: list[str], strict: bool) -> str:
    if not isinstance(options, InputOptions):
        if beam_flags:
            ours = [f"--{field.name}" for field in flags_of(command.options)]
            raise UsageError(f"there is no flag {beam_flags[0]}{did_you_mean(beam_flags[0], ours)}")
        return str(importlib.import_module(command.module, __package__).run(options))
    try:
        return _run_pipeline(command, options, beam_flags, strict)
    except UnknownColumnError as error:
        raise UsageError(f"{options.locate(error.name)}{error}") from error


def _run_pipeline(
    command: Command, options: InputOptions, beam_flags: list[str], strict: bool
) -> str:
    first_checks.check(options, beam_flags if strict else [])
    is_fresh = "apache_beam" not in sys.modules
    with gc_paused():  # Importing Beam makes many objects, and they all last.
        from .beam_flags import beam_options

        run = importlib.import_module(command.module, __package__).run
        if is_fresh:
            gc.freeze()
    our_flags = [f"--{field.name}" for field in flags_of(command.options)]
    state = getattr(options, "state", "folder") if options.is_live else None
    if not state:
        keep_freed_memory()
    return str(run(options, beam_options(beam_flags, our_flags, state, strict)))

"""The `beamsketch` command."""

import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any

from ...core.errors import did_you_mean
from ...core.garbage_collection import gc_paused
from ...transforms.io.errors import DataError, UnknownColumnError, UsageError
from ..report.text import printable
from . import first_checks
from .allocator import keep_freed_memory
from .arguments import complete_arguments, repeat_warnings
from .catalog import COMMANDS, Command
from .flags import flags_of
from .options import InputOptions
from .parser import command_parser, main_parser
from .plugins import load_plugin
from .terminal import Signals, filter_logs


def main(arguments: Sequence[str] | None = None, strict: bool = True) -> int:
    """Returns 0, or 1 if the job failed, or 2 for a usage error.

    Unless `strict`, flags that nobody knows are left for the runner.
    """
    words = list(sys.argv[1:] if arguments is None else arguments)
    if not words or words[0] not in COMMANDS:
        main_parser().parse_args(words)  # It prints the help or the version, or an error.
    command = words[0]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    filter_logs()
    signals = Signals()
    try:
        with signals:
            options, beam_flags = _parse(command, words[1:])
            if text := _run(COMMANDS[command], options, beam_flags, strict):
                print(text)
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


def _parse(name: str, arguments: list[str]) -> tuple[Any, list[str]]:
    """The command's options, and the flags that are not its own."""
    options = COMMANDS[name].options
    arguments = complete_arguments(arguments, options)
    known, others = command_parser(name).parse_known_args(arguments)
    for warning in repeat_warnings(arguments, options):
        print(f"beamsketch {name}: warning: {printable(warning)}", file=sys.stderr)
    given = vars(known)
    for plugin in given.get("plugin", []):
        load_plugin(plugin)
    return options(**given), others


def _run(command: Command, options: Any, beam_flags: list[str], strict: bool) -> str:
    if not isinstance(options, InputOptions):
        if beam_flags:
            ours = [f"--{field.name}" for field in flags_of(command.options)]
            raise UsageError(f"there is no flag {beam_flags[0]}{did_you_mean(beam_flags[0], ours)}")
        keep_freed_memory()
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

"""The `beamsketch` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from dataclasses import fields
from importlib.metadata import version

from .errors import DataError, UsageError
from .flags import add_flags
from .options import Options
from .terminal import filter_logs, printable


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0, or 1 if the job failed, or 2 for a usage error."""
    known, beam_flags = _parser().parse_known_args(arguments)
    given = vars(known)
    command = given.pop("command")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    filter_logs()
    try:
        print(_summarize(Options(**given), beam_flags))
    except (UsageError, DataError) as error:
        print(f"beamsketch {command}: error: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        print(f"beamsketch {command}: interrupted", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="beamsketch",
        description="Distinct keys, heaviest keys, percentiles and samples, with error bounds.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=version("beamsketch"))
    commands = parser.add_subparsers(dest="command", required=True)
    summarize = commands.add_parser(
        "summarize",
        help="summarize each window of some event files",
        usage="%(prog)s --input GLOB --output FOLDER --key_column NAME [flags]",
        description="Summarizes each window and group of some event files.",
        epilog="Beam's own flags, such as --runner and --direct_num_workers, pass through.",
        allow_abbrev=False,
    )
    add_flags(summarize, Options)
    return parser


def _summarize(options: Options, beam_flags: list[str]) -> str:
    # Beam takes a second to import, which help and most usage errors should not wait for.
    from .digest import digest
    from .launch import beam_options
    from .summarize import summarize

    our_flags = [f"--{field.name}" for field in fields(Options)]
    return digest(summarize(options, beam_options(beam_flags, our_flags)), options)

"""Builds the parsers, and with them the text of `--help`."""

import argparse
import dataclasses
import textwrap
from typing import Any

from ... import __version__
from .catalog import COMMANDS, FIRST_STEPS
from .flags import default_text
from .options import InputOptions

_WIDTH = 79
_PURPOSE = "approximate GROUP BY: many measures in one pass, with error bounds"
_SPELLING = "Flags take hyphens or underscores: --time-column is --time_column."
_PASSED_ON = "Beam's own flags, such as --runner and --direct_num_workers, pass through."


def main_parser() -> argparse.ArgumentParser:
    commands = "\n".join(
        textwrap.fill(f"{name:10} {command.purpose}", _WIDTH - 2, subsequent_indent=" " * 11)
        for name, command in COMMANDS.items()
    )
    parser = argparse.ArgumentParser(
        prog="beamsketch",
        usage="%(prog)s COMMAND [flags]",
        description=_description(_PURPOSE, {"examples": FIRST_STEPS, "commands": commands}),
        epilog="beamsketch COMMAND --help lists a command's flags.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    parser.add_argument("COMMAND", choices=COMMANDS, help=argparse.SUPPRESS)
    return parser


def command_parser(name: str) -> argparse.ArgumentParser:
    command = COMMANDS[name]
    is_pipeline = issubclass(command.options, InputOptions)
    parser = argparse.ArgumentParser(
        prog=f"beamsketch {name}",
        usage=f"%(prog)s {command.needs} [flags]",
        description=_description(command.purpose, {"examples": command.examples, **command.notes}),
        epilog=f"{_SPELLING}\n{_PASSED_ON}" if is_pipeline else _SPELLING,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
        add_help=False,
    )
    for title, fields in command.flag_groups().items():
        group = parser.add_argument_group(title)
        for field in fields:
            _add_flag(group, field)
    parser.add_argument("-h", "--help", action="help", help=argparse.SUPPRESS)
    return parser


def _description(purpose: str, blocks: dict[str, str]) -> str:
    paragraphs = [textwrap.fill(f"{purpose[0].upper()}{purpose[1:]}.", _WIDTH)]
    for title, text in blocks.items():
        paragraphs.append(f"{title}:\n{textwrap.indent(textwrap.dedent(text).strip(), '  ')}")
    return "\n\n".join(paragraphs)


def _add_flag(group: argparse._ArgumentGroup, field: "dataclasses.Field[Any]") -> None:
    settings = dict(field.metadata)
    if default := default_text(field):
        settings["help"] += f" (default: {default})"
    settings["help"] = settings["help"].replace("%", "%%")
    if settings.pop("positional", False):
        group.add_argument(field.name, **settings)
    else:
        is_required = field.default is dataclasses.MISSING
        group.add_argument(
            f"--{field.name}", required=is_required, default=argparse.SUPPRESS, **settings
        )

"""Finds the usual mistakes before Beam is imported, which takes over a second.

The job makes these checks again, and in full.
"""

import difflib
import re
from importlib.util import find_spec
from pathlib import Path

from ...transforms.io.errors import DataError, UsageError
from ...transforms.io.file_systems import is_local
from .flags import flags_of
from .options import BatchOptions, InputOptions


def check(options: InputOptions, other_flags: list[str]) -> None:
    _check_flags(other_flags, [f"--{field.name}" for field in flags_of(type(options))])
    source = options.job().source if isinstance(options, BatchOptions) else options.read_options()
    if options.is_live or not all(map(is_local, options.input)):
        return
    from ...transforms.io.formats.find import Input
    from ...transforms.io.formats.input_columns import check_columns
    from ..folder import OutputFolder, folder_path

    try:
        files = (found := Input.find(source)).files
        if len(files) == 1:
            check_columns(list(found.sources()), source)
        elif (first := next(found.sources(), None)) and first.has_schema and first.folder is None:
            check_columns([first], source)  # Any other column may be in just some files.
    except DataError as error:
        raise UsageError(str(error)) from error
    if isinstance(options, BatchOptions) and is_local(options.output) and not options.resume_from:
        OutputFolder(folder_path(options.output)).check_results(options.overwrite, list(files))


def _check_flags(flags: list[str], ours: list[str]) -> None:
    """Until a runner adds its own, Beam's flags are all written out in one file."""
    names = [flag.partition("=")[0] for flag in flags if flag.startswith("--")]
    beam = find_spec("apache_beam")
    if not (names and beam and beam.origin) or "--runner" in names:
        return
    if (path := Path(beam.origin).parent / "options" / "pipeline_options.py").exists():
        theirs = re.findall(r"""['"](--[\w-]+)['"]""", path.read_text(encoding="utf-8"))
        if unknown := [name for name in names if name not in theirs]:
            raise UsageError(unknown_flag(unknown[0], [*ours, *theirs]))


def unknown_flag(name: str, known: list[str]) -> str:
    close = difflib.get_close_matches(name, known, 1)
    return (
        f"neither beamsketch nor Beam knows {name}{f'; did you mean {close[0]}?' if close else ''}"
    )

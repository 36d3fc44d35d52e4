"""Standard input and named pipes. They are copied to a file, since a job reads its start again."""

import os
import re
import shutil
import stat
import sys
import tempfile
from contextlib import ExitStack
from typing import Any

from ..errors import UsageError

STDIN = "-"

_PREFIX = "beamsketch-pipe-"
# By a pipe's identity: its copy, and what must stay alive while that is in use.
_copies: dict[Any, tuple[str, Any]] = {}


def is_pipe(path: str) -> bool:
    if path in (STDIN, "/dev/stdin"):
        return True
    try:
        return stat.S_ISFIFO(os.stat(path).st_mode)
    except (OSError, ValueError):
        return False


def copy_of(path: str) -> str:
    """The pipe is read to its end the first time. The copy is deleted as the process ends."""
    is_stdin = path in (STDIN, "/dev/stdin")
    key = sys.stdin if is_stdin else (path, os.stat(path).st_ino)
    if key not in _copies:
        if is_stdin and (sys.stdin is None or sys.stdin.isatty()):
            raise UsageError(f"--input {path} reads standard input, and nothing is piped to it")
        folder = tempfile.TemporaryDirectory(prefix=_PREFIX)
        copy = os.path.join(folder.name, "stdin" if is_stdin else os.path.basename(path))
        with ExitStack() as stack:
            pipe = sys.stdin.buffer if is_stdin else stack.enter_context(open(path, "rb"))
            try:
                shutil.copyfileobj(pipe, stack.enter_context(open(copy, "wb")), 2**20)
            except OSError as error:
                where = f"in {tempfile.gettempdir()}, where a pipe is copied; TMPDIR names another"
                raise OSError(error.errno, f"{error.strerror} {where}") from error
        _copies[key] = copy, folder
    return _copies[key][0]


def shown_path(path: str) -> str:
    """A copy goes by the name of its pipe."""
    return re.sub(rf".*/{_PREFIX}\w+/", "", path) if _PREFIX in path else path

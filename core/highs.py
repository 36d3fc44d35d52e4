"""Calls scipy's integer solver, HiGHS, which prints debugging lines whatever its settings are."""

import ctypes
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

_STDOUT = 1
_DEBUGGING = re.compile(rb"Highs\w+::.*\n")


class _FilteredStdout:
    """While any thread solves, standard output goes to a file. Its other lines follow later."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._diverted: tuple[int, IO[bytes]] | None = None

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock, suppress(OSError):  # It may be closed.
            self._users += 1
            if self._users == 1:
                file = tempfile.TemporaryFile()  # noqa: SIM115
                self._diverted = os.dup(_STDOUT), file
                os.dup2(file.fileno(), _STDOUT)
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._diverted and not self._users:
                    diverted, self._diverted = self._diverted, None
                    _restore(*diverted)


def _restore(original: int, file: IO[bytes]) -> None:
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)  # HiGHS prints through C's buffer.
    os.dup2(original, _STDOUT)
    with file, suppress(OSError), open(original, "wb") as out:
        file.seek(0)
        out.write(_DEBUGGING.sub(b"", file.read()))


_stdout = _FilteredStdout()


def milp(objective: Any, **arguments: Any) -> Any:
    """As `scipy.optimize.milp`."""
    from scipy import optimize

    with _stdout.held():
        return optimize.milp(objective, **arguments)

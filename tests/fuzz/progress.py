"""What a worker leaves in its folder, so that nothing is lost when it dies."""

import mmap
import struct
from pathlib import Path
from typing import NamedTuple

from .mutation import LONGEST

_HEADER = struct.Struct("32sdqqq")


class Attempt(NamedTuple):
    target: str
    seconds: float
    inputs: int
    accepted: int  # How many of the inputs the parser took with no error.
    data: bytes  # The latest input.


class Progress:
    """Memory that the worker shares with the process that started it."""

    def __init__(self, folder: Path) -> None:
        with open(folder / "progress", "a+b") as file:
            file.truncate(_HEADER.size + 16 * LONGEST)
            self._memory = mmap.mmap(file.fileno(), 0)

    def record(self, target: str, seconds: float, inputs: int, accepted: int, data: bytes) -> None:
        _HEADER.pack_into(self._memory, 0, target.encode(), seconds, inputs, accepted, len(data))
        self._memory[_HEADER.size : _HEADER.size + len(data)] = data

    def latest(self) -> Attempt:
        target, seconds, inputs, accepted, size = _HEADER.unpack_from(self._memory)
        data = self._memory[_HEADER.size : _HEADER.size + size]
        return Attempt(target.rstrip(b"\0").decode(), seconds, inputs, accepted, data)


def save_finding(folder: Path, target: str, kind: str, data: bytes, report: str) -> None:
    (findings := folder / "findings").mkdir(exist_ok=True)
    (findings / f"{target}.{kind}.input").write_bytes(data)
    (findings / f"{target}.{kind}.txt").write_text(report, errors="backslashreplace")

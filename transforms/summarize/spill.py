"""Keeps the shuffle of a job in one process on disk, where Beam would hold it in memory."""

import os
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

_IN_MEMORY = 2**25  # Bytes. A smaller shuffle needs no disk.
_PLACE = struct.Struct("<QQ")

_files: dict[int, IO[bytes]] = {}  # Beam copies a DoFn by pickling it, and a file cannot be.


@dataclass(frozen=True)
class Spill:
    """A temporary file, for one thread at a time."""

    _key: int

    @classmethod
    @contextmanager
    def open(cls) -> Iterator["Spill"]:
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
            _files[id(file)] = file
            try:
                yield cls(id(file))
            finally:
                del _files[id(file)]

    def put(self, data: bytes) -> bytes:
        """Returns the few bytes that `get` needs."""
        file = _files[self._key]
        place = _PLACE.pack(file.seek(0, os.SEEK_END), len(data))
        try:
            file.write(data)
        except OSError as error:
            where = f"in {tempfile.gettempdir()}, where states are spilled; TMPDIR names another"
            raise OSError(error.errno, f"{error.strerror} {where}") from error
        return place

    def get(self, place: bytes) -> bytes:
        file, (offset, size) = _files[self._key], _PLACE.unpack(place)
        file.seek(offset)
        return file.read(size)

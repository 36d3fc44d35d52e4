"""A file as it was when the job found it. Every read checks that it still is."""

import io
import os
import socket
import time
import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from ..errors import DataError

_EDGE = 2**12  # Bytes at each end, by which a file that has grown is known to be the same one.
_APPEND_TIME = 0.1  # Seconds. An append sets a file's time a moment before its size.


@dataclass(frozen=True)
class Snapshot(ABC):
    path: str
    size: int

    @abstractmethod
    def open(self, reads_on: bool = False) -> io.RawIOBase:
        """`reads_on` lets a record that starts within `size` end in what was appended since."""

    def has_grown(self) -> bool:
        return False

    def changed(self, how: str) -> DataError:
        return DataError(
            f"{self.path} was {how} while the job ran, so its rows would be missing or mixed; "
            "run again once it is complete, or on a copy"
        )


class SnapshotReader(io.RawIOBase):
    """Keeps the position. A subclass gives the bytes there."""

    def __init__(self, size: int) -> None:
        self._size, self._position = size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        self._position = max(0, origin + offset)
        return self._position


@dataclass(frozen=True)
class FileSnapshot(Snapshot):
    """Of a local file, to which more may be appended.

    Args:
        edges: A checksum of its first and last bytes.
        host: Where it was taken. Another machine's mount may give other inodes and times.
        inode: Its number in its file system.
        modified: When it was last written, in nanoseconds.
    """

    edges: int
    host: str
    inode: int
    modified: int

    @classmethod
    def take(cls, path: str, size: int) -> "FileSnapshot":
        """`size` is the one that a listing gave."""
        try:
            with open(path, "rb", buffering=0) as file:
                status, edges = os.fstat(file.fileno()), _edges(file, size)
        except (FileNotFoundError, PermissionError) as error:
            raise DataError(f"cannot read {path}: {error.strerror}") from error
        return cls(path, size, edges, socket.gethostname(), status.st_ino, status.st_mtime_ns)

    def open(self, reads_on: bool = False) -> io.RawIOBase:
        try:
            file = io.FileIO(self.path)
        except FileNotFoundError as error:
            raise self.changed("removed") from error
        return _FileReader(self, file, reads_on)

    def has_grown(self) -> bool:
        return os.path.getsize(self.path) > self.size


class _FileReader(SnapshotReader):
    def __init__(self, snapshot: FileSnapshot, file: io.FileIO, reads_on: bool) -> None:
        super().__init__(snapshot.size)
        self._snapshot, self._file, self._reads_on = snapshot, file, reads_on
        self._inode, self._modified = snapshot.inode, snapshot.modified
        if snapshot.host != socket.gethostname():
            status = os.fstat(file.fileno())
            self._inode, self._modified = status.st_ino, status.st_mtime_ns
        self._checked: tuple[int, int, int] | None = None

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer)
        self._file.seek(self._position)
        size = self._file.readinto(
            view if self._reads_on else view[: max(0, self._size - self._position)]
        )
        self._check()  # Afterwards, so that no byte of a changed file is given out.
        self._position += size
        return size

    def close(self) -> None:
        self._file.close()
        super().close()

    def _check(self) -> None:
        snapshot = self._snapshot
        if (status := self._status()) == self._checked:
            return
        if status[1] == snapshot.size and status[2] != self._modified:
            time.sleep(_APPEND_TIME)
            status = self._status()
        inode, size, modified = status
        if inode != self._inode:
            raise snapshot.changed("replaced by another file")
        if size < snapshot.size:
            raise snapshot.changed(f"cut from {snapshot.size:,} to {size:,} bytes")
        is_overwritten = size == snapshot.size and modified != self._modified
        if is_overwritten or _edges(self._file, snapshot.size) != snapshot.edges:
            raise snapshot.changed("rewritten")
        self._checked = status

    def _status(self) -> tuple[int, int, int]:
        try:
            status = os.stat(self._snapshot.path)
        except FileNotFoundError as error:
            raise self._snapshot.changed("removed") from error
        return status.st_ino, status.st_size, status.st_mtime_ns


def _edges(file: io.FileIO, size: int) -> int:
    length, checksum = min(size, _EDGE), 0
    for offset in (0, size - length):
        file.seek(offset)
        checksum = zlib.crc32(file.read(length), checksum)
    return checksum

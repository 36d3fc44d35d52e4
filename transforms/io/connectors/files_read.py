"""Which files of a watched folder have been read, in a form that is cheap to commit."""

import hashlib

import numpy as np

from ..formats.source import END
from .connector import Position

_DONE = "files_read"


class FilesRead:
    """A file that is finished takes 16 bytes of a position: a hash of its path, and its size.

    One that is partly read is there by its path, as all were in version 0.1.
    """

    def __init__(self, position: Position) -> None:
        pairs = np.frombuffer(position.get(_DONE, b""), "<u8").reshape(-1, 2)
        self._done: dict[int, int] = dict(pairs.tolist())
        self._partial: dict[str, tuple[int, int]] = {}
        self._packed: bytes | None = None
        for path, entry in position.items():
            if isinstance(entry, (tuple, list)):
                self.set(path, *entry)

    def get(self, path: str) -> tuple[int, int] | None:
        """The file's size, and its last row that was read, or END."""
        size = self._done.get(_hash(path))
        return self._partial.get(path) if size is None else (size, END)

    def set(self, path: str, size: int, last_row: int) -> None:
        if last_row == END:
            self._partial.pop(path, None)
            self._done[_hash(path)], self._packed = size, None
        else:
            self._partial[path] = size, last_row

    def keep(self, paths: dict[str, int]) -> None:
        """Forgets the files that have left the folder."""
        self._partial = {path: x for path, x in self._partial.items() if path in paths}
        for gone in self._done.keys() - map(_hash, paths):
            del self._done[gone]
            self._packed = None

    def position(self) -> Position:
        if self._packed is None:
            columns = [np.fromiter(x, "<u8", len(x)) for x in (self._done, self._done.values())]
            self._packed = np.column_stack(columns).tobytes()
        return {_DONE: self._packed, **self._partial}


def _hash(path: str) -> int:
    digest = hashlib.blake2b(path.encode(errors="surrogateescape"), digest_size=8).digest()
    return int.from_bytes(digest, "little")

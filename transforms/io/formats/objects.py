"""Reads one version of an object, fetching little until it is clear that much is wanted."""

import io
import math
from dataclasses import dataclass, field
from typing import Any

from ..file_systems import beam_errors, beam_files, uncompressed
from .snapshot import Snapshot, SnapshotReader

_FIRST_FETCH = 2**18
_LARGEST_FETCH = 2**24
_NEAR = 2**21  # A skip of fewer bytes than this counts as reading on.


@dataclass(frozen=True)
class ObjectSnapshot(Snapshot):
    """Objects are never changed in place, so a new version has a new time.

    Args:
        updated: When this version was written, as the store's listing has it.
        head: Its first bytes, once fetched. A reader opens a file several times to look at them.
    """

    updated: float
    head: bytearray = field(default_factory=bytearray, compare=False, repr=False)

    @classmethod
    def take(cls, path: str, size: int) -> "ObjectSnapshot":
        return cls(path, size, cls(path, size, 0).metadata().last_updated_in_seconds)

    def open(self, reads_on: bool = False) -> io.RawIOBase:
        return _ObjectReader(self)

    def metadata(self) -> Any:
        try:
            return beam_files().get_filesystem(self.path).metadata(self.path)
        except beam_errors() as error:
            if beam_files().exists(self.path):
                raise
            raise self.changed("removed") from error

    def check(self) -> None:
        now = self.metadata()
        # Some stores list fractions of a second, and give whole seconds for a single object.
        is_as_old = now.last_updated_in_seconds in (self.updated, math.floor(self.updated))
        if now.size_in_bytes != self.size or not is_as_old:
            raise self.changed("replaced by another version")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.size, self.updated)


class _ObjectReader(SnapshotReader):
    def __init__(self, snapshot: ObjectSnapshot) -> None:
        super().__init__(snapshot.size)
        self._snapshot = snapshot
        self._start, self._fetched = 0, bytes(snapshot.head)
        self._store: Any = None  # A Cloud Storage blob, or else Beam's file.

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        if not 0 <= self._position - self._start < len(self._fetched):
            self._fetch(len(buffer))
        part = memoryview(self._fetched)[self._position - self._start :][: len(buffer)]
        buffer[: len(part)] = part
        self._position += len(part)
        return len(part)

    def close(self) -> None:
        if isinstance(self._store, io.IOBase):
            self._store.close()
        super().close()

    def _fetch(self, wanted: int) -> None:
        start, snapshot = self._position, self._snapshot
        reads_on = 0 <= start - self._start - len(self._fetched) < _NEAR
        ahead = 4 * len(self._fetched) if reads_on else 0
        size = min(max(wanted, ahead, _FIRST_FETCH), _LARGEST_FETCH, self._size - start)
        try:
            self._start, self._fetched = start, self._download(start, size)
        finally:
            snapshot.check()  # A version that is there after the download was there during it.
        if not self._fetched:
            raise snapshot.changed("cut short")
        if start == 0:
            snapshot.head[:] = self._fetched[:_FIRST_FETCH]

    def _download(self, start: int, size: int) -> bytes:
        """Beam's own readers fetch 16 MiB, however little is asked of them."""
        path = self._snapshot.path
        if path.startswith("gs://"):
            if self._store is None:
                bucket, _, name = path.removeprefix("gs://").partition("/")
                client = beam_files().get_filesystem(path)._gcsIO().client
                self._store = client.bucket(bucket).blob(name)
            last = start + size - 1
            return bytes(
                self._store.download_as_bytes(
                    start=start, end=last, raw_download=True, checksum=None
                )
            )
        if self._store is None:
            self._store = beam_files().open(path, compression_type=uncompressed())
        unbuffered = getattr(self._store, "raw", self._store)
        unbuffered.seek(start)
        return bytes(unbuffered.read(size))

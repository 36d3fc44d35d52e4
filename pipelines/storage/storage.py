"""What the commit protocol needs of a file system."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

ABSENT = ""  # The version of a file that is not there.

_SPOOLED_IN_MEMORY = 2**25


class ConflictError(Exception):
    """A file was not at the expected version, so nothing was changed."""


class Entry(NamedTuple):
    path: str
    size: int
    version: str  # It changes whenever the file is written.
    modified: float  # In seconds since 1970.


class Versioned(NamedTuple):
    data: bytes
    version: str


class Storage(ABC):
    """No reader ever sees part of a write.

    A method that takes `expected` raises ConflictError unless its target is at that version. Any
    other failure is an OSError, after which the operation may or may not have happened.
    """

    @abstractmethod
    def stat(self, path: str) -> Entry | None: ...

    @abstractmethod
    def read(self, path: str) -> Versioned | None: ...

    @abstractmethod
    def list(self, folder: str, prefix: str = "", nested: bool = False) -> list[Entry]:
        """The files whose names start so, in order; with `nested`, those in such folders too."""

    @abstractmethod
    def create(self, path: str, durable: bool = True) -> AbstractContextManager[IO[bytes]]:
        """A file that replaces any other of its name, once the block ends with no error."""

    @abstractmethod
    def write(self, path: str, data: bytes, expected: str) -> str:
        """Returns the new version."""

    @abstractmethod
    def move(self, source: str, target: str, expected: str) -> None:
        """Raises FileNotFoundError if the source is gone."""

    @abstractmethod
    def delete(self, path: str, expected: str) -> None:
        """A file that is not there is no conflict."""

    def delete_folder(self, folder: str) -> None:
        for entry in self.list(folder, nested=True):
            try:
                self.delete(entry.path, entry.version)
            except ConflictError:
                continue

    def version(self, path: str) -> str:
        return entry.version if (entry := self.stat(path)) else ABSENT

    def _check(self, path: str, expected: str) -> None:
        if self.version(path) != expected:
            raise ConflictError(path)


class ObjectStore(Storage):
    """An upload is atomic, so a file is spooled here, and sent once it is whole."""

    @abstractmethod
    def _upload(self, path: str, file: IO[bytes], size: int) -> None: ...

    @contextmanager
    def create(self, path: str, durable: bool = True) -> Iterator[IO[bytes]]:
        with SpooledTemporaryFile(_SPOOLED_IN_MEMORY) as file:
            yield file
            size = file.tell()
            file.seek(0)
            self._upload(path, file, size)


def bucket_and_key(path: str) -> tuple[str, str]:
    """
    >>> bucket_and_key("gs://logs/2024/run.json")
    ('logs', '2024/run.json')
    """
    bucket, _, key = path.partition("://")[2].partition("/")
    return bucket, key

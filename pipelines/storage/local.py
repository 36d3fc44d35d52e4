"""A local disk. A rename makes a write atomic, and a lock on its target makes it conditional."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from .locks import locked
from .storage import ABSENT, ConflictError, Entry, Storage, Versioned

DRAFT = ".draft-"  # Starts the name of a file that is being written.

_LOCK_TIMEOUT = 60


class LocalStorage(Storage):
    def stat(self, path: str) -> Entry | None:
        try:
            return _entry(path, os.stat(path))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read(self, path: str) -> Versioned | None:
        try:
            with open(path, "rb") as file:
                return Versioned(file.read(), _entry(path, os.fstat(file.fileno())).version)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def list(self, folder: str, prefix: str = "", nested: bool = False) -> list[Entry]:
        try:
            names = sorted(name for name in os.listdir(folder) if name.startswith(prefix))
        except (FileNotFoundError, NotADirectoryError):
            return []
        entries = []
        for path in (f"{folder}/{name}" for name in names):
            if os.path.isdir(path):
                entries += self.list(path, nested=True) if nested else []
            elif entry := self.stat(path):
                entries.append(entry)
        return entries

    @contextmanager
    def create(self, path: str, durable: bool = True) -> Iterator[IO[bytes]]:
        with _draft_for(path) as draft:
            with _writing(draft, durable) as file:
                yield file
            os.replace(draft, path)
        if durable:
            _sync_folder_of(path)

    def write(self, path: str, data: bytes, expected: str) -> str:
        with _draft_for(path) as draft:
            with _writing(draft, durable=True) as file:
                file.write(data)
            version = self.version(draft)
            self.move(draft, path, expected)
        return version

    def move(self, source: str, target: str, expected: str) -> None:
        if expected == ABSENT:
            self._link(source, target)
        else:
            with self._at_version(target, expected):
                os.replace(source, target)
        _sync_folder_of(target)

    def delete(self, path: str, expected: str) -> None:
        try:
            with self._at_version(path, expected):
                os.remove(path)
        except ConflictError:
            if self.stat(path):
                raise

    def delete_folder(self, folder: str) -> None:
        shutil.rmtree(folder, ignore_errors=True)

    def _link(self, source: str, target: str) -> None:
        """Unlike a rename, a link replaces nothing."""
        try:
            os.link(source, target)
        except FileExistsError:
            raise ConflictError(target) from None
        except FileNotFoundError:
            raise
        except OSError:  # Some file systems have no links.
            self._check(target, ABSENT)
            os.replace(source, target)
        with suppress(FileNotFoundError):
            os.remove(source)

    @contextmanager
    def _at_version(self, path: str, expected: str) -> Iterator[None]:
        """All who expect one version lock the same file, so only the first finds it there."""
        self._check(path, expected)
        with locked(path, _LOCK_TIMEOUT):
            self._check(path, expected)
            yield


def _entry(path: str, status: os.stat_result) -> Entry:
    version = f"{status.st_ino}-{status.st_size}-{status.st_mtime_ns}"
    return Entry(path, status.st_size, version, status.st_mtime)


@contextmanager
def _draft_for(path: str) -> Iterator[str]:
    os.makedirs(folder := os.path.dirname(path), exist_ok=True)
    draft = f"{folder}/{DRAFT}{uuid.uuid4().hex}"
    try:
        yield draft
    except OSError as error:
        error.filename = error.filename or path  # A full disk names no file.
        raise
    finally:
        with suppress(FileNotFoundError):
            os.remove(draft)


@contextmanager
def _writing(path: str, durable: bool) -> Iterator[IO[bytes]]:
    with open(path, "wb") as file:
        yield file
        file.flush()
        # Inodes are reused, and the kernel's own clock is too coarse to tell two writes apart.
        with suppress(PermissionError):
            os.utime(path, ns=(time.time_ns(),) * 2)
        if durable:
            os.fsync(file.fileno())


def _sync_folder_of(path: str) -> None:
    with suppress(OSError):  # Windows cannot open a folder.
        handle = os.open(os.path.dirname(path), os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)

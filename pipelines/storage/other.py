"""Any other file system that Beam has. A version is checked just before a write, not with it."""

import glob
import shutil
import uuid
from contextlib import suppress
from typing import IO, Any

from ...transforms.io.file_systems import beam_files, uncompressed
from .local import DRAFT
from .storage import ABSENT, Entry, ObjectStore, Versioned


class BeamStorage(ObjectStore):
    def stat(self, path: str) -> Entry | None:
        if not beam_files().exists(path):
            return None
        return _entry(beam_files().get_filesystem(path).metadata(path))

    def read(self, path: str) -> Versioned | None:
        if (entry := self.stat(path)) is None:
            return None
        with beam_files().open(path, compression_type=uncompressed()) as file:
            return Versioned(file.read(), entry.version)

    def list(self, folder: str, prefix: str = "", nested: bool = False) -> list[Entry]:
        pattern = glob.escape(f"{folder}/{prefix}") + ("**" if nested else "*")
        return sorted(map(_entry, beam_files().match([pattern])[0].metadata_list))

    def write(self, path: str, data: bytes, expected: str) -> str:
        self._check(path, expected)
        with self.create(path) as file:
            file.write(data)
        return self.version(path)

    def move(self, source: str, target: str, expected: str) -> None:
        if not beam_files().exists(source):
            raise FileNotFoundError(source)
        self._check(target, expected)
        _replace(source, target)

    def delete(self, path: str, expected: str) -> None:
        if self.version(path) != ABSENT:
            self._check(path, expected)
            beam_files().delete([path])

    def _upload(self, path: str, file: IO[bytes], size: int) -> None:
        """On HDFS, a file is seen while it is written."""
        draft = f"{path.rpartition('/')[0]}/{DRAFT}{uuid.uuid4().hex}"
        with beam_files().create(draft, compression_type=uncompressed()) as target:
            shutil.copyfileobj(file, target)
        _replace(draft, path)


def _replace(source: str, target: str) -> None:
    with suppress(OSError):
        beam_files().rename([source], [target])
        return
    beam_files().delete([target])  # Some cannot rename over a file.
    beam_files().rename([source], [target])


def _entry(found: Any) -> Entry:
    size, modified = found.size_in_bytes, found.last_updated_in_seconds
    return Entry(found.path, size, f"{size}-{modified}", modified)

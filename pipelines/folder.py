"""The output folder: the names of its files, its lock, and the files that are staged in it."""

import json
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO, Any

from ..transforms.io.errors import DataError, UsageError
from ..transforms.io.file_systems import is_local
from ..transforms.io.formats.compression import open_bytes
from .storage.choose import storage_for
from .storage.local import DRAFT
from .storage.locks import locked
from .storage.storage import Entry, Storage

MANIFEST = "run.json"
REPORT = "report.html"
STAGING = ".staging-"
# The extension of each kind of file. That of the summaries is the output format's.
EXTENSIONS = {
    "summaries": None,
    "sketches": "avro",
    "stable_state": "avro",
    "live_rows": "bin",
    "rejects": "jsonl",
    "undelivered": "jsonl",
}

ADMIT_FILES = rf"{MANIFEST}|checkpoint\.bin|(accepted|rejects)-.*\.jsonl"
SUMMARIZE_FILES = "|".join(
    [
        MANIFEST,
        REPORT,
        r"checkpoint-\d+\.bin",
        r"summaries(.*\.jsonl|-[-\dof]+\.(parquet|csv))",
        *(rf"{kind}.*\.{extension}" for kind, extension in EXTENSIONS.items() if extension),
    ]
)

_LOCK_TIMEOUT = 0.3  # Seconds. `status` holds the lock for a moment, to see if it is free.


@dataclass(frozen=True)
class OutputFolder:
    """
    Args:
        path: As `folder_path` gives it.
        names: A pattern for the files that the command writes. It touches no other.
        run_id: The run that stages files here.
    """

    path: str
    names: str = SUMMARIZE_FILES
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)

    @cached_property
    def storage(self) -> Storage:
        return storage_for(self.path)

    def __getstate__(self) -> dict[str, Any]:
        """Each worker makes its own connection."""
        return {name: value for name, value in vars(self).items() if name != "storage"}

    @contextmanager
    def lock(self) -> Iterator[bool]:
        """Keeps other commands off a local folder. It gives False where there are no locks."""
        with ExitStack() as stack:
            has_lock = False
            if is_local(self.path):
                with self._explained():
                    os.makedirs(self.path, exist_ok=True)
                    has_lock = stack.enter_context(locked(self.path, _LOCK_TIMEOUT))
            yield has_lock

    @contextmanager
    def claim(self, overwrite: bool, inputs: list[str]) -> Iterator["OutputFolder"]:
        """For a command that publishes its files itself, from this process."""
        with self.lock(), self.staging_discarded():
            self.check_free(overwrite, inputs)
            yield self

    @contextmanager
    def staging_discarded(self) -> Iterator[None]:
        try:
            yield
        finally:
            self.discard_staging()

    def check_free(self, overwrite: bool, inputs: list[str]) -> None:
        """Checks that the run may write here, and can."""
        with self._explained():
            self.check_results(overwrite, inputs)
            with self.stage("probe", "0"):
                pass

    def check_results(self, overwrite: bool, inputs: list[str]) -> None:
        results = [entry.path for entry in self.results()]
        if results and not overwrite:
            raise UsageError(
                f"{self.path} already holds results, such as {self.name_of(results[0])}; "
                "choose another --output, or add --overwrite"
            )
        if clash := set(results) & set(inputs):
            raise UsageError(f"--overwrite would delete the input file {min(clash)}")

    def path_of(self, name: str) -> str:
        return f"{self.path}/{name}"

    def name_of(self, path: str) -> str:
        return path.removeprefix(f"{self.path}/")

    def results(self) -> list[Entry]:
        """The published files, of this run or an earlier one. The manifest comes first."""
        entries = self.storage.list(self.path)
        own = [entry for entry in entries if re.fullmatch(self.names, self.name_of(entry.path))]
        return sorted(own, key=lambda entry: self.name_of(entry.path) != MANIFEST)

    def delete_results(self) -> None:
        for entry in self.results():
            self.storage.delete(entry.path, entry.version)

    def published(self, kind: str) -> list[str]:
        return [entry.path for entry in self.storage.list(self.path, f"{kind}-")]

    def staged(self, kind: str) -> list[str]:
        return [entry.path for entry in self.storage.list(self.staging, f"{kind}-")]

    def stage(
        self, kind: str, part: str, durable: bool = True
    ) -> AbstractContextManager[IO[bytes]]:
        """A file that only a commit makes part of the output."""
        return self.storage.create(self.staged_path(kind, part), durable)

    def staged_path(self, kind: str, part: str) -> str:
        return f"{self.staging}/{kind}-{part}"

    @property
    def staging(self) -> str:
        return self.path_of(f"{STAGING}{self.run_id}")

    def discard_staging(self) -> None:
        with suppress(OSError):  # The next run clears what is left.
            self.storage.delete_folder(self.staging)

    def leftovers(self) -> list[Entry]:
        """The staged and half-written files of every run."""
        staged = self.storage.list(self.path, STAGING, nested=True)
        return staged + self.storage.list(self.path, DRAFT)

    def clear_leftovers(self) -> None:
        """Those of other runs. It is safe only while no other job is at work here."""
        for name in os.listdir(self.path):
            if name.startswith(DRAFT):
                with suppress(FileNotFoundError):
                    os.remove(self.path_of(name))
            elif name.startswith(STAGING) and self.path_of(name) != self.staging:
                self.storage.delete_folder(self.path_of(name))

    def put(self, name: str, content: bytes) -> None:
        """Publishes one whole file."""
        with self.storage.create(self.path_of(name)) as file:
            file.write(content)

    def move(self, staged: str, name: str) -> None:
        target = self.path_of(name)
        self.storage.move(staged, target, self.storage.version(target))

    def manifest(self) -> Any:
        found = self.storage.read(self.path_of(MANIFEST))
        try:
            return found and json.loads(found.data)
        except ValueError as error:
            raise DataError(f"{self.path_of(MANIFEST)} is damaged: {error}") from error

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            raise UsageError(f"another job is writing to {self.path}; stop it first") from None
        except (OSError, ValueError) as error:
            raise UsageError(f"cannot write to --output {self.path}: {error}") from error


def manifest_in(data: bytes) -> dict[str, Any]:
    """Empty if it is not one that a run wrote."""
    with suppress(ValueError):
        if isinstance(manifest := json.loads(data), dict):
            return manifest
    return {}


def file_name(kind: str, part: str, output_format: str) -> str:
    return f"{kind}-{part}.{EXTENSIONS[kind] or output_format}"


def own_files(path: str) -> str:
    """A regular expression for the paths that any command writes in this folder."""
    unpublished = f"{re.escape(STAGING)}.*|{re.escape(DRAFT)}.*"
    return rf"{re.escape(folder_path(path))}/({SUMMARIZE_FILES}|{ADMIT_FILES}|{unpublished})"


def folder_path(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path)) if is_local(path) else path.rstrip("/")


def check_all_shards(paths: list[str]) -> None:
    """The paths are of one kind of file, from one run."""
    shards = {found.groups() for x in paths if (found := re.search(r"-(\d+)-of-(\d+)\.\w+$", x))}
    if shards and len(shards) < (count := max(int(total) for _, total in shards)):
        raise DataError(
            f"{paths[0]} is one of {count} files of its run, but only {len(shards)} came"
        )


def read_json(path: str) -> Any:
    with open_bytes(path) as file:
        return json.load(file)

"""The output folder. Files are staged out of sight, and moved into place once all are whole."""

import glob
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any

from ..transforms.io.errors import DataError, UsageError
from ..transforms.io.file_systems import beam_errors, beam_files, is_local, uncompressed
from ..transforms.io.formats.compression import open_bytes

MANIFEST = "run.json"
REPORT = "report.html"
# The extension of each kind of file. That of the summaries is the output format's.
_EXTENSIONS = {"summaries": None, "sketches": "avro", "stable_state": "avro", "rejects": "jsonl"}

ADMIT_FILES = rf"{MANIFEST}|checkpoint\.bin|(accepted|rejects)-.*\.jsonl"
SUMMARIZE_FILES = "|".join(
    [
        MANIFEST,
        REPORT,
        r"checkpoint-\d+\.bin",
        r"summaries(.*\.jsonl|-[-\dof]+\.(parquet|csv))",
        *(rf"{kind}.*\.{extension}" for kind, extension in _EXTENSIONS.items() if extension),
    ]
)


@dataclass(frozen=True)
class OutputFolder:
    path: str
    names: str = (
        SUMMARIZE_FILES  # A pattern for the files that the command writes. It touches no other.
    )
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def claim(
        cls, path: str, overwrite: bool, inputs: list[str], names: str = SUMMARIZE_FILES
    ) -> "OutputFolder":
        """Checks that the run may write here, and can."""
        folder = cls(folder_path(path), names)
        folder.check_free(overwrite, inputs)
        return folder

    def check_free(self, overwrite: bool, inputs: list[str]) -> None:
        try:
            self.check_results(overwrite, inputs)
            with self.stage("probe", "0"):
                pass
        except beam_errors() as error:
            raise UsageError(f"cannot write to --output {self.path}: {error}") from error

    def check_results(self, overwrite: bool, inputs: list[str]) -> None:
        results = self.results()
        if results and not overwrite:
            raise UsageError(
                f"{self.path} already holds results, such as {_name(results[0])}; "
                "choose another --output, or add --overwrite"
            )
        if clash := set(results) & set(inputs):
            raise UsageError(f"--overwrite would delete the input file {min(clash)}")

    def results(self) -> list[str]:
        """The published files, of this run or an earlier one."""
        return [path for path in _list(self.path, "") if re.fullmatch(self.names, _name(path))]

    def published(self, kind: str) -> list[str]:
        return _list(self.path, kind + "-")

    def staged(self, kind: str) -> list[str]:
        return _list(self._staging, kind + "-")

    @contextmanager
    def stage(self, kind: str, part: str, durable: bool = True) -> Iterator[IO[bytes]]:
        """A retried bundle writes the same name again, so nothing is ever there twice."""
        draft = beam_files().join(self._staging, f"draft-{uuid.uuid4().hex}")
        with beam_files().create(draft, compression_type=uncompressed()) as file:
            yield file
            if durable and is_local(draft):
                file.flush()
                os.fsync(file.fileno())
        beam_files().rename([draft], [self.staged_path(kind, part)])

    def staged_path(self, kind: str, part: str) -> str:
        return str(beam_files().join(self._staging, f"{kind}-{part}"))

    def publish(self, overwrite: bool, output_format: str) -> None:
        """The manifest leaves first and arrives last, so it marks a whole output.

        The moves are listed before any is made, so that a retry can finish them.
        """
        if not self.staged("moves"):
            if old := self.results():
                if not overwrite:
                    raise UsageError(f"another run has written to {self.path} since this one began")
                delete(sorted(old, key=lambda path: _name(path) != MANIFEST))
            with self.stage("moves", "0") as file:
                file.write(json.dumps(self._moves(output_format)).encode())
        for source, name in read_json(self.staged("moves")[0]):
            if beam_files().exists(source):
                self.move(source, name)
        self.discard_staging()

    def put(self, name: str, content: bytes) -> None:
        """Publishes one whole file."""
        with self.stage("file", name) as file:
            file.write(content)
        self.move(self.staged_path("file", name), name)

    def move(self, staged: str, name: str) -> None:
        beam_files().rename([staged], [beam_files().join(self.path, name)])

    def manifest(self) -> Any:
        path = beam_files().join(self.path, MANIFEST)
        try:
            return read_json(path) if beam_files().exists(path) else None
        except ValueError as error:
            raise DataError(f"{path} is damaged: {error}") from error

    def discard_staging(self) -> None:
        if is_local(self.path):
            shutil.rmtree(self._staging, ignore_errors=True)
        else:
            delete(_list(self._staging, ""))

    @property
    def _staging(self) -> str:
        return str(beam_files().join(self.path, f".staging-{self.run_id}"))

    def _moves(self, output_format: str) -> list[tuple[str, str]]:
        moves = []
        for kind in _EXTENSIONS:
            paths = self.staged(kind)
            for number, path in enumerate(paths):
                moves.append(
                    (path, file_name(kind, f"{number:05}-of-{len(paths):05}", output_format))
                )
        return [*moves, (self.staged("report")[0], REPORT), (self.staged("manifest")[0], MANIFEST)]


def file_name(kind: str, part: str, output_format: str) -> str:
    return f"{kind}-{part}.{_EXTENSIONS[kind] or output_format}"


def own_files(path: str) -> str:
    """A regular expression for the paths that any command writes in this folder."""
    return rf"{re.escape(folder_path(path))}/({SUMMARIZE_FILES}|{ADMIT_FILES}|\.staging-.*)"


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


def _list(folder: str, prefix: str) -> list[str]:
    pattern = f"{glob.escape(folder)}/{prefix}*"
    if is_local(folder):  # Beam would walk all the folders inside.
        return sorted(glob.glob(pattern))
    return sorted(file.path for file in beam_files().match([pattern])[0].metadata_list)


def delete(paths: list[str]) -> None:
    for path in paths:
        if is_local(path):  # Beam would read the path as a glob.
            os.remove(path)
        else:
            beam_files().delete([path])


def _name(path: str) -> str:
    return path.rpartition("/")[2]

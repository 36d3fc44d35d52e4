"""All that a live job needs to go on after a crash, kept in its output folder.

A micro-batch's files are staged, and then its checkpoint is renamed into place, which commits
them. Whoever loads a checkpoint first finishes publishing its files.
"""

from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from ...core import FormatError
from ...core.serializable import Serializable
from ...transforms.io.connectors.connector import Cursor
from ...transforms.io.connectors.watermark import MIN_TIMESTAMP
from ...transforms.io.errors import DataError
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.json_text import json_line
from ..folder import MANIFEST, OutputFolder, delete, file_name
from ..report.layout import layout_fields
from ..sinks.topic import TopicSink
from ..spec import JobSpec
from .tally import Tally

VERSION = 2


@dataclass(frozen=True)
class Progress:
    """What the readers and the launcher learn from the manifest."""

    job_id: str
    round: int  # The number of the last micro-batch.
    stopped: bool
    lead: int  # The watermark of the readers that have active partitions.
    early_at: float | None  # When the open windows are next to be written, in seconds since 1970.
    seconds: float  # That the last commit took.


@dataclass
class Checkpoint(Serializable):
    """A field that version 1 lacks has, as its default, the value that version 1 implies."""

    run_id: str
    settings: dict[str, Any]
    job_id: str = ""  # A run goes on through many jobs, and only the latest may write.
    cursor: bytes = Cursor().to_bytes()  # Of all the readers together.
    windows: bytes = b""
    files: list[str] = field(default_factory=list)  # The kinds that this micro-batch has staged.
    rows_read: int = 0
    reasons: dict[str, int] = field(default_factory=dict)
    summaries: int = 0
    lead: int = MIN_TIMESTAMP
    early_at: float | None = None
    stopped: bool = False
    crashed: bool = False  # Whether the job before this one did not stop by itself.
    version: int = 1  # Of `windows` and `files`.
    filtered: int = 0
    skipped: dict[str, int] = field(default_factory=dict)

    @property
    def number(self) -> int:
        """That of its micro-batch."""
        return Cursor.from_bytes(self.cursor).round

    @property
    def tally(self) -> Tally:
        return Tally(self.rows_read, self.filtered, self.reasons, self.skipped)

    def count(self, more: Tally) -> None:
        (tally := self.tally).add(more)
        self.rows_read, self.filtered = tally.rows_read, tally.filtered


@dataclass(frozen=True)
class Checkpoints:
    """The checkpoints in an output folder, as one job sees them."""

    folder: OutputFolder
    job_id: str

    def load(self) -> Checkpoint:
        """The latest, which must be this job's."""
        if (found := self.latest()) is None:
            raise DataError(f"{self.folder.path} has no checkpoint; every worker must see --output")
        self._check_owner(found.job_id)
        return found

    def latest(self) -> Checkpoint | None:
        while paths := self.folder.published("checkpoint"):
            try:
                with open_bytes(paths[-1]) as file:
                    return Checkpoint.from_bytes(file.read())
            except FormatError as error:
                raise DataError(f"cannot go on from {paths[-1]}: {error}") from error
            except Exception:
                if self.folder.published("checkpoint")[-1:] == paths[-1:]:
                    raise
        return None

    def is_latest(self, checkpoint: Checkpoint) -> bool:
        name = _checkpoint_name(checkpoint.number)
        return any(path.endswith(name) for path in self.folder.published("checkpoint")[-1:])

    def manifest(self) -> Any:
        """An object store fails a read if the writer replaces the object meanwhile."""
        for _ in range(3):
            with suppress(Exception):
                return self.folder.manifest()
        return self.folder.manifest()

    def progress(self) -> Progress:
        if (manifest := self.manifest()) is None:
            raise DataError(f"{self.folder.path} has no {MANIFEST}; every worker must see --output")
        self._check_owner(manifest["live"]["job_id"])
        return Progress(**manifest["live"])

    def commit(self, checkpoint: Checkpoint) -> None:
        self.folder.put(_checkpoint_name(checkpoint.number), checkpoint.to_bytes())

    def publish(self, checkpoint: Checkpoint, job: JobSpec, seconds: float = 0) -> None:
        """Publishes what a checkpoint has committed. It may be called any number of times."""
        folder, part = self.folder, part_name(checkpoint.number)
        messages = "summaries" if checkpoint.version == 1 else TopicSink.kind
        for kind in checkpoint.files:
            for path in (path for path in folder.staged(kind) if path.endswith(part)):
                if kind == messages and job.output.topic:
                    TopicSink.send(job, path)
                if kind == TopicSink.kind:
                    delete([path])
                else:
                    folder.move(path, file_name(kind, part, job.output.format))
        progress = Progress(
            checkpoint.job_id,
            checkpoint.number,
            checkpoint.stopped,
            checkpoint.lead,
            checkpoint.early_at,
            seconds,
        )
        manifest = {
            "run_id": checkpoint.run_id,
            **checkpoint.tally.manifest_fields(),
            "summaries": checkpoint.summaries,
            "settings": checkpoint.settings,
            **layout_fields(job),
            "live": asdict(progress),
        }
        folder.put(MANIFEST, json_line(manifest))
        delete(folder.published("checkpoint")[:-1])

    def _check_owner(self, job_id: str) -> None:
        if job_id != self.job_id:
            raise DataError(f"a later job has taken over {self.folder.path}, so this one stops")


def part_name(number: int) -> str:
    return f"{number:012}"


def _checkpoint_name(number: int) -> str:
    return f"checkpoint-{part_name(number)}.bin"

"""The output folder of a live job, which is also all that the job needs to go on after a crash.

A round's files are staged, and then its checkpoint is renamed into place, which commits them.
Whoever loads a checkpoint first finishes publishing its files.
"""

from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from ....core import FormatError
from ....core.serializable import Serializable
from ....transforms.io.connectors.watermark import MIN_TIMESTAMP
from ....transforms.io.errors import DataError
from ....transforms.io.formats.compression import open_bytes
from ....transforms.io.json_text import json_line
from ...cli.options import Options
from ...sinks.folder import MANIFEST, SUFFIXES, OutputFolder, delete
from ...sinks.topic import publish
from .reader_batch import Cursor


@dataclass(frozen=True)
class Progress:
    """What the readers and the launcher learn from the manifest."""

    job_id: str
    round: int
    stopped: bool
    lead: int  # The watermark of the readers that have active partitions.
    early_at: float | None  # When the open windows are next to be written, in seconds since 1970.
    seconds: float  # That the last commit took.


@dataclass
class Checkpoint(Serializable):
    run_id: str
    settings: dict[str, Any]
    job_id: str = ""  # A run goes on through many jobs, and only the latest may write.
    cursor: bytes = Cursor().to_bytes()  # Of all the readers together.
    windows: bytes = b""
    files: list[str] = field(default_factory=list)  # The kinds that this round has staged.
    rows_read: int = 0
    reasons: dict[str, int] = field(default_factory=dict)
    summaries: int = 0
    lead: int = MIN_TIMESTAMP
    early_at: float | None = None
    stopped: bool = False
    crashed: bool = False  # Whether the job before this one did not stop by itself.

    @property
    def round(self) -> int:
        return Cursor.from_bytes(self.cursor).round


@dataclass(frozen=True)
class LiveFolder(OutputFolder):
    job_id: str = ""

    def checkpoint(self) -> Checkpoint:
        if (found := self.last_checkpoint()) is None:
            raise DataError(f"{self.path} has no checkpoint; every worker must see --output")
        self._check_owner(found.job_id)
        return found

    def last_checkpoint(self) -> Checkpoint | None:
        while paths := self.published("checkpoint"):
            try:
                with open_bytes(paths[-1]) as file:
                    return Checkpoint.from_bytes(file.read())
            except FormatError as error:
                raise DataError(f"cannot go on from {paths[-1]}: {error}") from error
            except Exception:
                if self.published("checkpoint")[-1:] == paths[-1:]:
                    raise
        return None

    def is_latest(self, checkpoint: Checkpoint) -> bool:
        name = _checkpoint_name(checkpoint.round)
        return any(path.endswith(name) for path in self.published("checkpoint")[-1:])

    def manifest(self) -> Any:
        """An object store fails a read if the writer replaces the object meanwhile."""
        for _ in range(3):
            with suppress(Exception):
                return super().manifest()
        return super().manifest()

    def progress(self) -> Progress:
        if (manifest := self.manifest()) is None:
            raise DataError(f"{self.path} has no {MANIFEST}; every worker must see --output")
        self._check_owner(manifest["live"]["job_id"])
        return Progress(**manifest["live"])

    def commit(self, checkpoint: Checkpoint) -> None:
        self.put(_checkpoint_name(checkpoint.round), checkpoint.to_bytes())

    def finish(self, checkpoint: Checkpoint, options: Options, seconds: float = 0) -> None:
        """Publishes what a checkpoint has committed. It may be called any number of times."""
        number = checkpoint.round
        for kind in checkpoint.files:
            for path in self.staged(kind):
                if path.endswith(part_name(number)):
                    if kind == "summaries" and options.output_topic:
                        with open_bytes(path) as file:
                            publish(options, file.read().splitlines())
                    self.move(path, file_name(kind, number))
        progress = Progress(
            checkpoint.job_id,
            number,
            checkpoint.stopped,
            checkpoint.lead,
            checkpoint.early_at,
            seconds,
        )
        manifest = {
            "run_id": checkpoint.run_id,
            "rows_read": checkpoint.rows_read,
            "rejects": sum(checkpoint.reasons.values()),
            "rejects_by_reason": dict(sorted(checkpoint.reasons.items(), key=lambda x: -x[1])),
            "summaries": checkpoint.summaries,
            "settings": checkpoint.settings,
            "live": asdict(progress),
        }
        self.put(MANIFEST, json_line(manifest))
        delete(self.published("checkpoint")[:-1])

    def _check_owner(self, job_id: str) -> None:
        if job_id != self.job_id:
            raise DataError(f"a later job has taken over {self.path}, so this one stops")


def part_name(number: int) -> str:
    return f"{number:012}"


def file_name(kind: str, number: int) -> str:
    return f"{kind}-{part_name(number)}{SUFFIXES[kind]}"


def _checkpoint_name(number: int) -> str:
    return f"checkpoint-{part_name(number)}.bin"

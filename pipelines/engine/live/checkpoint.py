"""All that a live job needs to go on after a crash, and the manifest that tells of it."""

import time
from dataclasses import dataclass, field
from typing import Any

from ....core.serializable import Serializable
from ....core.windows import as_datetime
from ....transforms.io.connectors.connector import Cursor
from ....transforms.io.connectors.watermark import MIN_TIMESTAMP
from ....transforms.io.errors import DataError
from ....transforms.io.json_text import json_line
from ...folder import MANIFEST, OutputFolder
from ...health import RECENT
from ...report.layout import layout_fields
from ...spec import JobSpec
from ..commit.changes import Change
from ..commit.commit import Commit
from ..commit.log import CommitLog
from ..tally import Tally

VERSION = 2

_BUCKET = 10  # Seconds, in the counts of recent rows.
_YEARS_1_TO_9999 = range(-62_135_596_800 * 10**6, 253_402_300_800 * 10**6)


@dataclass(frozen=True)
class Progress:
    """What the readers learn from the writer."""

    job_id: str
    round: int  # The number of the last micro-batch.
    stopped: bool
    lead: int  # The watermark of the readers that have active partitions.
    early_at: float | None  # When the open windows are next to be written, in seconds since 1970.
    seconds: float  # That the last commit took.
    batch_ids: list[str]  # Of each reader's share of the last micro-batch.

    @classmethod
    def read(cls, folder: OutputFolder, job_id: str) -> "Progress":
        if (manifest := folder.manifest()) is None:
            raise _missing(folder, MANIFEST)
        live = manifest.get("live", {})
        check_owner(folder, live.get("job_id"), job_id)
        return cls(**{name: live[name] for name in cls.__dataclass_fields__})


@dataclass
class Checkpoint(Serializable):
    """A field that version 1 lacks has, as its default, the value that version 1 implies."""

    run_id: str
    settings: dict[str, Any]
    job_id: str = ""  # A run goes on through many jobs, and only the latest may write.
    cursor: bytes = Cursor().to_bytes()  # Of all the readers together.
    windows: bytes = b""
    files: list[str] = field(default_factory=list)  # In version 1, the kinds that were staged.
    rows_read: int = 0
    reasons: dict[str, int] = field(default_factory=dict)
    summaries: int = 0
    lead: int = MIN_TIMESTAMP
    early_at: float | None = None
    stopped: bool = False
    crashed: bool = False  # Whether the job before this one did not stop by itself.
    version: int = 1  # Of `windows`.
    filtered: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    launched_at: float = 0
    is_starting: bool = False  # The job has fenced out the one before, and done no more.
    holds_lock: bool = False  # Whether its launcher has the folder's lock for as long as it runs.
    batch_ids: list[str] = field(default_factory=list)
    rolling: dict[str, Any] = field(default_factory=dict)  # The fields of a RollingState.
    outbox: bytes = b""  # The rows that have yet to be sent to the output topic.
    undelivered: int = 0  # The rows that it has refused.
    lag: dict[int, int] = field(default_factory=dict)
    is_reachable: bool = True
    recent: list[tuple[int, int, int]] = field(default_factory=list)  # A time, rows and rejects.
    seconds: float = 0
    passed_over: dict[str, int] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)

    @classmethod
    def load(cls, log: CommitLog, job_id: str) -> "Checkpoint":
        """The latest, which must be this job's."""
        if log.latest is None:
            raise _missing(log.folder, "checkpoint")
        checkpoint = cls.from_bytes(log.latest.state) if log.latest.state else None
        check_owner(log.folder, checkpoint and checkpoint.job_id, job_id)
        assert checkpoint is not None
        return checkpoint

    @property
    def tally(self) -> Tally:
        return Tally(
            self.rows_read,
            self.filtered,
            self.reasons,
            self.skipped,
            self.passed_over,
            self.examples,
        )

    @property
    def progress(self) -> Progress:
        number = Cursor.from_bytes(self.cursor).round
        own = self.stopped, self.lead, self.early_at, self.seconds, self.batch_ids
        return Progress(self.job_id, number, *own)

    def count(self, more: Tally) -> None:
        (tally := self.tally).add(more)
        self.rows_read, self.filtered = tally.rows_read, tally.filtered
        now = int(time.time() // _BUCKET * _BUCKET)
        self.recent = [bucket for bucket in self.recent if bucket[0] > now - RECENT]
        _, rows, rejects = (
            self.recent.pop() if self.recent and self.recent[-1][0] == now else (0, 0, 0)
        )
        self.recent.append((now, rows + more.rows_read, rejects + more.rejects))

    def as_commit(
        self, job: JobSpec, number: int, changes: list[Change], replaces: str | None = None
    ) -> Commit:
        return Commit(
            number=number,
            run_id=self.run_id,
            replaces=replaces,
            changes=changes,
            manifest=json_line(self._manifest(job, number)),
            state=self.to_bytes(),
        )

    def _manifest(self, job: JobSpec, number: int) -> dict[str, Any]:
        watermark = Cursor.from_bytes(self.cursor).watermark
        live = vars(self.progress) | {
            "commit": number,
            "heartbeat": as_datetime(int(time.time() * 1000) * 1000),
            "watermark": as_datetime(watermark) if watermark in _YEARS_1_TO_9999 else None,
            "lag": {str(partition): lag for partition, lag in sorted(self.lag.items())},
            "source_reachable": self.is_reachable,
            "recent_rows": sum(rows for _, rows, _ in self.recent),
            "recent_rejects": sum(rejects for _, _, rejects in self.recent),
            "max_rejects": job.max_rejects and job.max_rejects.text,
            "undelivered": self.undelivered,
            "newest_files": self.rolling.get("newest", {}),
            "holds_lock": self.holds_lock,
        }
        return {
            "run_id": self.run_id,
            **self.tally.manifest_fields(),
            "summaries": self.summaries,
            "settings": self.settings,
            **layout_fields(job),
            "live": live,
        }


def _missing(folder: OutputFolder, name: str) -> DataError:
    return DataError(
        f"{folder.path} has no {name}: either a later job has taken over, or this worker cannot "
        "see --output"
    )


def check_owner(folder: OutputFolder, owner: object, job_id: str) -> None:
    if owner != job_id:
        raise taken_over(folder)


def taken_over(folder: OutputFolder) -> DataError:
    return DataError(f"a later job has taken over {folder.path}, so this one stops")

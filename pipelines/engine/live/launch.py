"""Gives the output folder to a live job. The launcher checks it, and the job takes it over."""

import logging
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ....transforms.io.connectors.choose import connector_for
from ....transforms.io.connectors.connector import Cursor, Position
from ....transforms.io.connectors.watch import existing_sources
from ....transforms.io.errors import DataError, UsageError
from ....transforms.io.parsing.types import infer_types
from ...folder import OutputFolder, file_name
from ...health import is_running
from ...settings import types_of
from ...sinks.topic import TopicSink
from ...spec import JobSpec
from ...storage.storage import ABSENT
from ..commit.changes import Change, Move, deletions
from ..commit.claim import Claim, current_manifest, finish_interrupted
from ..commit.commit import commit_number
from ..commit.log import CommitLog, SupersededError
from .checkpoint import VERSION, Checkpoint, taken_over
from .rewind import rewound
from .rolling import RollingFiles, RollingState, part_name
from .upgrade import incompatibility

_ATTEMPTS = 100  # To get a commit in between those of a job that is still running.
_LOG = logging.getLogger(__name__)


@dataclass(frozen=True)
class Launch:
    """What the launcher found. No result changes until the job itself calls `take_over`.

    Args:
        job: The job, with the types that its run has.
        folder: The output folder, with the id of the run.
        claim: For a new run, its right to replace what the folder held.
        position: Where the source stood, as its connector checked it.
        rows_read: By the run's earlier jobs.
        supersedes: The job that had the folder.
        holds_lock: Whether the launcher keeps the folder's lock while the job runs.
        job_id: This job's.
        launched_at: In seconds since 1970. Of two jobs, the later one has the folder.
    """

    job: JobSpec
    folder: OutputFolder
    claim: Claim | None
    position: Position
    rows_read: int
    supersedes: str | None
    holds_lock: bool
    job_id: str
    launched_at: float

    @classmethod
    def prepare(cls, job: JobSpec, folder: OutputFolder, has_lock: bool, waits: bool) -> "Launch":
        """Raises UsageError unless the folder, the source and the topic can all be used."""
        finish_interrupted(folder)
        log, manifest = CommitLog(folder), current_manifest(folder)
        last = Checkpoint.from_bytes(log.latest.state) if log.latest and log.latest.state else None
        if last and manifest.get("run_id") not in (None, last.run_id):
            last = None  # The run that replaced it has lost its only checkpoint.
        claim, position, rows_read = None, None, 0
        if last is None or job.output.overwrite:
            if not job.output.overwrite:
                _check_not_lost(log, manifest)
            claim = Claim.of(folder, job.output.overwrite, [], has_lock)
            claim = replace(claim, replaces=claim.replaces or (last.run_id if last else None))
            job = with_first_types(job)
        else:
            job = job.with_types(types_of(last.settings))
            if differs := incompatibility(last.settings, job):
                raise UsageError(
                    f"{job.output.path} holds a run with {differs}; "
                    "give the same settings to go on with it, or choose another --output"
                )
            folder = replace(folder, run_id=last.run_id)
            position, rows_read = Cursor.from_bytes(last.cursor).position, last.rows_read
        try:
            if job.output.topic:
                TopicSink.connect(job)
            position = connector_for(job.source).prepare(job.source, position, folder.run_id)
        finally:
            if claim:
                folder.discard_staging()
        if has_lock and not is_running(manifest, is_unlocked=True):
            replace(folder, run_id=last.run_id if last else folder.run_id).clear_leftovers()
        owner, job_id = last.job_id if last else None, uuid.uuid4().hex
        return cls(
            job, folder, claim, position, rows_read, owner, has_lock and waits, job_id, time.time()
        )

    def take_over(self) -> None:
        """It may be called again, and by two workers at once."""
        for _ in range(_ATTEMPTS):
            with suppress(SupersededError):
                return self._take_over()
        raise DataError(f"another job keeps writing to {self.folder.path}; stop it first")

    def _take_over(self) -> None:
        """Its two commits replace both checkpoints, so no earlier writer can make another."""
        (log := CommitLog(self.folder)).publish()
        last = Checkpoint.from_bytes(log.latest.state) if log.latest and log.latest.state else None
        if last is None or last.job_id != self.job_id:
            last = self._fence(log, last)
        if last.is_starting:
            self._start(log, last)

    def _fence(self, log: CommitLog, last: Checkpoint | None) -> Checkpoint:
        folder, manifest = self.folder, current_manifest(self.folder)
        if last and last.job_id != self.supersedes and last.launched_at > self.launched_at:
            raise taken_over(folder)
        # A later manifest than the checkpoint tells of a commit that has been lost.
        number = max(log.next_number, commit_number(manifest) + 1)
        changes: list[Change] = []
        if self.claim:
            changes += deletions(folder, log.results())
            self.claim.check_unchanged(log)
            cursor = Cursor(position=self.position).to_bytes()
            checkpoint = Checkpoint(folder.run_id, {}, cursor=cursor, version=VERSION)
        elif last is None or last.run_id != folder.run_id:
            raise taken_over(folder)
        else:
            checkpoint = replace(last, crashed=not last.stopped)
            if log.latest and not log.latest.manifest:
                changes += self._version_1_changes(checkpoint, log.latest.number)
        checkpoint = replace(
            checkpoint,
            settings=self.job.settings,
            job_id=self.job_id,
            launched_at=self.launched_at,
            holds_lock=self.holds_lock,
            is_starting=True,
            stopped=False,
            files=[],
            batch_ids=[self.job_id] * self.job.source.readers,
        )
        changes += deletions(folder, folder.leftovers())
        replaces = self.claim.replaces if self.claim else None
        is_recovery = not self.claim and (log.damaged or number > log.next_number)
        log.commit(checkpoint.as_commit(self.job, number, changes, replaces))
        if is_recovery:
            _LOG.warning("A checkpoint is damaged or gone, so the job goes on from the other.")
        log.publish()
        return checkpoint

    def _start(self, log: CommitLog, checkpoint: Checkpoint) -> None:
        checkpoint = rewound(checkpoint, self.job, self.folder)
        source, cursor = self.job.source, Cursor.from_bytes(checkpoint.cursor)
        position = self.position
        if not self.claim:  # The job before may have read on since the launch.
            position = connector_for(source).prepare(source, cursor.position, checkpoint.run_id)
        files = RollingFiles(self.job, self.folder, RollingState(**checkpoint.rolling))
        changes = files.rolled_back() + deletions(self.folder, log.version_1_files())
        checkpoint.cursor = replace(cursor, position=position, job_id=self.job_id).to_bytes()
        checkpoint.rolling, checkpoint.is_starting = vars(files.state), False
        log.commit(checkpoint.as_commit(self.job, log.next_number, changes))
        log.publish()

    def _version_1_changes(self, checkpoint: Checkpoint, number: int) -> list[Change]:
        """Version 1 staged files under their number, and sent rows as it moved them."""
        folder, part = self.folder, part_name(number)
        checkpoint.rolling = vars(RollingState(last_part=number))
        changes: list[Change] = []
        for kind in checkpoint.files:
            if found := folder.storage.read(path := folder.staged_path(kind, part)):
                name = file_name(kind, part, self.job.output.format)
                changes.append(Move(folder.name_of(path), name, ABSENT, len(found.data)))
                if kind == "summaries":
                    checkpoint.outbox = found.data
        return changes


def _check_not_lost(log: CommitLog, manifest: dict[str, Any]) -> None:
    if log.damaged or "job_id" in manifest.get("live", {}):
        problem = log.damaged[0] if log.damaged else f"{log.folder.path}: its checkpoints are gone"
        raise UsageError(
            f"cannot go on from {problem}. The results there are whole, and can still be read. "
            "Restore a checkpoint from a backup, or start a new run in another --output"
        )


def with_first_types(job: JobSpec) -> JobSpec:
    """Only a watched folder can be looked at before the job starts."""
    if job.source.watch and not job.has_released_row:
        with suppress(DataError, UsageError):  # A file that cannot be read goes to the rejects.
            return job.with_types(infer_types(existing_sources(job.source), job.source))
    return job.with_types({})

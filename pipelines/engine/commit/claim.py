"""Checks that a run may write to an output folder, and commits a batch job's output."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from ....transforms.io.errors import DataError, UsageError
from ...folder import MANIFEST, OutputFolder, folder_path, manifest_in
from ...health import is_running
from ...spec import OutputSpec
from ...storage.storage import ABSENT
from .changes import Change, Move, deletions
from .commit import Commit
from .log import CommitLog, SupersededError

_ATTEMPTS = 3


@dataclass(frozen=True)
class Output:
    """All of a run's output.

    Args:
        files: The path of each staged file, by the name that it is to have.
        manifest: Its manifest.
    """

    files: dict[str, str]
    manifest: bytes


@dataclass(frozen=True)
class Claim:
    """A run's right to replace what the folder held when the run was launched.

    Args:
        folder: The folder, with the run's id.
        replaces: The id of the run whose results were there.
        has_results: Whether there were any.
        has_lock: Whether the launcher has the folder's lock.
    """

    folder: OutputFolder
    replaces: str | None
    has_results: bool
    has_lock: bool

    @classmethod
    def of(
        cls, folder: OutputFolder, overwrite: bool, inputs: list[str], has_lock: bool
    ) -> "Claim":
        folder.check_free(overwrite, inputs)
        replaces = current_manifest(folder).get("run_id")
        return cls(folder, replaces, bool(folder.results()), has_lock)

    def commit(self, prepare: Callable[[], Output]) -> None:
        """Replaces the folder's results. It may be called again, and by two workers at once."""
        self._retried(lambda log: self._prepared(log, prepare()))

    def commit_changes(self, changes: list[Change], manifest: bytes) -> None:
        """As `commit`, for a job that publishes its own files."""
        self._retried(lambda log: self._record(log, changes, manifest))

    def _retried(self, prepare: Callable[[CommitLog], Commit]) -> None:
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                return self._commit(prepare)
            except (OSError, SupersededError) as error:
                if attempt == _ATTEMPTS:
                    raise DataError(f"cannot publish to {self.folder.path}: {error}") from error

    def abandon(self) -> None:
        """Drops the staged files, unless they are committed. The next run then publishes them."""
        with suppress(DataError, OSError):
            if not self._is_committed(CommitLog(self.folder)):
                self.folder.discard_staging()

    def check_unchanged(self, log: CommitLog) -> None:
        """The log must have been published."""
        in_log = log.latest.run_id if log.latest else None
        if (current_manifest(self.folder).get("run_id") or in_log) not in (None, self.replaces):
            raise DataError(f"another run has written to {self.folder.path} since this one began")

    def _commit(self, prepare: Callable[[CommitLog], Commit]) -> None:
        folder = self.folder
        (log := CommitLog(folder)).publish()
        if not self._is_committed(log) and not self._is_published():
            try:
                commit = prepare(log)
            except Exception:
                # Another attempt may have committed, and moved the files that this one was reading.
                if self._is_committed(CommitLog(folder)) or self._is_published():
                    raise SupersededError from None
                raise
            log.commit(commit)
            log.publish()
        if not self._is_published():
            raise DataError(f"another run has written to {folder.path} since this one began")
        folder.discard_staging()
        if self._is_committed(log):
            log.clear()

    def _prepared(self, log: CommitLog, output: Output) -> Commit:
        folder = self.folder
        sizes = {entry.path: entry.size for entry in folder.storage.list(folder.staging)}
        if not {folder.staged_path("probe", "0"), *output.files.values()} <= sizes.keys():
            raise DataError(f"the files that this run staged in {folder.path} have been removed")
        old = {folder.name_of(entry.path): entry for entry in log.results()}
        others = [x for x in folder.leftovers() if not x.path.startswith(folder.staging)]
        changes: list[Change] = deletions(folder, (old[x] for x in old if x not in output.files))
        for name, path in output.files.items():
            expected = old[name].version if name in old else ABSENT
            changes.append(Move(folder.name_of(path), name, expected, sizes[path]))
        return self._record(log, changes + deletions(folder, others), output.manifest)

    def _record(self, log: CommitLog, changes: list[Change], manifest: bytes) -> Commit:
        """The check comes after any listing, so that the changes touch no file of a later run."""
        folder = self.folder
        self.check_unchanged(log)
        check_not_running(folder, self.has_lock)
        return Commit(
            number=log.next_number,
            run_id=folder.run_id,
            replaces=self.replaces,
            changes=changes,
            manifest=manifest,
        )

    def _is_committed(self, log: CommitLog) -> bool:
        return log.latest is not None and log.latest.run_id == self.folder.run_id

    def _is_published(self) -> bool:
        return current_manifest(self.folder).get("run_id") == self.folder.run_id


@contextmanager
def claimed(output: OutputSpec, inputs: list[str]) -> Iterator[Claim]:
    """Holds the folder's lock for a run that commits once."""
    folder = OutputFolder(folder_path(output.path))
    with folder.lock() as has_lock:
        finish_interrupted(folder)
        check_not_running(folder, has_lock)
        claim = Claim.of(folder, output.overwrite, inputs, has_lock)
        try:
            if has_lock:
                folder.clear_leftovers()
            yield claim
        except BaseException:
            claim.abandon()
            raise


def check_not_running(folder: OutputFolder, has_lock: bool) -> None:
    """Where there is no lock to take, a live job's heartbeat stands for one."""
    if is_running(current_manifest(folder), has_lock):
        raise UsageError(f"another job is writing to {folder.path}; stop it first")


def finish_interrupted(folder: OutputFolder) -> None:
    """Publishes what an earlier job committed, if it ended before it could."""
    try:
        log = CommitLog(folder)
        with suppress(DataError):  # Its staged files are gone, so only a new run can mend that.
            log.publish()
        if log.latest and not log.latest.state:
            log.clear()
    except (DataError, OSError, ValueError) as error:
        raise UsageError(f"cannot write to --output {folder.path}: {error}") from error


def current_manifest(folder: OutputFolder) -> dict[str, Any]:
    """Empty if there is none, or if it is damaged."""
    found = folder.storage.read(folder.path_of(MANIFEST))
    return manifest_in(found.data) if found else {}

"""Commits to an output folder, and publishes what was committed.

A commit is one conditional write of a checkpoint file. There are two, and each commit replaces the
older. Of all the writers that saw the same files only one succeeds, which fences out the rest.
The changes that a commit lists are made after it, and the manifest is written last. Whoever makes
the next commit publishes this one first.
"""

from contextlib import suppress

from ....core import FormatError
from ....transforms.io.errors import DataError
from ...folder import MANIFEST, OutputFolder, manifest_in
from ...sinks.appending import format_of
from ...storage.storage import ABSENT, ConflictError, Entry, Versioned
from .changes import Append, Delete, Move
from .commit import Commit

SLOTS = ("checkpoint-0.bin", "checkpoint-1.bin")


class SupersededError(Exception):
    """Another writer has committed since the log was read."""


class CommitLog:
    """The checkpoint files, as one writer last saw them.

    Attributes:
        latest: The last commit that can be read, if there is one.
        damaged: What is wrong with each checkpoint file that cannot be read.
        removed: The files that were to be appended to, but had been taken away.
    """

    def __init__(self, folder: OutputFolder) -> None:
        self.folder, self._storage = folder, folder.storage
        self.latest: Commit | None = None
        self.damaged: list[str] = []
        self.removed: set[str] = set()
        self._slot = 1  # The one that holds the latest commit.
        self._versions = [ABSENT, ABSENT]
        self._is_published = False
        self._manifest_version: str | None = None  # Known only if this log wrote the manifest.
        self._appended: dict[str, tuple[str, Versioned]] = {}  # The last file of each kind.
        for slot, name in enumerate(SLOTS):
            self._versions[slot], commit = self._read(name)
            if commit and (self.latest is None or commit.number > self.latest.number):
                self._slot, self.latest = slot, commit
        if self.latest is None and (older := self.version_1_files()):
            _, self.latest = self._read(folder.name_of(older[-1].path))

    def version_1_files(self) -> list[Entry]:
        entries = self._storage.list(self.folder.path, "checkpoint-")
        return [entry for entry in entries if not entry.path.endswith(SLOTS)]

    def results(self) -> list[Entry]:
        """The folder's results, less the files of this log."""
        return [entry for entry in self.folder.results() if not entry.path.endswith(SLOTS)]

    @property
    def next_number(self) -> int:
        return self.latest.number + 1 if self.latest else 1

    def commit(self, commit: Commit) -> None:
        """Raises SupersededError, with nothing changed, if another writer has committed."""
        self.publish()
        slot, data = 1 - self._slot, commit.to_bytes()
        path = self.folder.path_of(SLOTS[slot])
        # The conditional write is enough, but only on a store that honours its condition.
        if (
            self._storage.version(self.folder.path_of(SLOTS[self._slot]))
            != self._versions[self._slot]
        ):
            self._versions[self._slot] = self._version_after_loss(self._slot)
        while True:
            try:
                self._versions[slot] = self._storage.write(path, data, self._versions[slot])
                break
            except ConflictError:
                if (found := self._storage.read(path)) and found.data == data:
                    self._versions[slot] = found.version  # The client had sent it twice.
                    break
                self._versions[slot] = self._version_after_loss(slot)
        self._slot, self.latest, self._is_published = slot, commit, False

    def publish(self) -> None:
        """Makes the changes of the latest commit, unless that has been done."""
        if (commit := self.latest) is None or not commit.manifest or self._is_published:
            return
        if self._manifest_version is not None or self._manifest_to_replace(commit) is not None:
            for change in commit.changes:
                with suppress(ConflictError, FileNotFoundError):
                    self._apply(change)
            self._write_manifest(commit)
        self._is_published = True

    def clear(self) -> None:
        """Removes the checkpoint files of a run that has ended, the latest last."""
        for slot in (1 - self._slot, self._slot):
            if self._versions[slot] != ABSENT:
                with suppress(ConflictError):
                    self._storage.delete(self.folder.path_of(SLOTS[slot]), self._versions[slot])

    def _read(self, name: str) -> tuple[str, Commit | None]:
        if (found := self._storage.read(path := self.folder.path_of(name))) is None:
            return ABSENT, None
        try:
            return found.version, Commit.from_bytes(found.data)
        except FormatError as error:
            self.damaged.append(f"{path}: {error}")
            return found.version, None

    def _version_after_loss(self, slot: int) -> str:
        """A file that was deleted or damaged under a running job is simply written again."""
        version, found = self._read(SLOTS[slot])
        manifest = self._storage.read(self.folder.path_of(MANIFEST))
        own = self.latest
        if found or not (own and own.state and manifest and manifest.data == own.manifest):
            raise SupersededError
        return version

    def is_superseded(self) -> bool:
        """A writer that has committed since has also published this log's latest commit."""
        for name, known in zip(SLOTS, self._versions, strict=True):
            if self._storage.version(self.folder.path_of(name)) != known and self._read(name)[1]:
                return True
        return False

    def _apply(self, change: Move | Append | Delete) -> None:
        path = self.folder.path_of(change.name)
        if isinstance(change, Move):
            self._storage.move(self.folder.path_of(change.source), path, change.expected)
        elif isinstance(change, Delete):
            self._storage.delete(path, change.expected)
        else:
            self._append(path, change)

    def _append(self, path: str, change: Append) -> None:
        form, kind = format_of(path), change.name.partition("-")[0]
        cached_path, found = self._appended.pop(kind, (None, None))
        is_cached = cached_path == path and found and form.length(found.data) == change.length
        while True:
            if not is_cached:
                found = self._storage.read(path)
                if self.is_superseded():
                    return
            length = form.length(found.data) if found else -1
            if not found or length != change.length:
                break
            joined = form.joined(found.data, change.segment)
            with suppress(ConflictError):
                version = self._storage.write(path, joined, found.version)
                self._appended[kind] = path, Versioned(joined, version)
                return
            is_cached = False
        is_there = length >= change.length + form.added_length(change.segment)
        if not is_there and self.latest and self._manifest_to_replace(self.latest) is not None:
            self.removed.add(change.name)
            self._storage.write(self.folder.path_of(change.fallback), change.segment, ABSENT)

    def _manifest_to_replace(self, commit: Commit) -> str | None:
        """Its version, or None if it is too late to publish this commit."""
        found = self._storage.read(self.folder.path_of(MANIFEST))
        if (found and commit.is_published(manifest_in(found.data))) or self.is_superseded():
            return None
        return found.version if found else ABSENT

    def _write_manifest(self, commit: Commit) -> None:
        expected, self._manifest_version = self._manifest_version, None
        while (expected := expected or self._manifest_to_replace(commit)) is not None:
            if not commit.state:
                self._check_moved(commit)
            with suppress(ConflictError):
                path = self.folder.path_of(MANIFEST)
                self._manifest_version = self._storage.write(path, commit.manifest, expected)
                return
            expected = None

    def _check_moved(self, commit: Commit) -> None:
        """A batch job's manifest marks a whole output. A live job's files may be gone by now."""
        sizes = {self.folder.name_of(x.path): x.size for x in self.folder.results()}
        for move in (change for change in commit.changes if isinstance(change, Move)):
            if sizes.get(move.name) != move.size and self._manifest_to_replace(commit) is not None:
                raise DataError(
                    f"{self.folder.path_of(move.name)} was changed or removed while the output was "
                    "published; run the command again with --overwrite"
                )

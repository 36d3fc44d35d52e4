"""Decides which file each commit's rows go to, and which old files are deleted."""

import hashlib
import re
import time
import uuid
from dataclasses import dataclass, field
from typing import NamedTuple

from ...folder import EXTENSIONS, OutputFolder, file_name
from ...sinks.appending import format_of
from ...spec import JobSpec
from ...storage.storage import ABSENT, Entry
from ..commit.changes import Append, Change, Move, deletions

_NUMBERED = re.compile(rf"(?:{'|'.join(EXTENSIONS)})-(\d{{12}})\.\w+")
_EXPIRY_INTERVAL = 3600  # The most seconds between two looks for expired files.


class OpenFile(NamedTuple):
    """A file that still takes rows. Its length is in the unit of its format."""

    length: int
    size: int
    opened_at: float
    header: bytes  # A digest.


@dataclass
class RollingState:
    """
    Args:
        last_part: The number of the last commit that had any output.
        newest: The name of the newest file of each kind.
        open: The fields of an OpenFile, by its name.
        expired_at: When expired files were last looked for.
    """

    last_part: int = 0
    newest: dict[str, str] = field(default_factory=dict)
    open: dict[str, tuple[int, int, float, bytes]] = field(default_factory=dict)
    expired_at: float = 0


class RollingFiles:
    def __init__(self, job: JobSpec, folder: OutputFolder, state: RollingState) -> None:
        assert job.live is not None
        self._live, self._format = job.live, job.output.format
        self._folder, self.state = folder, state

    def add(self, segments: dict[str, bytes], number: int) -> list[Change]:
        """The changes that publish these whole files, one of each kind, in a commit."""
        now, state = time.time(), self.state
        oldest = now - self._live.roll_every / 1e6
        state.open = {name: x for name, x in state.open.items() if OpenFile(*x).opened_at > oldest}
        changes = self._expired(now)
        for kind, segment in segments.items():
            changes.append(self._added(kind, segment, number, now))
            state.last_part = number
        return changes

    def rolled_back(self) -> list[Change]:
        """The changes that take out whatever was published after this state was committed."""
        folder, state = self._folder, self.state
        changes = deletions(folder, (x for x, part in self._files() if part > state.last_part))
        for name, fields in state.open.items():
            found, length = folder.storage.read(folder.path_of(name)), OpenFile(*fields).length
            if found and format_of(name).length(found.data) > length:
                changes.append(
                    staged(folder, name, format_of(name).cut(found.data, length), found.version)
                )
        state.open = {}
        return changes

    def _added(self, kind: str, segment: bytes, number: int, now: float) -> Change:
        state, own_name = self.state, file_name(kind, part_name(number), self._format)
        form = format_of(own_name)
        header = hashlib.sha256(form.header(segment)).digest()[:16]
        if fields := state.open.pop(name := state.newest.get(kind, ""), None):
            file = OpenFile(*fields)
            if file.header == header and file.size + len(segment) <= self._live.roll_size:
                length = file.length + form.added_length(segment)
                state.open[name] = length, file.size + len(segment), file.opened_at, header
                return Append(name, file.length, segment, own_name)
        state.newest[kind] = own_name
        state.open[own_name] = form.length(segment), len(segment), now, header
        return staged(self._folder, own_name, segment)

    def _expired(self, now: float) -> list[Change]:
        retention, state = self._live.retention / 1e6, self.state
        if not retention or now < state.expired_at + min(retention / 2, _EXPIRY_INTERVAL):
            return []
        state.expired_at = now
        old = (entry for entry, _ in self._files() if entry.modified < now - retention)
        closed = (entry for entry in old if self._folder.name_of(entry.path) not in state.open)
        return deletions(self._folder, closed)

    def _files(self) -> list[tuple[Entry, int]]:
        """Each with the number of the commit that began it."""
        named = (
            (x, _NUMBERED.fullmatch(self._folder.name_of(x.path))) for x in self._folder.results()
        )
        return [(entry, int(found[1])) for entry, found in named if found]


def staged(folder: OutputFolder, name: str, content: bytes, expected: str = ABSENT) -> Move:
    """A file is moved into place, and not written there, so a late writer cannot bring it back."""
    with folder.stage("file", part := uuid.uuid4().hex) as file:
        file.write(content)
    return Move(folder.name_of(folder.staged_path("file", part)), name, expected, len(content))


def part_name(number: int) -> str:
    return f"{number:012}"

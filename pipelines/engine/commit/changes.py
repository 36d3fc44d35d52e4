"""What a commit does to the files of the output folder.

Each change names the state in which it must find its file, and does nothing in any other. So it can
be made again, by two workers at once, or long after it was due. Names are relative to the folder.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ...folder import OutputFolder
from ...storage.storage import Entry


class Move(NamedTuple):
    """Publishes a staged file of this size, if its target is still at the expected version."""

    source: str
    name: str
    expected: str
    size: int


class Append(NamedTuple):
    """Joins `segment`, a whole file, to the file `name`, if that still has this length.

    If a user has taken that file away, the segment is published as `fallback`.
    """

    name: str
    length: int
    segment: bytes
    fallback: str


class Delete(NamedTuple):
    name: str
    expected: str


Change = Move | Append | Delete

_KINDS = {"move": Move, "append": Append, "delete": Delete}


def deletions(folder: OutputFolder, entries: Iterable[Entry]) -> list[Change]:
    return [Delete(folder.name_of(entry.path), entry.version) for entry in entries]


def encoded(change: Change) -> tuple[Any, ...]:
    return type(change).__name__.lower(), *change


def decoded(values: tuple[Any, ...]) -> Change:
    change: Change = _KINDS[values[0]](*values[1:])
    return change

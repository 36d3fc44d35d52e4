"""A splittable DoFn's restriction for a source that is read from a cursor on."""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import apache_beam as beam
from apache_beam.io.iobase import RestrictionProgress, RestrictionTracker

START, DONE = b"start", b"done"  # In place of a cursor. Beam takes an empty one for none.

_UNUSED = 120  # Seconds after which a reader is taken to have moved to another worker.

_BACKLOGS_KEPT = 1024


class Claim(NamedTuple):
    """A cursor, and the messages or files that are known to follow it."""

    cursor: bytes
    backlog: int


# By a cursor's hash. A runner asks for a restriction's size in the process that has just made it.
_backlogs: dict[int, int] = {}
_lock = threading.Lock()


def _size(cursor: bytes) -> int:
    """At least 1 until it is done, since more may always come."""
    return 0 if cursor == DONE else max(_backlogs.get(hash(cursor), 0), 1)


class CursorTracker(RestrictionTracker):
    """The restriction is all that follows a cursor. It splits only between micro-batches."""

    def __init__(self, cursor: bytes) -> None:
        self._cursor = cursor
        self._is_claimed = False

    def current_restriction(self) -> bytes:
        return self._cursor

    def current_progress(self) -> RestrictionProgress:
        return RestrictionProgress(completed=0, remaining=max(_size(self._cursor), 1))

    def try_claim(self, claim: Claim | bytes) -> bool:
        cursor, backlog = Claim(claim, 0) if isinstance(claim, bytes) else claim
        with _lock:
            _backlogs[hash(cursor)] = backlog
            if len(_backlogs) > _BACKLOGS_KEPT:
                del _backlogs[next(iter(_backlogs))]
        self._cursor, self._is_claimed = cursor, True
        return True

    def try_split(self, fraction_of_remainder: float) -> tuple[bytes, bytes] | None:
        if not self._is_claimed:
            return None
        rest, self._cursor, self._is_claimed = self._cursor, DONE, False
        return DONE, rest

    def check_done(self) -> bool:
        return True

    def is_bounded(self) -> bool:
        return False


class Cursors(beam.RestrictionProvider):
    def initial_restriction(self, element: Any) -> bytes:
        return START

    def create_tracker(self, restriction: bytes) -> CursorTracker:
        return CursorTracker(restriction)

    def restriction_size(self, element: Any, restriction: bytes) -> int:
        return _size(restriction)

    def restriction_coder(self) -> beam.coders.Coder:
        return beam.coders.BytesCoder()

    def truncate(self, element: Any, restriction: bytes) -> None:
        """A drain stops reading at once."""


class _Reader(Protocol):
    cursor: bytes

    def close(self) -> None: ...


_Open = TypeVar("_Open", bound=_Reader)


class OpenReaders(Generic[_Open]):
    """A runner may give each bundle to another copy of a DoFn, so readers belong to the process."""

    def __init__(self) -> None:
        self._readers: dict[Hashable, tuple[_Open, float]] = {}

    def take(self, key: Hashable, cursor: bytes, make: Callable[[], _Open]) -> _Open:
        """The one from the last micro-batch, unless the runner has thrown that one away."""
        found = self._readers.pop(key, None)
        for other, (_, used) in list(self._readers.items()):
            if time.monotonic() > used + _UNUSED and (stale := self._readers.pop(other, None)):
                stale[0].close()
        if found and found[0].cursor == cursor:
            return found[0]
        if found:
            found[0].close()
        return make()

    def put_back(self, key: Hashable, reader: _Open) -> None:
        self._readers[key] = reader, time.monotonic()

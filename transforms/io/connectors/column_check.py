"""Tells a misspelt column from a rare one, where the input has no header to say."""

import difflib
import logging
import time
from collections.abc import Iterable

from ..errors import DataError, UnknownColumnError
from ..formats.names import folded, require_columns
from .connector import Position

NEW_RUN = {"columns_unchecked": True}  # In the position that a run starts with.
_PASSED = {"columns_checked": True}

_NAMES = 1000  # That are kept, to list them.
_ROWS, _SECONDS = 1000, 60  # The start of a run, in which every column has to be seen.
_ROWS_IF_SIMILAR, _SECONDS_IF_SIMILAR = 20, 10  # The same, if a field has almost its name.
_LOG = logging.getLogger(__name__)


class ColumnCheck:
    """Stops a new run whose first rows lack a column. A run that is past its start only warns.

    Args:
        wanted: The columns that the job names.
        position: Where the job starts.
        place: The input, for messages.
    """

    def __init__(self, wanted: list[str], position: Position, place: str) -> None:
        self.unseen, self._wanted, self._place = list(wanted), wanted, place
        self._is_new = NEW_RUN.keys() <= position.keys() and not _PASSED.keys() <= position.keys()
        self._seen: dict[str, None] = {}
        self._rows, self._first_at, self._has_warned = 0, 0.0, False

    @property
    def position(self) -> Position:
        return NEW_RUN if self._is_new else _PASSED

    @property
    def is_looking(self) -> bool:
        return bool(self.unseen) and not self._has_warned

    def see(self, names: Iterable[str]) -> None:
        for name in names if self.unseen else ():
            if name not in self._seen:
                self.unseen = [x for x in self.unseen if folded(x) != folded(name)]
                if len(self._seen) < _NAMES:
                    self._seen[name] = None
        self._is_new &= bool(self.unseen)

    def count(self, rows: int) -> None:
        """Takes the number of readable rows since the last call, and raises if it is time to."""
        if not (self.is_looking and self._seen):
            return
        now = time.monotonic()
        self._first_at, self._rows = self._first_at or now, self._rows + rows
        waited = now - self._first_at
        is_soon = self._rows >= _ROWS_IF_SIMILAR or waited >= _SECONDS_IF_SIMILAR
        if self._rows >= _ROWS or (is_soon and self._has_similar()):
            self.finish()
        elif waited >= _SECONDS:
            self._is_new = False
            self.finish()

    def finish(self) -> None:
        """Judges by what has come."""
        try:
            self.require()
        except UnknownColumnError as error:
            if self._is_new:
                raise DataError(str(error)) from None
            if not self._has_warned:
                _LOG.warning("So far, %s", error)
            self._has_warned = True

    def require(self) -> None:
        """Raises UnknownColumnError if rows have come, and none had one of the columns."""
        if self._seen:
            require_columns(self.unseen, list(self._seen), self._place)

    def _has_similar(self) -> bool:
        others = {folded(name) for name in self._seen} - set(map(folded, self._wanted))
        return any(difflib.get_close_matches(folded(x), others, 1, 0.75) for x in self.unseen)

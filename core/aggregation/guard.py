"""Counts the windows and groups that a task's rows call for, and refuses too many in time."""

import numpy as np

from .._keys import Keys
from ..distinct.hyperloglog import HyperLogLog
from ..windows import DurationWindows, Times, Windows
from ._groups import hash_rows


class CardinalityGuard:
    """A task may flush a group and meet it again, so it counts with a sketch, and errs low."""

    def __init__(self, limit: int, windows: Windows | None) -> None:
        self._limit, self._seen = limit, HyperLogLog()
        self._slide = self._overlap = 1
        if isinstance(windows, DurationWindows):
            self._slide, self._overlap = windows.slide, windows.size // windows.slide
        self._at_most = 0

    def add(self, ends: Times, groups: list[Keys]) -> None:
        """Takes the ends and the groups of some spans that may be new."""
        # Rows whose last windows are two overlaps apart share no window.
        blocks = ends // (self._slide * self._overlap)
        self._seen.update_many(hash_rows(blocks, blocks, groups)[:, 0].astype(np.int64))
        self._at_most += len(ends) * self._overlap
        if self._at_most <= self._limit:
            return
        seen = int(self._seen.estimate().lower)
        at_least = seen if self._overlap == 1 else (seen + 1) // 2 * self._overlap
        if at_least > self._limit:
            raise OverflowError(
                f"the rows fall in at least {at_least:,} windows times groups, and the limit is "
                f"{self._limit:,}; use longer windows or group columns with fewer values, or "
                "raise max_summaries"
            )

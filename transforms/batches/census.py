"""Counts the summaries that a task's rows call for, and refuses too many before the work."""

from ...core import HyperLogLog
from ...core._values import pack, unpack
from .plan import Plan


class Census:
    def __init__(self, plan: Plan) -> None:
        self._limit, self._cells = plan.max_summaries, HyperLogLog()
        self._overlap = plan.windows.size // plan.windows.slide if plan.windows else 1
        self._at_most = 0

    def add(self, keys: list[bytes]) -> None:
        if self._limit is None:
            return
        if self._overlap > 1:
            # Rows whose last windows are two overlaps apart share no window.
            spans = ((group, last // self._overlap) for group, _, last in map(unpack, keys))
            keys = list(map(pack, spans))
        self._cells.update_many(keys)
        self._at_most += len(keys) * self._overlap
        if self._at_most <= self._limit:
            return
        cells = self._cells.estimate().lower
        at_least = cells if self._overlap == 1 else (cells + 1) // 2 * self._overlap
        if at_least > self._limit:
            raise OverflowError(
                f"the rows fall in at least {at_least:,} windows times groups, and the limit is "
                f"{self._limit:,}; use longer windows or a group column with fewer values, or "
                "raise max_summaries"
            )

"""Puts one group's windows in order, and carries a step's state from each to the next.

The stateful DoFn, the batch writer and the live writer all drive this. They differ only in where
they keep its state between calls, and in what tells them that a window is complete.
"""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from ..windows import as_datetime, microseconds
from .step import Step

_DEFAULT_IDLE_TIMEOUT = microseconds("idle_timeout", "30d")
_YEAR_10000 = 253_402_300_800 * 10**6


def default_idle_timeout(window_size: int = 0) -> int:
    """In microseconds: 30 days, or ten windows if that is longer."""
    return max(_DEFAULT_IDLE_TIMEOUT, 10 * window_size)


class Window(NamedTuple):
    """In microseconds since 1970. The end comes first, since windows close in that order."""

    end: int
    start: int

    def bounds(self) -> tuple[datetime | None, datetime | None]:
        """The start and the end, or None for each in the global window."""
        if self.end >= _YEAR_10000:
            return None, None
        return as_datetime(self.start), as_datetime(self.end)


class WindowSequencer:
    """Applies a step to one group's windows in event-time order, once each.

    Args:
        step: What to do with each window.
        state: The step's state after the window `last`, or None for a new group.
        last: The last window that was applied.
        idle_timeout: A group with no window for this many microseconds starts afresh.
    """

    def __init__(
        self,
        step: Step,
        state: Any = None,
        last: Window | None = None,
        idle_timeout: int | None = None,
    ) -> None:
        self.state, self.last = state, last
        self._step, self._idle_timeout = step, idle_timeout
        self._pending: dict[Window, Any] = {}

    def is_late(self, window: Window) -> bool:
        """Whether this window, or a later one, has been applied."""
        return self.last is not None and window <= self.last

    def is_idle(self, time: int) -> bool:
        """Whether the state is too old to go on from at this time."""
        if self.last is None or self._idle_timeout is None:
            return False
        return time - self.last.end > self._idle_timeout

    def add(self, window: Window, summary: Any) -> None:
        """Holds a part of a window that is not late. Parts of one window are merged."""
        if window in self._pending:
            summary = self._step.merge(self._pending[window], summary)
        self._pending[window] = summary

    def due(self, through: Window | None = None) -> Iterator[tuple[Window, Any]]:
        """Removes the held windows up to this one, or all of them, and gives them in order."""
        for window in sorted(self._pending):
            if through is None or window <= through:
                yield window, self._pending.pop(window)

    def apply(self, window: Window, summary: Any) -> Any:
        """Takes the step for the next window, and returns its result."""
        if self.state is None or self.is_idle(window.end):
            self.state = self._step.start()
        self.last = window
        return self._step.apply(self.state, summary, *window.bounds())

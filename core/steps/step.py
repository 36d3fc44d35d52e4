"""What a stateful transform does with each window, apart from how the windows reach it."""

from abc import ABC, abstractmethod
from datetime import datetime
from typing import Any

from ..stored import Stored


class Step(ABC):
    """A computation that carries state from each window to the next, in time order."""

    def for_key(self, key: Any) -> "Step":
        """The step for one key of the state, where keys differ in their settings."""
        return self

    @abstractmethod
    def start(self) -> Stored:
        """The state of a group that has had no window yet."""

    @abstractmethod
    def apply(self, state: Any, summary: Any, start: datetime | None, end: datetime | None) -> Any:
        """Moves the state past one window, in place, and returns that window's result."""

    def merge(self, summary: Any, other: Any) -> Any:
        """One sketch from two parts of a window. It may change the first."""
        summary.merge(other)
        return summary

    def display_data(self) -> dict[str, Any]:
        return {
            name: value if type(value) in (bool, int, float, str) else str(value)
            for name, value in vars(self).items()
            if value is not None
        }

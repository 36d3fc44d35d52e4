"""The step that compares each window with the last."""

from dataclasses import dataclass
from datetime import datetime

from ..deletions.changes import Change, ChangeSketch
from ..estimate import DEFAULT_CONFIDENCE
from ..stable.records import Record
from ..stored import from_bytes
from .step import Step


@dataclass(frozen=True)
class WindowChange(Change):
    """A Change and its window. `previous_start` is None for a group's first window."""

    window_start: datetime | None
    window_end: datetime | None
    previous_start: datetime | None


@dataclass(frozen=True)
class ChangesStep(Step):
    k: int
    confidence: float = DEFAULT_CONFIDENCE

    def start(self) -> Record:
        return Record({"sketch": None, "start": None})

    def apply(
        self,
        state: Record,
        summary: ChangeSketch,
        start: datetime | None,
        end: datetime | None,
    ) -> WindowChange:
        last, state.entries = state.entries, {"sketch": summary.to_bytes(), "start": start}
        before = from_bytes(last["sketch"]) if last["sketch"] else summary.empty()
        return WindowChange(
            **vars(summary.changes(before, self.k, self.confidence)),
            window_start=start,
            window_end=end,
            previous_start=last["start"],
        )

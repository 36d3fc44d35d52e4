"""How each window differs from the last."""

from dataclasses import dataclass
from datetime import datetime

from ... import core
from ...core.deletions.net import MAX_SIZE
from ...core.estimate import DEFAULT_CONFIDENCE
from ...core.parameters import open_fraction, whole_number
from ...core.sizes import capacity_for_top_k
from ...core.stable.records import Record
from ...core.steps.step import Step
from ...core.windows import Duration
from ..combine import SketchCombineFn
from .ordered import Ordered


@dataclass(frozen=True)
class WindowChange(core.Change):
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
        summary: core.ChangeSketch,
        start: datetime | None,
        end: datetime | None,
    ) -> WindowChange:
        last, state.entries = state.entries, {"sketch": summary.to_bytes(), "start": start}
        before = core.from_bytes(last["sketch"]) if last["sketch"] else summary.empty()
        return WindowChange(
            **vars(summary.changes(before, self.k, self.confidence)),
            window_start=start,
            window_end=end,
            previous_start=last["start"],
        )


class Changes(Ordered):
    """Each window's distance from the last, and its k biggest risers and fallers.

    Elements are as for HeavyHitters, and weights may be negative. Each result is a WindowChange,
    from the group's last window that had an element; the first is from nothing. It is exact while
    at most `size` items differ: by default 4096, or 64k if that is more.
    """

    def __init__(
        self,
        k: int,
        size: int | None = None,
        *,
        confidence: float = DEFAULT_CONFIDENCE,
        weighted: bool = True,
        idle_timeout: Duration | None = None,
    ) -> None:
        k = whole_number("k", k, 1, MAX_SIZE)
        prototype = core.ChangeSketch(capacity_for_top_k(k) if size is None else size)
        step = ChangesStep(k, open_fraction("confidence", confidence))
        super().__init__(SketchCombineFn(prototype, weighted), step, WindowChange, idle_timeout)

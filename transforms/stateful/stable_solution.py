"""Any stable problem, solved for each window."""

import copy
from dataclasses import dataclass
from datetime import datetime

from ...core.stable.problems.problem import StableProblem
from ...core.stable.records import Record
from ...core.stable.totals import Totals
from ...core.steps.stable_top import WindowSelection
from ...core.steps.step import Step
from ...core.windows import Duration
from ..combine import SketchCombineFn
from .ordered import Ordered


@dataclass(frozen=True)
class _Solve(Step):
    problem: StableProblem
    average: bool

    def start(self) -> Record:
        return Record()

    def apply(
        self, state: Record, summary: Totals, start: datetime | None, end: datetime | None
    ) -> WindowSelection:
        problem = copy.copy(self.problem)
        problem._members = state.entries
        chosen = problem._step_on_totals(summary.means() if self.average else summary.totals())
        state.entries = problem._members
        window = {"window_start": start, "window_end": end, "approximate": False}
        return WindowSelection._of(vars(chosen) | window)


class StableSolution(Ordered[WindowSelection]):
    """Steps a problem such as `core.StableSpanningTree(price=5)` through the windows.

    An element is `(key, weight)`, or for `core.StableKCenter` a tuple of coordinates. Each group
    starts with no solution, and each result is a WindowSelection.

    Args:
        prototype: The problem, with its price. Its present solution is not used.
        average: Whether a key's weight in a window is the mean of its elements' weights, and not
            their sum.
        weighted: Whether a tuple is `(key, weight)`, and not a key. By default it is, if the
            problem has weights, and a NamedTuple then causes a warning.
        idle_timeout: A group that has no window for this long is reset. By default it is 30
            days, or ten windows if longer.
    """

    def __init__(
        self,
        prototype: StableProblem,
        *,
        average: bool = False,
        weighted: bool | None = None,
        idle_timeout: Duration | None = None,
    ) -> None:
        if not isinstance(prototype, StableProblem):
            raise TypeError(
                f"expected a problem such as core.StableSpanningTree(), not {prototype!r}; "
                "top-k lists and samples have StableTop and StableSample"
            )
        if weighted is None and not prototype._weighted:
            weighted = False
        combine_fn = SketchCombineFn(Totals(), weighted)
        step = _Solve(copy.copy(prototype), average)
        super().__init__(combine_fn, step, WindowSelection, idle_timeout)

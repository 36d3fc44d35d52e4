"""How each window differs from the last."""

from ... import core
from ...core.deletions.net import MAX_SIZE
from ...core.estimate import DEFAULT_CONFIDENCE
from ...core.parameters import open_fraction, whole_number
from ...core.sizes import capacity_for_top_k
from ...core.steps.changes import ChangesStep, WindowChange
from ...core.windows import Duration
from ..combine import SketchCombineFn
from .ordered import Ordered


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

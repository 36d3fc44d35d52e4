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


class Changes(Ordered[WindowChange]):
    """Each window's distance from the last, and its k biggest risers and fallers.

    Elements are as for HeavyHitters, and weights may be negative. Each result is a WindowChange,
    from the group's last window that had an element; the first is from nothing.

    Args:
        k: The number of risers, and of fallers.
        size: The result is exact while at most this many items differ. The default is 4096, or 64k
            if that is more.
        confidence: The probability with which the bounds hold.
        weighted: Whether a tuple is `(item, weight)`, and not an item. By default it is, and a
            NamedTuple or Row that is read so causes a warning.
        idle_timeout: A group that has no window for this long is reset. By default it is 30
            days, or ten windows if longer.
    """

    def __init__(
        self,
        k: int,
        size: int | None = None,
        *,
        confidence: float = DEFAULT_CONFIDENCE,
        weighted: bool | None = None,
        idle_timeout: Duration | None = None,
    ) -> None:
        k = whole_number("k", k, 1, MAX_SIZE)
        prototype = core.ChangeSketch(capacity_for_top_k(k) if size is None else size)
        step = ChangesStep(k, open_fraction("confidence", confidence))
        super().__init__(SketchCombineFn(prototype, weighted), step, WindowChange, idle_timeout)

"""A top-k list that stays steady from window to window."""

from ...core.sizes import frequent_items_for
from ...core.steps.stable_top import StableTopStep, WindowSelection
from ...core.windows import Duration
from ..combine import SketchCombineFn
from .ordered import Ordered


class StableTop(Ordered):
    """Each window's k heaviest items, changed only where the gain is over `price`.

    Elements are as for HeavyHitters, and each result is a WindowSelection. With neither `price`
    nor `max_changes`, the price is a tenth of the window's k-th largest weight. A group that has
    no window for `idle_timeout` starts afresh: by default 30 days, or ten windows if longer.
    """

    def __init__(
        self,
        k: int,
        price: float | None = None,
        max_changes: float | None = None,
        *,
        capacity: int | None = None,
        weighted: bool = True,
        idle_timeout: Duration | None = None,
    ) -> None:
        combine_fn = SketchCombineFn(frequent_items_for(k, capacity), weighted)
        step = StableTopStep(k, price, max_changes)
        super().__init__(combine_fn, step, WindowSelection, idle_timeout)

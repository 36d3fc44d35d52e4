"""A top-k list that stays steady from window to window."""

from ...core.sizes import frequent_items_for
from ...core.steps.stable_top import WindowSelection, top_step
from ...core.windows import Duration
from ..combine import SketchCombineFn
from .ordered import Ordered


class StableTop(Ordered[WindowSelection]):
    """Each window's k heaviest items, changed only where the gain is over `price`.

    Elements are as for HeavyHitters, and each result is a WindowSelection.

    With none of `price`, `max_changes` and `target_changes`, the price is automatic. With `memory`
    it is then steered to three tenths of the plain list's changes. Without, it is a tenth of the
    window's k-th largest weight.

    Args:
        k: The size of the list.
        price: What a replacement must gain, in units of weight.
        max_changes: The most replacements in one window.
        target_changes: The average number of replacements in a window, in place of `price`.
        memory: The number of windows behind a forecast of each item's weight, to which the price
            then applies. The results still have the window's own weights.
        smoothing: Follow moving averages over this many windows, with no price or limit.
        capacity: The number of items in a window up to which the weights are exact.
        weighted: Whether a tuple is `(item, weight)`, and not an item. By default it is, and a
            NamedTuple or Row that is read so causes a warning.
        idle_timeout: A group that has no window for this long is reset. By default it is 30
            days, or ten windows if longer.
    """

    def __init__(
        self,
        k: int,
        price: float | None = None,
        max_changes: float | None = None,
        *,
        target_changes: float | None = None,
        memory: float | None = None,
        smoothing: float | None = None,
        capacity: int | None = None,
        weighted: bool | None = None,
        idle_timeout: Duration | None = None,
    ) -> None:
        combine_fn = SketchCombineFn(frequent_items_for(k, capacity), weighted)
        step = top_step(
            k,
            smoothing,
            price=price,
            max_changes=max_changes,
            target_changes=target_changes,
            memory=memory,
        )
        super().__init__(combine_fn, step, WindowSelection, idle_timeout)

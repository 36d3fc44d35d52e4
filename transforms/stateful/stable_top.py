"""A top-k list that stays steady from window to window."""

from dataclasses import dataclass
from datetime import datetime

from ... import core
from ...core.sizes import frequent_items_for
from ...core.stable.top_k import top_weights
from ...core.steps.step import Step
from ...core.windows import Duration
from ..combine import SketchCombineFn
from .ordered import Ordered


@dataclass(frozen=True, eq=False, repr=False)
class WindowSelection(core.Selection):
    """A Selection and its window, whose bounds are None for the global window.

    `approximate` is True when the window had too many keys for the weights to be exact.
    """

    window_start: datetime | None
    window_end: datetime | None
    approximate: bool


@dataclass(frozen=True)
class StableTopStep(Step):
    k: int
    price: float | None
    max_changes: float | None

    def __post_init__(self) -> None:
        self.start()

    def start(self) -> core.StableTopK:
        return core.StableTopK(self.k, self.price or 0, self.max_changes)

    def apply(
        self,
        state: core.StableTopK,
        summary: core.FrequentItems | core.HeavyKeys,
        start: datetime | None,
        end: datetime | None,
    ) -> WindowSelection:
        if type(summary) is core.FrequentItems:
            leaders = {key: weight for key, weight, _ in summary._top_bounds(self.k)}
        else:
            leaders = top_weights({key: x.value for key, x in summary.top(self.k)}, self.k)
        weights, price = dict(leaders), self.price or 0
        if self.price is None and self.max_changes is None and len(leaders) == self.k:
            price = min(leaders.values()) / 10
        # An incumbent that has dropped out of the top k is still judged by its own weight.
        for key in state._members:
            if key not in weights:
                weights[key] = summary.estimate(key).value
        if len(weights) > len(leaders):
            leaders = top_weights(weights, self.k)
        state.price, state.max_changes = price, self.max_changes
        fields = state._step(weights, leaders)
        fields.update(window_start=start, window_end=end, approximate=summary.max_error > 0)
        return WindowSelection._of(fields)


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

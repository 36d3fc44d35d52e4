"""The step of a top-k list that stays steady from window to window."""

from dataclasses import dataclass
from datetime import datetime

from ..deletions.heavy_keys import HeavyKeys
from ..frequency.frequent_items import FrequentItems
from ..stable.selection import Selection
from ..stable.top_k import StableTopK, top_weights
from .step import Step


@dataclass(frozen=True, eq=False, repr=False)
class WindowSelection(Selection):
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

    def start(self) -> StableTopK:
        return StableTopK(self.k, self.price or 0, self.max_changes)

    def apply(
        self,
        state: StableTopK,
        summary: FrequentItems | HeavyKeys,
        start: datetime | None,
        end: datetime | None,
    ) -> WindowSelection:
        if type(summary) is FrequentItems:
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

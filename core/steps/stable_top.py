"""The step of a top-k list that stays steady from window to window."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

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

    @property
    def member_weights(self) -> dict[Any, float]:
        """Each member's weight in this window, in the order of `members`. Top-k lists have it.

        The weights add up to `fit`, and are exact unless `approximate` is True.
        """
        weights = self._member_weights
        return {key: weights[key] for key in self.members}

    def __getstate__(self) -> dict[str, Any]:
        return dict(vars(self))


def default_settings(k: int) -> dict[str, Any]:
    """The keyword arguments of StableTopStep for a user who gives none."""
    return {"price": None, "max_changes": None, "target_changes": None, "memory": 16}


@dataclass(frozen=True)
class StableTopStep(Step):
    k: int
    price: float | None
    max_changes: float | None
    target_changes: float | None = None
    memory: float | None = None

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
        fields["_member_weights"] = state._members
        return WindowSelection._of(fields)

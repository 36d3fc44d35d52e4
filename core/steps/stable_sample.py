"""The step of a weighted sample that stays steady from window to window."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from ..frequency.frequent_items import MAX_CAPACITY, FrequentItems
from ..parameters import real_number, whole_number
from ..stable.ewma import EwmaPPS
from ..stable.pps.probabilities import plain_threshold
from ..stable.pps.sample import SampleSelection
from ..stable.pps.stable_pps import StablePPS
from ..stable.tuned import MAX_MEMORY
from .stable_top import WindowSelection, refuse_beside_smoothing
from .step import Step

MAX_SHARDS = 4096


@dataclass(frozen=True, eq=False, repr=False)
class WindowSample(WindowSelection, SampleSelection):
    """A SampleSelection, with its window and `approximate` as in a WindowSelection."""


@dataclass(frozen=True)
class StableSampleStep(Step):
    """Takes a StablePPS through the windows of a group, or with `smoothing` an EwmaPPS."""

    k: int
    price: float | None
    max_changes: float | None
    seed: int = 0
    method: str = "permanent"
    shards: int = 1
    target_changes: float | None = None
    memory: float | None = None
    smoothing: float | None = None

    def __post_init__(self) -> None:
        if self.price is not None and self.target_changes is not None:
            raise ValueError("give price or target_changes, not both: the target sets the price")
        if self.smoothing is not None:
            real_number("smoothing", self.smoothing, 1, MAX_MEMORY)
            method = None if self.method == "permanent" else self.method
            refuse_beside_smoothing(self.steadiness | {"method": method})
        self.start()
        if whole_number("shards", self.shards, 1, MAX_SHARDS) > self.k:
            raise ValueError(f"a sample of {self.k} cannot be split among {self.shards} shards")

    @property
    def steadiness(self) -> dict[str, Any]:
        """The settings that may change from one window to the next."""
        names = ("price", "max_changes", "target_changes", "memory")
        return {name: getattr(self, name) for name in names}

    def for_key(self, key: Any) -> Step:
        if self.shards == 1:
            return self
        share = (self.k + self.shards - 1 - key[1]) // self.shards
        limit, target = (x and x * share / self.k for x in (self.max_changes, self.target_changes))
        return replace(self, k=share, max_changes=limit, target_changes=target, shards=1)

    def start(self) -> StablePPS | EwmaPPS:
        if self.smoothing is not None:
            return EwmaPPS(self.k, self.smoothing, self.seed, keep_absent=True)
        settings = self.steadiness | {"price": self.price or 0}
        return StablePPS(self.k, seed=self.seed, method=self.method, **settings)

    def apply(
        self,
        state: StablePPS | EwmaPPS,
        summary: FrequentItems,
        start: datetime | None,
        end: datetime | None,
    ) -> WindowSample:
        if isinstance(state, StablePPS):
            # Cleared first, since the old limits may conflict with the new target.
            state.price, state.max_changes = 0, None
            state.target_changes, state.memory = self.target_changes, self.memory
            state.price, state.max_changes = self.price or 0, self.max_changes
            if self.price is None and self.max_changes is None and self.target_changes is None:
                state.price = usual_price(summary, self.k)
        return WindowSample(
            **vars(state.step(summary)),
            window_start=start,
            window_end=end,
            approximate=summary.max_error > 0,
        )


def usual_price(summary: FrequentItems, k: int) -> float:
    # Sorted, so that the sum rounds the same way however the summary was merged.
    return plain_threshold(np.sort(summary._kernel.columns()[1]), k) ** 2


def exact_weights() -> FrequentItems:
    """Any weight that a summary drops would bias a sample, so this one has room for every key."""
    return FrequentItems(MAX_CAPACITY)

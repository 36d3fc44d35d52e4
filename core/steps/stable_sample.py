"""The step of a weighted sample that stays steady from window to window."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from ..frequency.frequent_items import MAX_CAPACITY, FrequentItems
from ..parameters import whole_number
from ..stable.pps.probabilities import plain_threshold
from ..stable.pps.sample import SampleSelection
from ..stable.pps.stable_pps import StablePPS
from .stable_top import WindowSelection
from .step import Step

MAX_SHARDS = 4096


@dataclass(frozen=True, eq=False, repr=False)
class WindowSample(WindowSelection, SampleSelection):
    """A SampleSelection, with its window and `approximate` as in a WindowSelection."""


@dataclass(frozen=True)
class StableSampleStep(Step):
    k: int
    price: float | None
    max_changes: float | None
    seed: int = 0
    method: str = "permanent"
    shards: int = 1

    def __post_init__(self) -> None:
        self.start()
        if whole_number("shards", self.shards, 1, MAX_SHARDS) > self.k:
            raise ValueError(f"a sample of {self.k} cannot be split among {self.shards} shards")

    def for_key(self, key: Any) -> Step:
        if self.shards == 1:
            return self
        share = (self.k + self.shards - 1 - key[1]) // self.shards
        limit = self.max_changes and self.max_changes * share / self.k
        return replace(self, k=share, max_changes=limit, shards=1)

    def start(self) -> StablePPS:
        return StablePPS(self.k, self.price or 0, self.max_changes, self.seed, self.method)

    def apply(
        self,
        state: StablePPS,
        summary: FrequentItems,
        start: datetime | None,
        end: datetime | None,
    ) -> WindowSample:
        state.price, state.max_changes = self.price or 0, self.max_changes
        if self.price is None and self.max_changes is None:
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

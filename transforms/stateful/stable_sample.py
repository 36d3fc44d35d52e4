"""A weighted sample that stays steady from window to window."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from ... import core
from ...core.frequency.frequent_items import MAX_CAPACITY
from ...core.parameters import whole_number
from ...core.stable.pps.probabilities import plain_threshold
from ...core.stable.pps.sample import united
from ...core.steps.step import Step
from ...core.windows import Duration
from ..combine import SketchCombineFn
from .sharded import MAX_SHARDS, Sharded
from .stable_top import WindowSelection


@dataclass(frozen=True, eq=False, repr=False)
class WindowSample(WindowSelection, core.SampleSelection):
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

    def start(self) -> core.StablePPS:
        return core.StablePPS(self.k, self.price or 0, self.max_changes, self.seed, self.method)

    def apply(
        self,
        state: core.StablePPS,
        summary: core.FrequentItems,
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


def usual_price(summary: core.FrequentItems, k: int) -> float:
    # Sorted, so that the sum rounds the same way however the summary was merged.
    return plain_threshold(np.sort(summary._kernel.columns()[1]), k) ** 2


def exact_weights() -> core.FrequentItems:
    """Any weight that a summary drops would bias a sample, so this one has room for every key."""
    return core.FrequentItems(MAX_CAPACITY)


class StableSample(Sharded):
    """A sample of about k of each window's items, by weight, changed only where that pays `price`.

    Elements are as for HeavyHitters, and each result is a WindowSample. The settings are those of
    `core.StablePPS`. With neither `price` nor `max_changes`, the price is the square of the weight
    from which a plain sample of the window would be sure to take an item.

    Every item of a window is weighed exactly, unless a `capacity` bounds the memory. `shards`
    splits the items by hash, and samples each part on its own, with its share of k.
    """

    def __init__(
        self,
        k: int,
        price: float | None = None,
        max_changes: float | None = None,
        seed: int = 0,
        *,
        method: str = "permanent",
        shards: int = 1,
        capacity: int | None = None,
        weighted: bool = True,
        idle_timeout: Duration | None = None,
    ) -> None:
        step = StableSampleStep(k, price, max_changes, seed, method, shards)
        prototype = exact_weights() if capacity is None else core.FrequentItems(capacity)
        combine_fn = SketchCombineFn(prototype, weighted)
        super().__init__(combine_fn, step, WindowSample, idle_timeout, shards, _united)


def _united(parts: list[WindowSample]) -> WindowSample:
    return WindowSample(
        **vars(united(parts)),
        window_start=parts[0].window_start,
        window_end=parts[0].window_end,
        approximate=any(part.approximate for part in parts),
    )

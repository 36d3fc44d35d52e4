"""Runs plain, stable and EWMA selection over the same windows, at many settings."""

import math
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

from ... import core
from ...core.steps.stable_sample import StableSampleStep, usual_price
from ...core.steps.stable_top import DEFAULT_MEMORY, top_step
from ...core.steps.step import Step

PLAIN, PRICE, FORECAST, MAX_CHANGES, EWMA = "plain", "price", "forecast", "max_changes", "ewma"

_MEMORIES = (2, 4, 8, 16, 32, 64)
_SHARES = (0.5, 0.25, 0.125, 0.0625)  # Of the changes that the plain choice makes.
_SEARCHES = 8

History = list[core.FrequentItems]
"""The weights in each of one group's windows, in order."""


@dataclass(frozen=True)
class Point:
    """
    Args:
        method: What `setting` is: a price, with or without a forecast; a cap; or a memory.
        changes: The replacements in an average window after a group's first.
        error: Relative, as `Sweep` defines it.
        absent: The share of the members that have no weight in their window.
    """

    method: str
    setting: float | None
    changes: float
    error: float
    absent: float


@dataclass
class Sweep:
    """A top list's error is the share of the best list's weight that it lacks. A sample's is the
    standard error of its estimate of a window's weight, as a share of that weight.
    """

    histories: list[History]
    k: int
    is_sample: bool
    seed: int = 0
    method: str = "permanent"
    _measured: dict[tuple[str, float | None], Point] = field(default_factory=dict)

    def points(self) -> list[Point]:
        plain = self.measure(PLAIN, None)
        limits = (plain.changes * share for share in _SHARES)
        limits = (_rounded(limit) if self.is_sample else math.floor(limit) for limit in limits)
        return [
            plain,
            *self._rising(PRICE, plain.changes * _SHARES[-1]),
            *self._rising(FORECAST, plain.changes * _SHARES[-1]),
            *(self.measure(MAX_CHANGES, limit) for limit in dict.fromkeys(limits) if limit),
            *(self.measure(EWMA, memory) for memory in _MEMORIES),
        ]

    def recommend(self, target: float) -> Point:
        """The setting with the least error among all that were found to meet the target."""
        if (plain := self.measure(PLAIN, None)).changes <= target:
            return replace(plain, method=PRICE, setting=0)
        for method in (PRICE, FORECAST, EWMA):
            self.closest(method, target)
        # A cap of 0 always meets the target. A sample may overshoot any other by chance.
        for limit in (target, 0.9 * target, 0.75 * target, 0):
            limit = _rounded(limit) if self.is_sample else math.floor(limit)
            if self.measure(MAX_CHANGES, limit).changes <= target:
                break
        return min(
            (point for point in self._measured.values() if point.changes <= target),
            key=lambda point: (point.error, point.changes),
        )

    def closest(self, method: str, target: float) -> Point:
        """By bisection, a price or a memory that just meets the target, if any does."""
        *others, best = self._rising(method, target)
        low = others[-1].setting if others else float(method == EWMA)
        for _ in range(_SEARCHES if best.changes <= target else 0):
            assert low is not None and best.setting is not None
            middle = _rounded(math.sqrt(low) * math.sqrt(best.setting) or best.setting / 4)
            if (point := self.measure(method, middle)).changes <= target:
                best = point
            else:
                low = middle
        return best

    def measure(self, method: str, setting: float | None) -> Point:
        if (method, setting) not in self._measured:
            changes = turns = members = absent = 0
            error = whole = 0.0
            step = self._step(settings_of(method, setting))
            for history in self.histories:
                state = step.start()
                for turn, weights in enumerate(history):
                    chosen = step.apply(state, weights, None, None)
                    changes, turns = changes + len(chosen.left), turns + (turn > 0)
                    error += math.sqrt(chosen.variance) if self.is_sample else chosen.fit_given_up
                    whole += chosen.total_weight if self.is_sample else chosen.best_fit
                    own = chosen.weights if self.is_sample else [*chosen.member_weights.values()]
                    members, absent = members + len(own), absent + own.count(0)
            figures = changes / max(turns, 1), error / (whole or 1), absent / (members or 1)
            self._measured[method, setting] = Point(method, setting, *figures)
        return self._measured[method, setting]

    def _step(self, settings: dict[str, Any]) -> Step:
        if not self.is_sample:
            return top_step(self.k, **settings)
        settings = {"price": None, "max_changes": None} | settings
        return StableSampleStep(
            self.k, seed=self.seed, method=self.method_for(settings), **settings
        )

    def method_for(self, settings: dict[str, Any]) -> str:
        """A smoothed sample has permanent random numbers, whatever the others have."""
        return "permanent" if "smoothing" in settings else self.method

    def _rising(self, method: str, changes: float) -> Iterator[Point]:
        """Rising prices, or memories, until one makes no more than this many changes."""
        if method == EWMA:
            settings: Iterable[float] = (2**power for power in range(1, 11))
        else:
            # A sample's price is a square, and its changes fall off more slowly.
            first, factor = (self._scale / 16, 4) if self.is_sample else (self._scale / 32, 2)
            factors = (factor ** max(1, turn - 8) for turn in range(39))
            settings = accumulate(factors, lambda x, y: min(x * y, 1e100), initial=first)
        for setting in settings:
            yield (point := self.measure(method, _rounded(setting)))
            if point.changes <= changes:
                return

    @cached_property
    def _scale(self) -> float:
        """The weight, or for a sample its square, that it takes to be chosen in a usual window."""
        windows = [weights for history in self.histories for weights in history]
        weakest = [top[-1][1].value for weights in windows if (top := weights.top(self.k))]
        scales = weakest
        if self.is_sample:
            scales = [usual_price(weights, self.k) for weights in windows]
            scales = [scale for scale in scales if scale] or [weight**2 for weight in weakest]
        return float(statistics.median(scales or [1]))


def _rounded(setting: float) -> float:
    """To three digits, so that the flag that is printed is the very one that was tried."""
    return float(f"{setting:.3g}")


def settings_of(method: str, setting: float | None) -> dict[str, Any]:
    """The arguments of `stable_top` or `stable_sample` that a point stands for."""
    if method == FORECAST:
        return {"price": setting, "memory": DEFAULT_MEMORY}
    return {{PLAIN: "price", EWMA: "smoothing"}.get(method, method): setting or 0}

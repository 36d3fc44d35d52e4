"""Runs plain, stable and EWMA selection over the same windows, at many settings."""

import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ... import core
from ...core.steps.stable_sample import StableSampleStep, usual_price
from ...core.steps.stable_top import StableTopStep
from ...core.steps.step import Step

PLAIN, PRICE, MAX_CHANGES, EWMA = "plain", "price", "max_changes", "ewma"

_MEMORIES = (2, 4, 8, 16, 32, 64)
_SHARES = (0.5, 0.25, 0.125, 0.0625)  # Of the changes that the plain choice makes.
_SEARCHES = 8

History = list[core.FrequentItems]
"""The weights in each of one group's windows, in order."""


@dataclass(frozen=True)
class Point:
    """The replacements in an average window after a group's first, and the relative error."""

    method: str
    setting: float | None
    changes: float
    error: float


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
            *self._by_price(plain.changes * _SHARES[-1]),
            *(self.measure(MAX_CHANGES, limit) for limit in dict.fromkeys(limits) if limit),
            *(self.measure(EWMA, memory) for memory in _MEMORIES),
        ]

    def recommend(self, target: float) -> Point:
        """The stable setting with the least error among those found to meet the target."""
        if (plain := self.measure(PLAIN, None)).changes <= target:
            return Point(PRICE, 0, plain.changes, plain.error)
        *others, last = self._by_price(target)
        low, high = others[-1].setting if others else 0, last.setting
        assert low is not None and high is not None
        for _ in range(_SEARCHES):
            middle = _rounded(math.sqrt(low) * math.sqrt(high) or high / 4)
            meets = self.measure(PRICE, middle).changes <= target
            low, high = (low, middle) if meets else (middle, high)
        # A cap of 0 always meets the target. A sample may overshoot any other by chance.
        for limit in (target, 0.9 * target, 0.75 * target, 0):
            limit = _rounded(limit) if self.is_sample else math.floor(limit)
            if self.measure(MAX_CHANGES, limit).changes <= target:
                break
        stable = (point for point in self._measured.values() if point.method != EWMA)
        return min(
            (point for point in stable if point.changes <= target),
            key=lambda point: (point.error, point.changes),
        )

    def measure(self, method: str, setting: float | None) -> Point:
        if (method, setting) not in self._measured:
            changes = turns = 0
            error = whole = 0.0
            for history in self.histories:
                for turn, chosen in enumerate(map(self._stepper(method, setting), history)):
                    changes, turns = changes + len(chosen.left), turns + (turn > 0)
                    error += math.sqrt(chosen.variance) if self.is_sample else chosen.fit_given_up
                    whole += chosen.total_weight if self.is_sample else chosen.best_fit
            point = Point(method, setting, changes / max(turns, 1), error / (whole or 1))
            self._measured[method, setting] = point
        return self._measured[method, setting]

    def _stepper(self, method: str, setting: float | None) -> Callable[[core.FrequentItems], Any]:
        if method == EWMA and setting:
            if self.is_sample:
                return core.EwmaPPS(self.k, setting, self.seed).step
            return core.EwmaTopK(self.k, setting).step
        price, limit = (0, setting) if method == MAX_CHANGES else (setting or 0, None)
        step: Step = StableTopStep(self.k, price, limit)
        if self.is_sample:
            step = StableSampleStep(self.k, price, limit, self.seed, self.method)
        state = step.start()
        return lambda weights: step.apply(state, weights, None, None)

    def _by_price(self, changes: float) -> Iterator[Point]:
        """Rising prices, until one makes no more than this many changes."""
        # A sample's price is a square, and its changes fall off more slowly.
        price, factor = (self._scale() / 16, 4) if self.is_sample else (self._scale() / 32, 2)
        for turn in range(40):
            yield (point := self.measure(PRICE, _rounded(price)))
            if point.changes <= changes:
                return
            price = min(price * factor ** max(1, turn - 8), 1e100)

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

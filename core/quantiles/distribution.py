"""The questions that every summary of numbers answers."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..columns import Floats, numbers_of
from ..estimate import DEFAULT_CONFIDENCE, Estimate, standard_errors
from ..parameters import open_fraction, real_number
from ..ranks import target_weight
from ..summary import WeightedSummary


@dataclass(frozen=True)
class Distribution:
    """Weighted points in order. Each stands for values from its low to its high."""

    values: Floats
    lows: Floats
    highs: Floats
    totals: Floats  # The weight up to each point, and with it.
    least: float
    most: float
    deviation: float = 0  # The standard deviation of any one of those totals.

    def quantile(self, q: float, confidence: float) -> Estimate:
        error = standard_errors(confidence) * self.deviation
        if self.deviation and q in (0, 1):
            return Estimate.exact(self.most if q else self.least)
        total = float(self.totals[-1])
        # The top rank gets no allowance for rounding, which could skip a very light last point.
        target = total if q == 1 else target_weight(q, total, self.totals)
        ranks = [target] * 3
        if error:
            ranks = [target, min(q * total - error, target), q * total + error]
        at, low, high = np.searchsorted(self.totals, ranks).clip(0, len(self.totals) - 1)
        lower = self.least if ranks[1] <= 0 else float(self.lows[low])
        upper = self.most if ranks[2] >= total else float(self.highs[high])
        return Estimate(float(self.values[at]), lower, upper, confidence if error else 1.0)

    def shares(self, points: Floats, spread: float) -> tuple[Floats, Floats, Floats]:
        """The share of the weight at or below each point, and its bounds."""
        totals, error = np.append(0, self.totals), spread * self.deviation
        is_inside = (self.least <= points) & (points < self.most)
        value, lower, upper = (
            np.where(
                is_inside,
                ((totals[np.searchsorted(ends, points, "right")] + shift) / totals[-1]).clip(0, 1),
                points >= self.most,
            )
            for ends, shift in [(self.values, 0), (self.highs, -error), (self.lows, error)]
        )
        return value, lower, upper

    def simultaneous_shares(self, points: Floats, risk: float) -> tuple[Floats, Floats, Floats]:
        """Like `shares`, with bounds that hold at all points together."""
        if not self.deviation:
            return self.shares(points, 0)
        # Ranks are monotone, so it is enough that they hold on a grid of half a deviation.
        grid = max(1.0, 2 * float(self.totals[-1]) / self.deviation)
        return self.shares(points, standard_errors(1 - max(risk / grid, 1e-15)) + 0.5)


class QuantileSummary(WeightedSummary):
    """A sketch of numbers. Weights count as repeats, so `count` is their sum."""

    __slots__ = ()
    _column = numbers_of

    @property
    def count(self) -> float:
        """The number of values, or their total weight if they have weights."""
        return self.total_weight

    def quantile(self, q: float, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The smallest value whose inclusive rank is at least q, taken as an exact decimal."""
        return self._checked().quantile(real_number("q", q, 0, 1), confidence)

    def rank(self, x: float, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The fraction of the values that are at most x."""
        return self.cdf([x], confidence)[0]

    def cdf(
        self, points: Iterable[float], confidence: float = DEFAULT_CONFIDENCE
    ) -> list[Estimate]:
        """The rank of each point."""
        distribution = self._checked()
        shares = distribution.shares(points_of(points), standard_errors(confidence))
        return _estimates(shares, confidence if distribution.deviation else 1.0)

    def histogram(
        self, edges: Iterable[float], confidence: float = DEFAULT_CONFIDENCE
    ) -> list[Estimate]:
        """The weight up to the first edge, over each edge and up to the next, and over the last."""
        points = np.array([*edges_of(edges), math.inf])
        if not self.count:
            return [Estimate.exact(0)] * len(points)
        distribution = self._checked()
        # One compaction moves the weight between two edges no further than it moves one rank.
        error = standard_errors(confidence) * distribution.deviation
        total = float(distribution.totals[-1])
        value, lower, upper = (np.append(0, x) * total for x in distribution.shares(points, 0))
        counts = np.diff(value), lower[1:] - upper[:-1] - error, upper[1:] - lower[:-1] + error
        if (distribution.totals % 1 == 0).all():
            counts = np.round(counts[0]), np.ceil(counts[1] - 1e-6), np.floor(counts[2] + 1e-6)
        return _estimates([x.clip(0, total) + 0 for x in counts], confidence if error else 1.0)

    def ks_distance(
        self, other: "QuantileSummary", confidence: float = DEFAULT_CONFIDENCE
    ) -> Estimate:
        """The Kolmogorov-Smirnov distance: the widest gap between the two streams' CDFs.

        The sketches may differ in size and in class.
        """
        if not isinstance(other, QuantileSummary):
            raise TypeError(f"cannot compare a {type(self).__name__} and a {type(other).__name__}")
        risk, both = (
            1 - open_fraction("confidence", confidence),
            [self._checked(), other._checked()],
        )
        ends = [[x.values, x.lows, x.highs, [x.least, x.most]] for x in both]
        points = np.unique(np.concatenate([*ends[0], *ends[1]]))
        (ours, our_low, our_high), (theirs, their_low, their_high) = (
            x.simultaneous_shares(points, risk / 2) for x in both
        )
        return Estimate(
            float(np.abs(ours - theirs).max()),
            float(np.maximum(our_low - their_high, their_low - our_high).max(initial=0)),
            float(np.maximum(our_high - their_low, their_high - our_low).max()),
            confidence if any(x.deviation for x in both) else 1.0,
        )

    @abstractmethod
    def _distribution(self) -> Distribution: ...

    def _require_values(self) -> None:
        if not self.count:
            raise ValueError("the sketch has no values; check `count` before asking")

    def _checked(self) -> Distribution:
        self._require_values()
        return self._distribution()


def points_of(points: Iterable[float]) -> Floats:
    return np.array([real_number("x", point, -math.inf) for point in points], float)


def edges_of(edges: Iterable[float]) -> list[float]:
    numbers: list[float] = points_of(edges).tolist()
    if any(low >= high for low, high in pairwise(numbers)):
        raise ValueError(f"the edges must rise, and {numbers!r:.80} do not")
    return numbers


def _estimates(columns: Iterable[Floats], confidence: float) -> list[Estimate]:
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [
        Estimate(value, lower, upper, 1.0 if lower == upper else confidence)
        for value, lower, upper in rows
    ]

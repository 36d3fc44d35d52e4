"""Any sum over the keys: from the sample alone, or from heavy keys and a sample of the rest."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..columns import Floats
from ..estimate import Estimate
from ..parameters import open_fraction
from ..sampling.extrapolate import sampled_sum
from ._net_weights import NetWeights
from .functions import ArrayFunction, frequencies_in, probes, signs_problem, turns
from .heavy_estimates import HeavyHitterEstimates

_FEW_TURNS = 8  # A g with no more is taken to be smooth between the frequencies that were tried.


@dataclass
class SumEstimator:
    sample: NetWeights
    rate: float
    heavy_hitters: HeavyHitterEstimates | None  # None if the sample has every key.

    @cached_property
    def frequencies(self) -> Floats:
        return np.abs(self.sample.arrays()[1])

    @cached_property
    def light(self) -> Floats:
        """The sampled frequencies, less those of the heavy keys."""
        if self.heavy_hitters is None:
            return self.frequencies
        lines = self.heavy_hitters.search.lines(self.sample.arrays()[0])
        light: Floats = self.frequencies[~np.isin(lines, self.heavy_hitters.lines)]
        return light

    @cached_property
    def possible(self) -> Floats:
        """Frequencies that span those of all keys."""
        if self.heavy_hitters is None:
            return self.frequencies
        most = np.abs(self.heavy_hitters.weights).max(initial=0) + self.heavy_hitters.max_residual
        return probes(max(most, self.frequencies.max(initial=0)), self.heavy_hitters.granularity)

    @cached_property
    def _heaviest_light(self) -> float:
        assert self.heavy_hitters is not None
        return max(self.heavy_hitters.max_residual, float(self.light.max(initial=0)))

    @cached_property
    def _tried(self) -> tuple[Floats, bool]:
        """`possible`, with every frequency that a key may have; and False if those are too many."""
        assert self.heavy_hitters is not None
        weights, reach = np.abs(self.heavy_hitters.weights[::-1]), self.heavy_hitters.max_residual
        starts, ends = np.r_[0, weights - reach], np.r_[self._heaviest_light, weights + reach]
        starts[1:] = np.maximum(starts[1:], np.maximum.accumulate(ends)[:-1])
        every, is_all = frequencies_in(np.c_[starts, ends], self.heavy_hitters.granularity)
        return np.union1d(self.possible, every), is_all

    def of_any(self, g: ArrayFunction, confidence: float) -> Estimate:
        """For a g that may rise and fall anywhere, so that a few probes do not show its range."""
        open_fraction("confidence", confidence)
        if (heavy_hitters := self.heavy_hitters) is None:
            return self.of(g, confidence)
        tried, is_all = self._tried
        if problem := signs_problem(tried, values := g(tried)):
            raise ValueError(problem)
        below = values[tried <= max(self._heaviest_light / 4, tried[0])]
        if not (turned := turns(values)):
            found = self.of(g, confidence)
        elif np.abs(values).max() <= 2 * np.abs(below).max():
            found = sampled_sum(g(self.frequencies), values, self.rate, confidence)
        elif turned > _FEW_TURNS and not is_all:
            raise ValueError(
                "g rises and falls often, and the heavy keys may have too many frequencies to try "
                "it at each; use a larger size, coarser weights, or a smoother g"
            )
        else:
            light = values[tried <= max(self._heaviest_light, tried[0])]
            rest = sampled_sum(g(self.light), light, self.rate, confidence)
            value, lower, upper = self._heavy_anywhere(g, heavy_hitters, values, confidence)
            found = Estimate(value + rest.value, lower + rest.lower, upper + rest.upper, confidence)
        return within(found, *((0, math.inf) if values.min() >= 0 else (-math.inf, 0)))

    def of(self, g: ArrayFunction, confidence: float) -> Estimate:
        """For a g that is smooth."""
        open_fraction("confidence", confidence)
        if (heavy_hitters := self.heavy_hitters) is None:
            return Estimate.exact(math.fsum(g(self.frequencies)))
        lighter = probes(self._heaviest_light, heavy_hitters.granularity)
        anywhere, below = g(self.possible), g(probes(lighter[-1] / 4, heavy_hitters.granularity))
        if not np.isfinite(anywhere).all():
            raise ValueError(
                "the terms are too large for a float, so their sum cannot be estimated"
            )
        if np.abs(anywhere).max() <= 2 * np.abs(below).max():  # Heavy keys add no large term.
            return sampled_sum(g(self.frequencies), anywhere, self.rate, confidence)
        heavy, rest = (
            self._heavy(g, heavy_hitters, confidence),
            self._light(g, heavy_hitters, lighter, confidence),
        )
        return Estimate(
            heavy[0] + rest.value, heavy[1] + rest.lower, heavy[2] + rest.upper, confidence
        )

    @staticmethod
    def _heavy(
        g: ArrayFunction, heavy_hitters: HeavyHitterEstimates, confidence: float
    ) -> tuple[float, float, float]:
        """The keys' errors are added up, since those that barely stand out all err upward."""
        near = (
            np.abs(heavy_hitters.weights)
            + heavy_hitters.noise(confidence) * np.linspace(-1, 1, 5)[:, None]
        )
        near = np.maximum(
            np.round(near) if heavy_hitters.granularity == 1 else near, heavy_hitters.granularity
        )
        values = g(near.ravel()).reshape(near.shape)
        return math.fsum(values[2]), math.fsum(values.min(axis=0)), math.fsum(values.max(axis=0))

    def _heavy_anywhere(
        self,
        g: ArrayFunction,
        heavy_hitters: HeavyHitterEstimates,
        values: Floats,
        confidence: float,
    ) -> tuple[float, float, float]:
        """One key outside its bounds can miss a peak of g, so they must all hold at once."""
        if not len(weights := np.abs(heavy_hitters.weights)):
            return 0, 0, 0
        noise = heavy_hitters.noise(1 - (1 - confidence) / (4 * len(weights)))
        step = heavy_hitters.granularity
        ends = np.maximum(np.round((weights + noise * np.array([[0], [-1], [1]])) / step), 1) * step
        at_ends = g(ends.ravel()).reshape(ends.shape)
        spans = zip(at_ends.T, *self._tried[0].searchsorted(ends[1:]), strict=True)
        near = [np.concatenate([own, values[start:stop]]) for own, start, stop in spans]
        return math.fsum(at_ends[0]), math.fsum(map(np.min, near)), math.fsum(map(np.max, near))

    def _light(
        self,
        g: ArrayFunction,
        heavy_hitters: HeavyHitterEstimates,
        lighter: Floats,
        confidence: float,
    ) -> Estimate:
        """The counters know the sum of squares, so the sample need only say how g differs."""
        values, possible = g(self.light), g(lighter)
        plain = sampled_sum(values, possible, self.rate, confidence)
        scale = float(possible[-1] / lighter[-1] ** 2)
        rest = sampled_sum(
            values - scale * self.light**2, possible - scale * lighter**2, self.rate, confidence
        )
        squares, error = heavy_hitters.other_squares(confidence)
        value = rest.value + scale * squares
        under = math.hypot(rest.value - rest.lower, scale * error)
        over = math.hypot(rest.upper - rest.value, scale * error)
        if under + over >= plain.upper - plain.lower:
            return plain
        return Estimate(value, value - under, value + over, confidence)


def within(estimate: Estimate, least: float, most: float) -> Estimate:
    numbers = estimate.value, estimate.lower, estimate.upper
    value, lower, upper = (min(max(number, least), most) for number in numbers)
    return Estimate(value, lower, upper, estimate.confidence)

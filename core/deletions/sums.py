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
from .functions import ArrayFunction, probes
from .heavy_estimates import HeavyHitterEstimates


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

    def of(self, g: ArrayFunction, confidence: float) -> Estimate:
        open_fraction("confidence", confidence)
        if (heavy_hitters := self.heavy_hitters) is None:
            return Estimate.exact(math.fsum(g(self.frequencies)))
        lighter = probes(
            max(heavy_hitters.max_residual, self.light.max(initial=0)), heavy_hitters.granularity
        )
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

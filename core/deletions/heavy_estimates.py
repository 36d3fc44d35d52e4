"""The heavy hitters of a reversible CountSketch, with error bounds from its residual counters."""

import math
from functools import lru_cache

import numpy as np

from ..estimate import Estimate, standard_errors
from ..frequency.linear import row_risk
from ..parameters import open_fraction
from ._reversible import HeavyHitterSearch, ReversibleCountSketch
from .functions import granularity_of

ROWS = 5
MAX_WIDTH = 65_521


@lru_cache(maxsize=64)
def width_for(size: int) -> int:
    """The least prime from `size` on, within limits."""
    width = min(max(size, 251), MAX_WIDTH)
    while any(width % factor == 0 for factor in range(2, math.isqrt(width) + 1)):
        width += 1
    return width


class HeavyHitterEstimates:
    """`weights` are heaviest first, with random signs. No other key exceeds `max_residual`."""

    def __init__(self, reversible: ReversibleCountSketch) -> None:
        residual = reversible.table()
        self.granularity = granularity_of(residual)
        self.search = HeavyHitterSearch(residual)
        lines, weights = self.search.run()
        order = np.argsort(-np.abs(weights), kind="stable")
        self.lines, self.weights = lines[order], weights[order]
        self._width, self._sizes = residual.shape[1], np.sort(np.abs(residual), axis=None)
        # To hide above this, a key would need noise of half the largest counter in three rows.
        self.max_residual = 1.5 * float(np.median(np.abs(residual).max(axis=1)))

    def noise(self, confidence: float) -> float:
        """How far off one key's weight may be. Its noise in a row is a draw from the counters."""
        risk = 1 - open_fraction("confidence", confidence)
        # Half the risk is kept back, since the keys that were found absorb some of the noise.
        larger = math.floor(2 * row_risk(ROWS, risk / 4) * len(self._sizes))
        return float(self._sizes[-larger]) if larger > ROWS else self.max_residual

    def with_bounds(self, weight: float, confidence: float, was_found: bool = False) -> Estimate:
        """A key that barely stands out may have been found just because its noise is large."""
        is_marginal = was_found and abs(weight) < 1.5 * self.max_residual
        noise = self.noise(1 - (1 - confidence) / 50 if is_marginal else confidence)
        numbers = weight, weight - noise, weight + noise
        value, lower, upper = (
            int(x) if self.granularity == 1 and x % 1 == 0 else x for x in numbers
        )
        return Estimate(value, lower, upper, confidence)

    def other_squares(self, confidence: float) -> tuple[float, float]:
        """The sum of the squares of the other keys' weights, and how far off it may be."""
        value = float(self._sizes @ self._sizes) / ROWS
        by_chance = 0.6 * standard_errors(confidence) * math.sqrt(2 / self._width)
        return value, value * (by_chance + len(self.lines) / (4 * self._width))

"""Exact intervals from a uniform sample, which is drawn without replacement."""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from ..columns import Floats
from ..estimate import Estimate
from ..parameters import open_fraction
from ..ranks import target_rank

INFINITE_POPULATION = 2**52  # Large enough to be the same as drawing with replacement.


def _hypergeometric_cdf(population: int, marked: int, drawn: int) -> Floats:
    """The chance of drawing at most 0, 1, ... `drawn` of the marked items."""
    least, most = max(0, drawn + marked - population), min(drawn, marked)
    hits = np.arange(least, most, dtype=float)
    steps = (marked - hits) * (drawn - hits) / (hits + 1) / (population - marked - drawn + hits + 1)
    logs = np.append(0, np.cumsum(np.log(steps)))
    chances = np.zeros(drawn + 1)
    chances[least : most + 1] = np.exp(logs - logs.max())
    return np.cumsum(chances / chances.sum())


def sampled_share(hits: int, drawn: int, population: int, confidence: float) -> Estimate:
    """The share of the population that is marked, by Clopper and Pearson's argument."""
    risk = (1 - open_fraction("confidence", confidence)) / 2
    if drawn == population:
        return Estimate.exact(hits / drawn)
    population = min(population, INFINITE_POPULATION)
    step = max(1, population >> 30)  # The bounds are rounded outward to this.
    counts = range(hits, population - (drawn - hits) + 1, step)

    def first(is_past: Callable[[Floats], bool]) -> int:
        return bisect_left(
            counts, True, key=lambda n: is_past(_hypergeometric_cdf(population, n, drawn))
        )

    low = first(lambda at_most: bool(1 - at_most[hits - 1] > risk)) if hits else 0
    high = first(lambda at_most: bool(at_most[hits] <= risk))
    lower = hits + max(0, (low - 1) * step + 1)
    upper = min(hits + high * step - 1, population - (drawn - hits))
    value = hits / drawn
    return Estimate(
        value, min(value, lower / population), max(value, upper / population), confidence
    )


def sampled_quantile(values: Floats, population: int, q: float, confidence: float) -> Estimate:
    """`values` are sorted. A bound is infinite where too few of them lie beyond the quantile."""
    risk, drawn = (1 - open_fraction("confidence", confidence)) / 2, len(values)
    value = float(values[max(target_rank(q, drawn), 1) - 1])
    if drawn == population:
        return Estimate.exact(value)
    population = min(population, INFINITE_POPULATION)
    rank = max(target_rank(q, population), 1)
    low = np.searchsorted(_hypergeometric_cdf(population, rank, drawn), risk, "right")
    high = np.searchsorted(_hypergeometric_cdf(population, rank - 1, drawn), 1 - risk)
    lower = float(values[low - 1]) if low else -math.inf
    upper = float(values[high]) if high < drawn else math.inf
    return Estimate(value, min(lower, value), max(upper, value), confidence)

"""Sums over all keys, from a sample that has each key with a known chance."""

import math

import numpy as np

from ..columns import Floats
from ..estimate import Estimate, standard_errors
from ..parameters import open_fraction


def sampled_sum(values: Floats, possible: Floats, rate: float, confidence: float) -> Estimate:
    """`possible` spans the values that a key outside the sample may have.

    The bounds are Fay and Feuer's (1997), which allow for a rare, large value that was missed.
    """
    # A sketch's rate depends a little on its sample, which costs up to 1% of coverage.
    spread, rate = 1.05 * standard_errors(confidence), max(rate, 2.0**-60)
    if rate == 1:
        return Estimate.exact(math.fsum(values))
    (plus, plus_under, plus_over), (minus, minus_under, minus_over) = (
        _one_sign(side[side > 0], max(side.max(initial=0), most), rate, spread)
        for side, most in [(values, possible.max(initial=0)), (-values, -possible.min(initial=0))]
    )
    value = plus - minus
    under, over = math.hypot(plus_under, minus_over), math.hypot(plus_over, minus_under)
    return Estimate(value, value - under, value + over, confidence)


def _one_sign(
    values: Floats, most: float, rate: float, spread: float
) -> tuple[float, float, float]:
    """The estimate, and how far the truth may lie under and over it."""
    if most <= 0:
        return 0, 0, 0
    shares = values / most
    seen, squares, odds = math.fsum(shares), math.fsum(shares * shares), (1 - rate) / rate
    lower = gamma_quantile(odds * seen, odds * squares / rate, -spread)
    if rate ** len(values) > math.erfc(spread / math.sqrt(2)) / 2:
        lower = 0  # So few may well be all that there are.
    upper = gamma_quantile(odds * (seen + 1), odds * (squares + 1) / rate, spread)
    under, over = float(most * (odds * seen - lower)), float(most * (upper - odds * seen))
    return math.fsum(values) / rate, max(under, 0), max(over, 0)


def gamma_quantile(mean: float, variance: float, spread: float) -> float:
    """The cube root of a gamma variable is close to normal."""
    if mean == 0:
        return 0
    ninth = variance / mean / mean / 9
    return mean * max(0, 1 - ninth + spread * math.sqrt(ninth)) ** 3


def sampled_count(sampled: int, rate: float, confidence: float) -> Estimate:
    return as_count(sampled_sum(np.ones(sampled), np.ones(1), rate, confidence))


def as_count(estimate: Estimate) -> Estimate:
    value, lower, upper = round(estimate.value), math.floor(estimate.lower), estimate.upper
    return Estimate(value, lower, math.ceil(upper), estimate.confidence)


def size_for(epsilon: float, delta: float) -> float:
    """The keys that a sample needs, to count all keys with this relative error."""
    spread = standard_errors(1 - open_fraction("delta", delta))
    return (spread / open_fraction("epsilon", epsilon)) ** 2

"""Inclusion probabilities as arrays: the plain ones, and the stable ones."""

import math

import numpy as np

from ...columns import Batch, numbers_of
from ...parameters import real_number
from . import _arrays
from .weights import Floats, sample_weights


def stable_pps(
    weights: Batch,
    previous: Batch,
    price: float = 0,
    max_changes: float | None = None,
    *,
    k: float | None = None,
) -> Floats:
    """The probabilities q that make sum(w^2 / q), plus `price` for each replacement, least.

    The replacements are the probability that keys lose, and are at most `max_changes`. The
    expected size stays that of `previous`, unless a larger `k` leaves room to fill for free.
    It takes linear time (after Cohen, Cormode, Duffield and Lund, 2016).

    >>> stable_pps([2, 4, 1, 5, 6, 0], [1 / 3] * 6, price=64).round(3).tolist()
    [0.333, 0.4, 0.167, 0.5, 0.6, 0.0]
    >>> stable_pps([1, 3, 16], [0, 0, 0], k=2).tolist()
    [0.25, 0.75, 1.0]
    """
    budget = math.inf if max_changes is None else real_number("max_changes", max_changes)
    columns = checked_arrays(weights, previous, k)
    return _arrays.step(*columns, real_number("price", price), budget)[0]


def checked_arrays(
    weights: Batch, previous: Batch, k: float | None
) -> tuple[Floats, Floats, float]:
    new, old = sample_weights(weights), numbers_of(previous)
    if len(new) != len(old):
        raise ValueError(f"there are {len(new)} weights but {len(old)} previous probabilities")
    if not (old.min(initial=0) >= 0 and old.max(initial=0) <= 1):
        row = int(((old >= 0) & (old <= 1)).argmin())
        raise ValueError(f"the probability at position {row} is {old[row]}; it must be from 0 to 1")
    size = float(old.sum())
    if k is not None and real_number("k", k, 0, 1e18) < size * (1 - 1e-9):
        raise ValueError(f"k is {k}, but the previous probabilities add up to {size:g}")
    return new, old, size if k is None else float(k)


def plain_threshold(weights: Floats, k: int) -> float:
    """The weight from which a plain sample is sure to take a key, or 0 if it takes them all."""
    if np.count_nonzero(weights) <= k:
        return 0.0
    # Only the k heaviest can be certain, and one place must be left for the rest.
    parted = np.partition(weights, len(weights) - k)
    heavy = np.sort(parted[-k:])
    thresholds = (parted[:-k].sum() + heavy.cumsum()) / np.arange(1, k + 1)
    return float(thresholds.min())


def least_variance(weights: Floats, k: int) -> float:
    threshold = plain_threshold(weights, k)
    spare = np.subtract(threshold, weights)
    np.maximum(spare, 0, out=spare)
    return float(np.multiply(spare, weights, out=spare).sum())

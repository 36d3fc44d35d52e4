"""The ways to move a sample from one set of probabilities to the next."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._key_table import KeyTable
from ..stepper import weakest_first
from . import _arrays
from .sample import SampleSelection, fit_fields, member_fields
from .varopt import moved_sample
from .weights import Floats


@dataclass(frozen=True)
class Draw:
    inside: NDArray[np.bool_]
    odds: float = 1  # The factor on every key's odds, given how the other keys fell.


def permanent(table: KeyTable, new: Floats, k: int, seed: int, step: int) -> Draw:
    """A key is in while its permanent random number is under its probability."""
    return Draw(_arrays.random_numbers(table.hashes, seed, 0) < new)


def subsample(table: KeyTable, new: Floats, k: int, seed: int, step: int) -> Draw:
    """A key whose probability rose may enter, and one whose probability fell may leave."""
    numbers, old = _arrays.random_numbers(table.hashes, seed, step), table.carried
    stays = (new >= old) | (numbers * old < new)
    enters = numbers * (1 - old) < new - old
    return Draw(np.where(table.inside, stays, enters))


def varopt(table: KeyTable, new: Floats, k: int, seed: int, step: int) -> Draw:
    """As `subsample`, with draws that offset each other (Cohen and others, 2011)."""
    return Draw(moved_sample(table, new, seed, step))


def fixed_size(table: KeyTable, new: Floats, k: int, seed: int, step: int) -> Draw:
    """Pareto sampling (Rosén, 1997) on the permanent random numbers.

    A key is in if its rank is under the k-th least of the other keys' ranks. Its chance of that is
    known exactly, and estimates that use this chance are unbiased.
    """
    if np.count_nonzero(new) <= k:
        return Draw(new > 0, np.inf)
    numbers = _arrays.random_numbers(table.hashes, seed, 0)
    with np.errstate(divide="ignore", over="ignore"):
        ranks = numbers / (1 - numbers) * (1 - new) / new
    least = np.argpartition(ranks, k)
    inside = np.zeros(len(new), bool)
    inside[least[:k]] = True
    return Draw(inside, max(float(ranks[least[k]]), 1e-100))


METHODS: dict[str, Callable[[KeyTable, Floats, int, int, int], Draw]] = {
    method.__name__: method for method in (permanent, subsample, fixed_size, varopt)
}


def describe(
    table: KeyTable, new: Floats, draw: Draw, least_variance: float, changes: float, missed: float
) -> SampleSelection:
    """`table` has the new weights and the old sample. `missed` is weight that is not in it."""
    variance, squares, uncovered, threshold = _arrays.measure(table.weights, new)
    rows = np.flatnonzero(draw.inside)
    weights, chances = table.weights[rows], new[rows]
    adjusted = weights + weights * (1 - chances) / chances / draw.odds
    keys = table.keys(rows)
    members = member_fields(zip(keys, weights.tolist(), adjusted.tolist(), strict=True))
    entered = {key for key, was in zip(keys, table.inside[rows].tolist(), strict=True) if not was}
    leavers = np.flatnonzero(table.inside > draw.inside)
    left = dict(zip(table.keys(leavers), table.weights[leavers].tolist(), strict=True))
    return SampleSelection(
        **members,
        entered=[key for key in members["members"] if key in entered],
        left=weakest_first(left),
        **fit_fields(variance, least_variance, squares),
        total_weight=float(table.weights.sum()) + missed,
        uncovered_weight=uncovered + missed,
        threshold=0.0 if draw.odds == np.inf else threshold / min(1, draw.odds),
        expected_changes=changes,
    )

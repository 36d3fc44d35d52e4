"""VarOpt subsampling, and what holds one update to one entry and one removal.

Rounding alone cannot: where two keys outside the sample both become certain, or two members both
lose their last probability, both must move.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._key_table import KeyTable
from . import _arrays
from .sample import SampleSelection, member_fields
from .weights import Floats

_ROUNDS = 64  # More than the pairings of any table. Each takes its own random numbers.


def moved_sample(table: KeyTable, new: Floats, seed: int, step: int) -> NDArray[np.bool_]:
    """The entries, and the removals, each number their expectation rounded down or up."""
    old, inside = table.carried, table.inside
    leaving = np.divide(old - new, old, out=np.zeros(len(new)), where=inside & (new < old))
    entering = _entry_chances(old, new) * ~inside
    # Both round by one number, so that an entry tends to come with a removal.
    last = _arrays.random_numbers(np.zeros(1, np.uint64), seed, step * _ROUNDS)[0]
    leaves, enters = (_paired(x, table.hashes, seed, step) > last for x in (leaving, entering))
    return np.asarray(enters | (inside & ~leaves))


def with_one_entry(weights: Floats, old: Floats, new: Floats) -> Floats:
    """As much of a move as lets at most one key enter, whatever the sample is.

    The keys that save the most variance for their chance to enter go first. The rest of the move is
    left to later updates.
    """
    chances = _entry_chances(old, new)
    if chances.sum() <= 1:
        return new
    rising = np.flatnonzero(chances)
    with np.errstate(divide="ignore", over="ignore"):
        worth = weights[rising] ** 2 * (1 - old[rising]) / old[rising] / new[rising]
    rising = rising[np.argsort(-worth, kind="stable")]
    left = 1 - (chances[rising].cumsum() - chances[rising])
    gains = (new - old)[rising]
    allowed = gains * (left / chances[rising]).clip(0, 1)
    losses = np.maximum(old - new, 0)
    room = max(gains.sum() - losses.sum(), 0)  # It is filled before any key loses.
    limited: Floats = old - losses * np.clip((allowed.sum() - room) / (losses.sum() or 1), 0, 1)
    limited[rising] = np.where(allowed == gains, new[rising], old[rising] + allowed)
    return limited


def with_removals_limited(
    selection: SampleSelection, waiting: list[Any], most: int | None, weight: Callable[[Any], float]
) -> tuple[SampleSelection, list[Any]]:
    """Keeps the leavers past `most` as members that count for nothing, and returns those too.

    Args:
        selection: Of the drawn sample alone.
        waiting: The members that were to leave in earlier steps, in order.
        most: How many may leave, or None for all.
        weight: Gives a key's present weight.
    """
    leaving = [*(key for key in waiting if key not in selection.members), *selection.left]
    left, kept = (leaving, []) if most is None else (leaving[:most], leaving[most:])
    if not (waiting or kept):
        return selection, []
    members = member_fields([*selection.items(), *((key, weight(key), 0.0) for key in kept)])
    entered = [key for key in selection.entered if key not in waiting]
    return replace(selection, **members, entered=entered, left=left), kept


def _entry_chances(old: Floats, new: Floats) -> Floats:
    return np.divide(new - old, 1 - old, out=np.zeros(len(new)), where=new > old)


def _paired(chances: Floats, hashes: NDArray[np.uint64], seed: int, step: int) -> Floats:
    """Makes all the chances but one 0 or 1, and keeps their sum and each one's expectation."""
    chances, draw = chances.copy(), step * _ROUNDS
    rows = np.flatnonzero((chances > 0) & (chances < 1))
    while len(rows) > 1:
        first, second, draw = rows[0:-1:2], rows[1::2], draw + 1
        a, b = chances[first], chances[second]
        larger = np.minimum(a + b, 1)
        smaller = a + b - larger
        wins = _arrays.random_numbers(hashes[first], seed, draw) * (larger - smaller) < a - smaller
        chances[first], chances[second] = np.where(wins, [larger, smaller], [smaller, larger])
        rows = rows[(chances[rows] > 0) & (chances[rows] < 1)]
    return chances

"""Approximate answers to a 0/1 knapsack of capacity 1."""

import numpy as np

from .instance import Choice, Floats, allowed

GUARANTEE = 0.95

_SMALL = (1 - GUARANTEE) / 2  # An item worth under this share of the best sum is left to greed.


def packed(scores: Floats, shares: Floats) -> tuple[Choice, float]:
    """Items with at least GUARANTEE of the best sum of scores, and a bound on that sum."""
    order = _densest_first(scores, shares)
    choice = filled(np.zeros(len(scores), bool), scores, shares)
    sizes, sums = (np.append(0, x[order].cumsum()) for x in (shares, scores))
    bound = float(np.interp(allowed(1), sizes, sums))  # As if an item could be cut.
    if (found := float(scores[choice].sum())) >= GUARANTEE * bound:
        return choice, bound
    # The better of greed and the best item has half of the bound.
    large = _best_large_items(scores, shares, max(found, scores.max()), bound)
    other = filled(large, scores, shares)
    choice = other if scores[other].sum() > found else choice
    return choice, min(bound, float(scores[choice].sum()) / GUARANTEE)


def filled(choice: Choice, scores: Floats, shares: Floats) -> Choice:
    """Adds each item that still fits, densest first."""
    choice, rest = choice.copy(), _densest_first(scores * ~choice, shares)
    while len(rest := rest[shares[rest] <= (room := 1 - shares[choice].sum())]):
        count = shares[rest].cumsum().searchsorted(room, "right")
        choice[rest[:count]], rest = True, rest[count:]
    return choice


def _densest_first(scores: Floats, shares: Floats) -> np.ndarray:
    rows = np.flatnonzero(scores > 0)
    return rows[np.argsort(shares[rows] / scores[rows], kind="stable")]


def _best_large_items(scores: Floats, shares: Floats, least: float, bound: float) -> Choice:
    """Ibarra and Kim's scheme (1975): a dynamic program on the large items' rounded scores.

    `least` and `bound` lie on either side of the best sum.
    """
    is_large, unit = scores > _SMALL * least, _SMALL**2 * least
    levels, top = np.floor(scores / unit).astype(np.int64), int(bound / unit)
    large = np.flatnonzero(is_large)
    large = large[np.lexsort((shares[large], levels[large]))]
    # Of the items on one level, only so many of the smallest can be in a solution.
    rank = np.arange(len(large)) - levels[large].searchsorted(levels[large])
    large = large[rank < top // levels[large]]
    sizes, taken = np.append(0, np.full(top, np.inf)), []
    for level, share in zip(levels[large].tolist(), shares[large].tolist(), strict=True):
        with_item = sizes[:-level] + share
        taken.append(np.packbits(with_item < sizes[level:]))
        np.minimum(sizes[level:], with_item, out=sizes[level:])
    small = _densest_first(scores * ~is_large, shares)
    fitting = shares[small].cumsum().searchsorted(1 - sizes, "right")
    totals = unit * np.arange(top + 1) + np.append(0, scores[small].cumsum())[fitting]
    total, choice = int(np.where(sizes <= 1, totals, -1).argmax()), np.zeros(len(scores), bool)
    for item, bits in zip(large[::-1].tolist(), reversed(taken), strict=True):
        if (rest := total - levels[item]) >= 0 and bits[rest >> 3] >> (7 - rest % 8) & 1:
            choice[item], total = True, rest
    return choice

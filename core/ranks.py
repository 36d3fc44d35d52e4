"""A rank or share of a total, free of floating-point error.

In floats, 0.55 * 100 is 55.00000000000001, which rounds up to the wrong rank. Whatever rounds such
a product, or compares it with a count or a weight, gets it from here.
"""

import sys
from fractions import Fraction
from functools import lru_cache

import numpy as np

from .columns import Floats

_MAX_EXACT_INTEGER = 2**53


def target_rank(q: float, count: int) -> int:
    """The fewest of `count` values that are at least a share `q` of them: ceil(q * count).

    `q` counts as the decimal that was typed, or as the ratio that it was computed from.

    >>> target_rank(0.55, 100), target_rank(0.551, 100), target_rank(5 / 6, 6), target_rank(0, 9)
    (55, 56, 5, 0)
    """
    numerator, denominator = _decimal_ratio(q)
    rank = -(-numerator * count // denominator)
    # 5 / 6 prints as 0.8333333333333334, which nobody typed. Where a decimal and a ratio to
    # `count` are the same float, the one with the smaller denominator is the one that was meant.
    if 0 < count < denominator and (rank - 1) / count == q:
        return rank - 1
    return rank


def target_weight(q: float, total: float, weights: Floats | None = None) -> float:
    """`target_rank` for weights: the least weight that counts as a share `q` of `total`.

    It is exact for whole weights. Fractional ones such as 0.1 are rounded, and so are their sums,
    so a weight that falls short by no more than that rounding counts as enough.

    Args:
        q: The rank or share, from 0 to 1.
        total: The sum of all the weights.
        weights: The weights that will be compared with the result, or their running totals. None
            if they are not known, and so may be fractional.
    """
    if weights is not None and total < _MAX_EXACT_INTEGER and (np.floor(weights) == weights).all():
        return target_rank(q, int(total))
    roundings = 4 if weights is None else 4 + len(weights)
    return q * total * (1 - roundings * sys.float_info.epsilon)


@lru_cache(maxsize=256)
def _decimal_ratio(q: float) -> tuple[int, int]:
    return Fraction(repr(float(q))).as_integer_ratio()

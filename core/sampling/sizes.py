"""How large a uniform sample must be."""

import math

from ..frequency.linear import row_risk
from ..parameters import open_fraction, real_number


def sample_size(
    epsilon: float,
    delta: float = 0.05,
    *,
    share: float | None = None,
    variance: float | None = None,
) -> int:
    """The items needed for an error over epsilon to have probability at most delta.

    Alone, epsilon is the error in any one share, or in all ranks together. With `share`, it is a
    relative error in a share at least that large. With `variance`, it is the error of a
    `MedianOfMeans.for_error(epsilon, delta)`.

    >>> sample_size(0.01), sample_size(0.1, 0.01, share=0.05)
    (18445, 22253)
    """
    log_term = math.log(2 / open_fraction("delta", delta))
    if share is not None and variance is not None:
        raise ValueError("give share or variance, not both")
    if variance is not None:
        if real_number("epsilon", epsilon) == 0:
            raise ValueError("epsilon must be above 0")
        groups = groups_for(delta)
        each = real_number("variance", variance, 0, 1e200) / epsilon**2 / row_risk(groups, delta)
        return groups * max(1, math.ceil(each))
    epsilon = open_fraction("epsilon", epsilon)
    if share is None:
        return math.ceil(log_term / 2 / epsilon**2)  # Dvoretzky, Kiefer and Wolfowitz.
    return math.ceil((2 + epsilon) * log_term / epsilon**2 / open_fraction("share", share))


def groups_for(delta: float) -> int:
    """The odd number of groups for which Chebyshev's inequality asks the fewest values."""
    delta = open_fraction("delta", delta)
    return min(
        range(1, 8 + 2 * math.ceil(-math.log(delta)), 2), key=lambda n: n / row_risk(n, delta)
    )

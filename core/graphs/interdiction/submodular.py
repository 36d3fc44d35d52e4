"""Minimizes a submodular function, by Fujishige and Wolfe's point of least norm."""

from collections.abc import Callable

import numpy as np

from ...columns import Floats
from ..limits import TooLargeError

_MAX_ROUNDS = 3000


def minimize(size: int, along: Callable[[list[int]], Floats]) -> list[int]:
    """`along` gives the function of the first 0, 1, ... `size` elements of an order."""
    point, corners, shares = np.zeros(size), np.empty((0, size)), np.empty(0)
    best: list[int] = []
    least = 0.0
    for _ in range(_MAX_ROUNDS):
        order = np.argsort(point, kind="stable")
        values = along(order.tolist())
        gains, corner = values - values[0], np.empty(size)
        corner[order] = np.diff(values)
        if gains.min() < least:
            best, least = order[: gains.argmin()].tolist(), gains.min()
        scale = float(np.abs(values).max())
        # Any point of the base polytope bounds the minimum from below.
        is_proved = least - np.minimum(point, 0).sum() <= 1e-11 * scale
        if len(corners) and (is_proved or point @ (point - corner) <= 1e-15 * scale**2):
            return best
        corners, shares = _nearest(np.vstack([corners, corner]), np.append(shares, not len(shares)))
        point = shares @ corners
    raise TooLargeError(
        f"no least set was proved in {_MAX_ROUNDS:,} rounds; check that the matroid is one and "
        "that the cost is submodular, or use fewer elements"
    )


def _nearest(corners: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Moves toward the point of the corners' span nearest zero, and drops those in the way."""
    while True:
        rest = np.linalg.lstsq((corners[1:] - corners[0]).T, -corners[0], rcond=None)[0]
        target = np.append(1 - rest.sum(), rest)
        if (falls := target < 0).any():
            steps = np.where(falls, shares / np.where(falls, shares - target, 1), np.inf)
            target = shares + steps.min() * (target - shares)
            target[steps.argmin()] = 0
        corners, shares = corners[target > 0], target[target > 0]
        if not falls.any():
            return corners, shares

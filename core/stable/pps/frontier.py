"""The whole curve of a sample's fit against its expected replacements."""

import numpy as np

from ...columns import Batch, numbers_of
from ..frontier import Frontier
from . import _arrays
from .probabilities import checked_arrays
from .weights import Floats


def pps_frontier(
    weights: Batch, previous: Batch, *, k: float | None = None, changes: Batch | None = None
) -> Frontier:
    """The fit, -sum(w^2 / q), that `stable_pps` reaches with each `max_changes`, in O(n log n).

    The curve is smooth between the points where a key starts or stops moving. The frontier has
    those points, or else the given `changes`.

    >>> curve = pps_frontier([2, 4, 1, 5, 6, 0], [1 / 3] * 6, changes=[0.25, 0.5, 1])
    >>> curve.fit.round(6).tolist(), curve.price.round(6).tolist()
    ([-195.0, -168.0, -162.0], [144.0, 64.0, 0.0])
    """
    new, old, size = checked_arrays(weights, previous, k)
    plain, most = _arrays.step(new, old, size, 0, np.inf)
    room = max(0.0, float((plain - old).sum()))
    if room <= 1e-9:
        # A gain can be too small to show as a loss in larger probabilities.
        room, most = 0, max(most, float(np.maximum(plain - old, 0).sum()))
    absent = float(old[new == 0].sum())
    with np.errstate(all="ignore"):
        keys = _Keys(new[new > 0], old[new > 0])
        floors = np.unique(np.concatenate([[0], keys.rates, keys.limits]))
        ceilings = np.unique(np.append(keys.rates, 0))[::-1]
        rises, falls = keys.gained(floors) - room, keys.lost(ceilings) + absent
        if changes is None:
            points = np.concatenate([rises, falls])
            points = np.union1d(points[(points > 1e-12) & (points < most - 1e-12)], [0, most])
            points = points[np.diff(points, append=np.inf) > 1e-12 * points]
        elif not ((points := numbers_of(changes)) >= 0).all():
            raise ValueError("changes must be numbers that are 0 or more")
        floor = _last_rate(points, rises, floors)
        if room == 0 and (keys.rates == 0).any():
            floor[points == 0] = 0  # However light the new keys are, they have not risen yet.
        ceiling = np.where(points < absent, np.inf, _last_rate(points, falls, ceilings))
        fit = -keys.cost(floor, ceiling)
        price = np.maximum(floor**-2.0 - ceiling**-2.0, 0)
    variance, squares, _, _ = _arrays.measure(new, plain)
    ended = points >= most
    fit[ended], price[ended] = -(variance + squares), 0
    return Frontier(points, fit, price)


def _last_rate(points: Floats, masses: Floats, rates: Floats) -> Floats:
    """Interpolates. Where the mass stands still, it takes the rate at which it moves again."""
    # A point that is short of a corner only by rounding counts as past it.
    before = np.maximum(np.searchsorted(masses, points + 1e-13 * points, "right") - 1, 0)
    after = np.minimum(before + 1, len(rates) - 1)
    share = np.nan_to_num((points - masses[before]) / (masses[after] - masses[before])).clip(0, 1)
    return np.asarray(rates[before] * (1 - share) + rates[after] * share)


class _Keys:
    """Sums over the keys above any rate, and above any rate at which a key becomes certain.

    Sums from the top hold only keys that are light for that rate, so they lose no small weight.
    """

    def __init__(self, weights: Floats, previous: Floats) -> None:
        order = np.argsort(previous / weights)
        by_rate = weights[order]
        heaviest = np.sort(weights)[::-1]
        self.rates, self.limits = previous[order] / by_rate, 1 / heaviest
        self._weight = _from_top(by_rate)
        self._cost = _from_top(by_rate / self.rates)
        self._uncertain = _from_top(heaviest)
        self._certain_cost = _running(heaviest**2)

    def gained(self, floors: Floats) -> Floats:
        """At each corner, from the lowest."""
        return _running(self._rising(floors[:-1])[2] * np.diff(floors))

    def lost(self, ceilings: Floats) -> Floats:
        """At each corner, from the highest."""
        falling = self._weight[np.searchsorted(self.rates, ceilings[:-1])]
        return _running(falling * -np.diff(ceilings))

    def cost(self, floor: Floats, ceiling: Floats) -> Floats:
        risen, certain, moving = self._rising(floor)
        above = np.maximum(np.searchsorted(self.rates, ceiling, "right"), risen)
        cost = self._certain_cost[certain] + self._cost[risen] - self._cost[above]
        cost += np.where(moving > 0, moving / floor, 0) + self._weight[above] / ceiling
        uncovered = (floor == 0) & (self.rates.min(initial=1) == 0)
        return np.where(uncovered, np.inf, cost)

    def _rising(self, floor: Floats) -> tuple[np.ndarray, np.ndarray, Floats]:
        """How many keys have risen, how many are certain, and the weight of those still rising."""
        risen = np.searchsorted(self.rates, floor, "right")
        certain = np.searchsorted(self.limits, floor, "right")
        moving = np.maximum(self._uncertain[certain] - self._weight[risen], 0)
        return risen, certain, moving * (risen > certain)


def _running(values: Floats) -> Floats:
    return np.concatenate([[0], np.cumsum(values)])


def _from_top(values: Floats) -> Floats:
    return _running(values[::-1])[::-1]

"""Cluster centres that stay steady."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from ..._identity import key_order
from ...columns import numbers_of
from ...parameters import whole_number
from ..selection import Selection
from ..stepper import MAX_WEIGHT, as_dict, checked_key
from .instance import Floats
from .problem import StableProblem, scipy

MAX_CENTRES = 1000
_SEARCHED = 10  # With up to this many incumbents, every subset of them is tried.

Metric = str | Callable[[Floats, Floats], float]


class StableKCenter(StableProblem):
    """k centres that keep every point near one, at `price` for each centre moved.

    A step takes each point's coordinates, and the fit is the negated distance of the farthest
    point. A centre whose point is absent stays where it was. `metric` is as for scipy's `cdist`.

    The distance plus the price paid is at most twice the least possible for k up to 10, and three
    times for more (after Gonzalez, 1985). `best_fit` is the best that was found.

    Args:
        k: The number of centres.
        price: What replacing one member must gain, in units of fit.
        max_changes: The most replacements in one step.
        metric: The distance, as for scipy's `cdist`.

    >>> depots = StableKCenter(k=2, price=3)
    >>> depots.step({"a": (0, 0), "b": (1, 0), "c": (9, 0)}).members
    ['a', 'c']
    >>> depots.step({"a": (0, 0), "d": (11, 0)})
    Selection(members=['a', 'c'], entered=[], left=[], fit=-2.0, best_fit=0.0)
    """

    _weighted = False

    def __init__(
        self,
        k: int,
        price: float = 0,
        max_changes: float | None = None,
        *,
        metric: Metric = "euclidean",
    ) -> None:
        super().__init__(price, max_changes)
        self._k = whole_number("k", k, 1, MAX_CENTRES)
        self._metric = metric

    def step(self, points: Mapping[Any, Any]) -> Selection:
        """Replaces all the points, each a number or a sequence of numbers, and solves again."""
        given = {checked_key(key): _place(key, point) for key, point in as_dict(points).items()}
        if not given:
            return self._adopt(self._members, 0.0, 0.0)
        places = self._members | given
        if len(sizes := set(map(len, places.values()))) > 1:
            raise ValueError(f"some points have {min(sizes)} coordinates, and some {max(sizes)}")
        keys = [*sorted(given, key=key_order), *(key for key in self._members if key not in given)]
        space = _Space(np.array([places[key] for key in keys]), len(given), self._metric)
        incumbents = [row for row, key in enumerate(keys) if key in self._members]
        tried = [
            (space.radius(centres), len(set(incumbents).difference(centres)), centres)
            for centres in _candidates(space, incumbents, self._k)
        ]
        radius, _, centres = min(
            (option for option in tried if option[1] <= self._budget()),
            key=lambda option: (option[0] + (option[1] and option[1] * self._price), option[1]),
        )
        members = {keys[row]: places[keys[row]] for row in centres}
        return self._adopt(members, 0 - radius, 0 - min(option[0] for option in tried))

    def _step_on_totals(self, totals: Mapping[Any, float]) -> Selection:
        return self.step({point: point for point in totals})


def _place(key: Any, point: Any) -> tuple[float, ...]:
    place = numbers_of(point if isinstance(point, Iterable) else [point]).tolist()
    if not (place and all(abs(coordinate) <= MAX_WEIGHT for coordinate in place)):
        raise ValueError(f"the point {key!r} is at {point!r}; it needs finite coordinates")
    return tuple(place)


class _Space:
    """The first `count` places are points to cover, and the rest are absent incumbents."""

    def __init__(self, places: Floats, count: int, metric: Metric) -> None:
        cdist = scipy("spatial.distance").cdist
        self.count = count

        @cache
        def distances(place: int) -> Floats:
            found = np.asarray(cdist(places[place : place + 1], places[:count], metric)[0])
            if not (found >= 0).all():
                raise ValueError(f"the metric {metric!r} gave a distance that is negative or NaN")
            return found

        self.distances = distances

    def nearest(self, centres: Iterable[int]) -> Floats:
        gaps = np.full(self.count, np.inf)
        for centre in centres:
            np.minimum(gaps, self.distances(centre), out=gaps)
        return gaps

    def radius(self, centres: Iterable[int]) -> float:
        return float(self.nearest(centres).max())

    def extended(self, fixed: Iterable[int], k: int) -> list[int]:
        """Adds the farthest point as a centre, until there are k or every point has its own."""
        centres = list(fixed)
        gaps = self.nearest(centres)
        while len(centres) < k and gaps[farthest := int(gaps.argmax())] > 0:
            centres.append(farthest)
            np.minimum(gaps, self.distances(farthest), out=gaps)
            gaps[farthest] = 0
        return centres


def _candidates(space: _Space, incumbents: list[int], k: int) -> Iterator[list[int]]:
    starts: Iterable[Iterable[int]]
    if len(incumbents) <= _SEARCHED:
        starts = (kept for n in range(len(incumbents) + 1) for kept in combinations(incumbents, n))
    else:
        starts = [*_thinned(space, incumbents), *_witnessed(space, incumbents, k)]
    for start in starts:
        centres = space.extended(start, k)
        yield [*centres, *(row for row in incumbents if row not in centres)][:k]


def _thinned(space: _Space, incumbents: list[int]) -> Iterator[list[int]]:
    """Drops the incumbents one by one, each time the one that would be missed least."""
    kept = list(incumbents)
    while len(kept) > 1:
        yield list(kept)
        gaps = np.array([space.distances(centre) for centre in kept])
        exposed = np.zeros(len(kept))
        np.maximum.at(exposed, gaps.argmin(axis=0), np.partition(gaps, 1, axis=0)[1])
        del kept[exposed.argmin()]
    yield from (kept, [])


def _witnessed(space: _Space, incumbents: list[int], k: int) -> Iterator[list[int]]:
    """For each number of new centres, a start within three times the best radius r.

    Some first few of Gonzalez's points are over 2r apart, and within 2r of all. Those with no
    incumbent within r each need a new centre in any solution. The rest keep their incumbents.
    """
    witnesses = space.extended([], k)
    gaps = np.array([space.distances(centre)[witnesses] for centre in incumbents])
    nearest, gap = gaps.argmin(axis=0), gaps.min(axis=0)
    bounds = np.zeros((len(witnesses), len(witnesses) + 1))
    for used in range(1, len(witnesses) + 1):
        bounds[used - 1, :used] = np.sort(gap[:used])[::-1]
        bounds[used - 1] += space.radius(witnesses[:used])
    for new, last in enumerate(bounds.argmin(axis=0)):
        ranked = np.argsort(-gap[: last + 1], kind="stable")
        start = [witnesses[n] for n in ranked[:new]] + [
            incumbents[nearest[n]] for n in ranked[new:]
        ]
        start = list(dict.fromkeys(start))
        spare = [row for row in incumbents if row not in start]
        yield start + spare[: k - len(start)]

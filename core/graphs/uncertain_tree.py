"""The minimum spanning tree from intervals, with few exact look-ups (Erlebach and others, 2008)."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..estimate import Estimate
from ..parameters import real_number
from .edges import Components, Edge, numbered
from .limits import check_size

MAX_WORK = 10_000_000

_Limit = tuple[float, int]  # A weight, and what breaks its ties.


@dataclass(frozen=True)
class UncertainTree:
    """The forest's `edges`, and the edges that were `looked_up` to prove it.

    `outside` has the looked-up edges whose weight was not in their interval.
    """

    edges: list[Edge]
    looked_up: dict[Edge, float]
    outside: list[Edge]


def uncertain_spanning_tree(
    weights: Mapping[Edge, Estimate | tuple[float, float] | float],
    look_up: Callable[[Edge], float],
    *,
    closed: bool = True,
) -> UncertainTree:
    """A minimum spanning forest, if the intervals that it does not look up hold their weights.

    Of equal weights, the edge given first counts as the lighter. It looks up at most twice as many
    edges as the fewest that prove that tree. With `closed=False`, no weight is at an end of its
    interval unless the two are equal, and the fewest are those that prove any minimum tree.

    >>> known = {("a", "b"): (1, 2), ("b", "c"): (4, 7), ("a", "c"): (6, 9), ("c", "d"): (0, 99)}
    >>> tree = uncertain_spanning_tree(known, {("b", "c"): 6.5, ("a", "c"): 6.25}.get)
    >>> tree.edges, len(tree.looked_up)
    ([('a', 'b'), ('a', 'c'), ('c', 'd')], 2)
    """
    edges, (nodes, ends) = list(weights), numbered(weights)
    check_size(len(edges) * len(nodes), MAX_WORK, "edges times nodes", "take its components apart")
    intervals = [interval_of(edge, weights[edge]) for edge in edges]
    search, looked_up, outside = _Search(ends.tolist(), intervals, closed), {}, []
    while witnesses := search.advance():
        for place in witnesses:
            edge, (lower, upper) = edges[place], intervals[place]
            looked_up[edge] = weight = _number(edge, look_up(edge))
            intervals[place] = weight, weight
            if not lower <= weight <= upper:
                outside.append(edge)
                search = _Search(ends.tolist(), intervals, closed)  # It may have dropped too much.
        search.restart()
    return UncertainTree([edges[place] for place in sorted(search.forest)], looked_up, outside)


def _number(edge: Edge, weight: Any) -> float:
    return real_number(f"the weight of {edge!r:.60}", weight, -float("inf"))


def interval_of(edge: Edge, given: Any) -> tuple[float, float]:
    if isinstance(given, Estimate):
        given = given.lower, given.upper
    ends = [_number(edge, x) for x in (given if isinstance(given, (tuple, list)) else [given] * 2)]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"the interval of {edge!r:.60} must be (lower, upper), not {given!r:.60}")
    return ends[0], ends[1]


class _Search:
    """Adds edges by lower limit. One that is surely a cycle's heaviest is dropped permanently."""

    def __init__(
        self, ends: list[list[int]], intervals: list[tuple[float, float]], closed: bool
    ) -> None:
        self._ends, self._intervals, self._closed = ends, intervals, closed
        self._waiting: list[tuple[_Limit, _Limit, int]] = []
        self.forest = {place for place, (one, other) in enumerate(ends) if one != other}
        self.restart()

    def restart(self) -> None:
        for place in self.forest:
            heapq.heappush(self._waiting, (*self._limits(place), place))
        self.forest, self._components = set(), Components()
        self._neighbours: defaultdict[int, dict[int, int]] = defaultdict(dict)

    def advance(self) -> list[int]:
        """Up to two edges of which any proof must look up one, or none if the forest is done."""
        while self._waiting:
            place = heapq.heappop(self._waiting)[2]
            self.forest.add(place)
            if not self._components.join(*self._ends[place]):
                cycle = {x: self._limits(x) for x in [place, *self._path(*self._ends[place])]}
                runner_up, top = sorted(cycle, key=lambda x: cycle[x][::-1])[-2:]
                if cycle[runner_up][1] > cycle[top][0]:
                    return [
                        x for x in (top, runner_up) if self._intervals[x][0] < self._intervals[x][1]
                    ]
                self.forest.remove(top)
                if top == place:
                    continue
                one, other = self._ends[top]
                del self._neighbours[one][other], self._neighbours[other][one]
            one, other = self._ends[place]
            self._neighbours[one][other] = self._neighbours[other][one] = place
        return []

    def _limits(self, place: int) -> tuple[_Limit, _Limit]:
        lower, upper = self._intervals[place]
        if self._closed:
            return (lower, place), (upper, place)
        return (lower, int(lower < upper)), (upper, -int(lower < upper))

    def _path(self, start: int, goal: int) -> list[int]:
        before, stack = {start: start}, [start]
        while goal not in before:
            node = stack.pop()
            found = [x for x in self._neighbours[node] if x not in before]
            before.update(dict.fromkeys(found, node))
            stack += found
        path = []
        while goal != start:
            path.append(self._neighbours[goal][before[goal]])
            goal = before[goal]
        return path

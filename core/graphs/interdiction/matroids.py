"""The heaviest independent set of a matroid, and the largest one that two matroids share."""

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeAlias

import numpy as np

from ...columns import Floats
from ...parameters import real_number
from ..edges import Components, Edge
from ..limits import check_size
from .general import Costs, Oracle, Removed, amounts
from .submodular import minimize

MAX_ELEMENTS = 150
MAX_SHARED_ELEMENTS = 80

Independent: TypeAlias = Callable[[list[Any]], object]


def is_forest(edges: Iterable[Edge]) -> bool:
    """Whether the edges have no cycle: the independence of a graph's matroid."""
    components = Components()
    return all(components.join(*edge[:2]) for edge in edges)


class WeightedMatroid(Oracle):
    """The heaviest independent set of a matroid, as a problem for `interdict`.

    `independent` says of a list of elements whether it is. Each weighs 1 by default.

    In place of `costs`, `set_cost` gives the cost of a frozenset. It must be submodular, never fall
    as the set grows, and be 0 for the empty one.
    """

    def __init__(
        self,
        elements: Iterable[Hashable],
        independent: Independent,
        weights: Costs = None,
        costs: Costs = None,
        *,
        set_cost: Callable[[Removed], float] | None = None,
    ) -> None:
        super().__init__(elements, costs)
        check_size(len(self.elements), MAX_ELEMENTS, "elements", "interdict its parts apart")
        if set_cost and (costs is not None or set_cost(frozenset()) != 0):
            raise ValueError("set_cost takes the place of costs, and must be 0 for the empty set")
        self._independent, self._set_cost = independent, set_cost
        self._weights = amounts("weight", self.elements, weights)

    def cost(self, removed: Removed) -> float:
        if self._set_cost is None:
            return super().cost(removed)
        return real_number("the cost of a set", self._set_cost(removed), 0, 1e30)

    def value(self, removed: Removed) -> float:
        kept = [element for element in self.elements if element not in removed]
        kept.sort(key=self._weights.__getitem__, reverse=True)
        return math.fsum(map(self._weights.__getitem__, _basis(kept, self._independent)))

    def relax(self, price: float) -> Removed:
        def along(order: list[int]) -> Floats:
            kept = [self.elements[place] for place in order]
            costs = [self.cost(frozenset(kept[count:])) for count in range(len(kept) + 1)]
            return np.asarray(self._values(kept) + price * np.array(costs))

        kept = {self.elements[place] for place in minimize(len(self.elements), along)}
        return frozenset(self.elements) - kept

    def _values(self, order: list[Any]) -> Floats:
        """The best weight of each prefix. A new element replaces the lightest in its circuit."""
        weights, values = self._weights, [0.0]
        basis: list[Any] = []
        for element in order:
            insort(basis, element, key=lambda x: -weights[x])
            if not self._independent(basis[:]):
                sizes = range(1, len(basis))
                del basis[bisect_left(sizes, True, key=lambda n: not self._independent(basis[:n]))]
            values.append(math.fsum(map(weights.__getitem__, basis)))
        return np.array(values)


class MatroidIntersection(Oracle):
    """The size of the largest set that is independent by both `first` and `second`."""

    max_trials = 30

    def __init__(
        self,
        elements: Iterable[Hashable],
        first: Independent,
        second: Independent,
        costs: Costs = None,
    ) -> None:
        super().__init__(elements, costs)
        instead = "for matchings, use Packing or MaxFlow"
        check_size(len(self.elements), MAX_SHARED_ELEMENTS, "elements", instead)
        self._first, self._second = first, second

    def value(self, removed: Removed) -> float:
        kept = [element for element in self.elements if element not in removed]
        chosen = _basis(kept, lambda some: self._first(some[:]) and self._second(some))
        while path := self._augmenting(chosen, [x for x in kept if x not in chosen]):
            chosen = [x for x in kept if (x in chosen) != (x in path)]
        return float(len(chosen))

    def relax(self, price: float) -> Removed:
        """Each element is spanned in the first matroid, or in the second, or is removed.

        That is submodular in two copies of the elements: those that the first spans, and those
        that the second does not.
        """
        size, elements = len(self.elements), self.elements
        prices = price * np.array([*self.costs.values()])

        def along(order: list[int]) -> Floats:
            places, is_first = np.argsort(order), np.array(order) < size
            ranks = _ranks([elements[x] for x in order if x < size], self._first)
            others = _ranks(
                [elements[x - size] for x in reversed(order) if x >= size], self._second
            )
            firsts, steps = np.append(0, np.cumsum(is_first)), np.arange(2 * size + 1)
            is_removed = (places[size:] < steps[:, None]) & (places[:size] >= steps[:, None])
            return np.asarray(ranks[firsts] + others[size - steps + firsts] + is_removed @ prices)

        chosen = set(minimize(2 * size, along))
        return frozenset(elements[x] for x in range(size) if x + size in chosen and x not in chosen)

    def _augmenting(self, inside: list[Any], outside: list[Any]) -> list[Any]:
        """A shortest path of exchanges that makes the set larger (Lawler, 1975)."""
        paths = {x: [x] for x in outside if self._first([*inside, x])}
        queue = deque(paths)
        while queue:
            last = queue.popleft()
            if last in inside:
                others = [x for x in inside if x != last]
                steps = [x for x in outside if x not in paths and self._first([*others, x])]
            elif self._second([*inside, last]):
                return paths[last]
            else:
                steps = [
                    x
                    for x in inside
                    if x not in paths and self._second([last, *(y for y in inside if y != x)])
                ]
            paths.update({step: [*paths[last], step] for step in steps})
            queue += steps
        return []


def _basis(order: list[Any], independent: Independent) -> list[Any]:
    basis: list[Any] = []
    for element in order:
        if independent([*basis, element]):
            basis.append(element)
    return basis


def _ranks(order: list[Any], independent: Independent) -> Floats:
    basis = set(_basis(order, independent))
    return np.cumsum([0.0, *(element in basis for element in order)])

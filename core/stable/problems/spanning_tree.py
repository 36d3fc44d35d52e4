"""A minimum spanning tree that stays steady."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._identity import key_order
from .additive import Costs, Transform
from .dynamic_forest import DynamicForest
from .incremental import Bonus, DynamicSolution, IncrementalProblem
from .instance import Choice, Floats, Instance, allowed
from .problem import amounts, check_pairs, scipy


class StableSpanningTree(IncrementalProblem):
    """The spanning forest with the least weight, plus `price` for each edge replaced.

    A key is an edge `(a, b)`, and the fit is the negated weight. Members list the smaller end
    first. An edge that is absent from a step is gone, and replacing it is free. Each step is
    optimal, unless both `max_changes` and unequal `costs` are given.

    Args:
        price: What replacing one member must gain, in units of fit.
        max_changes: The most replacements in one step.
        costs: A mapping or function that says how many changes a member's removal counts as.
        transform: A function from a weight to its contribution to the fit, such as its square.

    >>> tree = StableSpanningTree(price=2)
    >>> tree.step({("a", "b"): 1, ("b", "c"): 2, ("a", "c"): 3}).members
    [('a', 'b'), ('b', 'c')]
    >>> tree.step({("a", "b"): 1, ("b", "c"): 4, ("a", "c"): 3}).fit_given_up
    1.0
    """

    def __init__(
        self,
        price: float = 0,
        max_changes: float | None = None,
        *,
        costs: Costs = None,
        transform: Transform = None,
    ) -> None:
        if not (costs is None or callable(costs)):
            costs = _undirected(amounts("cost", costs))
        super().__init__(price, max_changes, costs, transform)

    def _canonical(self, weights: dict[Any, float]) -> dict[Any, float]:
        return _undirected(weights)

    def _dynamic_solution(
        self, values: dict[Any, float], members: Iterable[Any], bonus: Bonus
    ) -> DynamicSolution:
        return DynamicForest(values, members, bonus)

    def _instance(self, weights: dict[Any, float]) -> Instance:
        return _Graph(*self._columns(_undirected(weights), minimize=True))


def _undirected(weights: Mapping[Any, float]) -> dict[Any, float]:
    """Of an edge that is given both ways, the lighter counts."""
    check_pairs(weights, "an edge (a, b)")
    edges: dict[Any, float] = {}
    for (a, b), weight in weights.items():
        edge = (a, b) if key_order(a) <= key_order(b) else (b, a)
        edges[edge] = min(weight, edges.get(edge, math.inf))
    return edges


class _Graph(Instance):
    @cached_property
    def _ends(self) -> NDArray[np.int32]:
        numbers: dict[Any, int] = {}
        ends = [numbers.setdefault(node, len(numbers)) for edge in self.keys for node in edge]
        return np.array(ends, np.int32).reshape(-1, 2)

    def solve(self, bonus: Floats) -> Choice:
        return self._forest(np.lexsort((~self.held, -(self.values + bonus))))

    def _forest(self, order: NDArray[np.intp]) -> Choice:
        """Kruskal's forest for these edges, in this order. scipy gets ranks, which never tie."""
        choice = np.zeros(len(self.keys), bool)
        if len(order):
            size = self._ends.max() + 1
            ranks = np.arange(1.0, len(order) + 1)
            graph = scipy("sparse").csr_matrix((ranks, tuple(self._ends[order].T)), (size, size))
            forest = scipy("sparse.csgraph").minimum_spanning_tree(graph)
            choice[order[forest.data.astype(np.intp) - 1]] = True
        return choice

    def most_stable(self, choice: Choice, price: float, budget: float) -> Choice:
        return choice

    def solve_within(self, bonus: Floats, budget: float) -> Choice:
        """All the swaps between two neighbours on the frontier gain the same, so any will do."""
        steady, free = self.around(bonus, budget)
        if len(np.unique(self.change_costs[self.held])) > 1:
            self.gap = None
        leavers = np.flatnonzero(steady > free)
        spent = self.changes(steady) + self.change_costs[leavers].cumsum()
        kept = steady.copy()
        kept[leavers[spent <= allowed(budget)]] = False
        order = np.lexsort((-(self.values + bonus), ~kept))
        middle = self._forest(order[(kept | free)[order]])
        return middle if self.gain(middle, steady) > 0 else steady

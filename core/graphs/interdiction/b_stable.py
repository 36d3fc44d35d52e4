"""An approximation scheme for the interdiction of b-stable sets in a bipartite graph."""

import heapq
import math
from collections.abc import Mapping

import numpy as np
from scipy import optimize, sparse

from ... import highs
from ...columns import Floats
from ...parameters import real_number
from ..edges import Edge
from ..limits import check_size
from .bipartite import Bipartite
from .general import BEST_FOUND, TIME_LIMIT, WITHIN_BUDGET, Costs, Interdiction, amounts, at_most
from .packing import Packing, vertex

MAX_EDGES = 2000
_GUESSES = 32


def interdict_b_stable_set(
    capacities: Mapping[Edge, float],
    budget: float,
    costs: Costs = None,
    epsilon: float = 0.1,
    *,
    time_limit: float = TIME_LIMIT,
) -> Interdiction:
    """The nodes to remove from a bipartite graph to most reduce its largest b-stable set.

    It stays within the budget, and leaves at most 1 + epsilon times the least possible value.

    The value is the largest sum of amounts on the nodes, where each edge's two add up to at most
    its capacity. A removed node has amount 0, and its edges still limit their other ends.
    If an integer program cannot prove that factor in `time_limit` seconds, the result is the
    "best_found".

    >>> found = interdict_b_stable_set({("a", "x"): 5, ("b", "x"): 3, ("c", "x"): 1}, budget=1)
    >>> found.full_value, found.removed, found.value
    (9.0, ['a'], 4.0)
    """
    budget, epsilon = real_number("budget", budget), real_number("epsilon", epsilon, 1e-6, 1e6)
    time_limit = real_number("time_limit", time_limit)
    check_size(len(capacities), MAX_EDGES, "edges", "use interdict with a Packing")
    if not capacities:
        return Interdiction([], 0, 0, 0, 0, WITHIN_BUDGET)
    limits = amounts("capacity", list(capacities), capacities)
    edges = sorted(limits, key=limits.__getitem__, reverse=True)
    graph = Bipartite(edges, costs if costs is None or callable(costs) else costs.__getitem__)
    covers = _Covers(
        graph, np.array([limits[edge] for edge in edges]), min(budget, graph.costs.sum())
    )
    best: list[int] = []
    full = value = covers.value(best)

    def better(removed: list[int]) -> tuple[list[int], float]:
        if math.fsum(graph.costs[removed]) <= budget and (left := covers.value(removed)) < value:
            return removed, left
        return best, value

    # A guess says which of the heaviest edges are in the best cover. Rounding costs at most twice
    # the next edge, so a guess with 2 / epsilon edges in it is never split.
    guesses: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    for _ in range(_GUESSES):
        if not guesses or at_most(value, (1 + epsilon) * guesses[0][0]):
            break
        _, guess = heapq.heappop(guesses)
        if (relaxed := covers.relaxed(guess)) is not None:
            bound, removed = relaxed
            best, value = better(removed)
            for is_in in (0, 1) if len(guess) < len(edges) else ():
                heapq.heappush(guesses, (bound, (*guess, is_in)))
    bound = min(value, guesses[0][0]) if guesses else value
    if not at_most(value, (1 + epsilon) * bound):
        # Many edges are alike, and an integer solver need not try each order of them.
        least, removed = covers.searched(epsilon, time_limit)
        best, value = better(removed)
        bound = min(value, max(bound, least))
    guarantee = WITHIN_BUDGET if at_most(value, (1 + epsilon) * bound) else BEST_FOUND
    nodes = [graph.nodes[x] for x in best]
    return Interdiction(nodes, math.fsum(graph.costs[best]), value, full, bound, guarantee)


class _Covers:
    """By duality, the value is the least capacity of edges that cover the nodes that are left."""

    def __init__(self, graph: Bipartite, capacities: Floats, budget: float) -> None:
        self._graph, self._packing = graph, Packing(graph.incidence.T, capacities)
        self._objective = np.r_[capacities, np.zeros(len(graph.nodes))]
        self._rows = sparse.vstack([-graph.touching, graph.spending])
        self._limits = np.r_[-np.ones(len(graph.nodes)), budget]

    def value(self, removed: list[int]) -> float:
        return self._packing.value(frozenset(removed))

    def relaxed(self, guess: tuple[int, ...]) -> tuple[float, list[int]] | None:
        """A lower bound, and the cheaper end of the polytope's edge on which that bound lies."""
        graph, bounds = self._graph, np.tile([0.0, 1.0], (len(self._objective), 1))
        bounds[: len(guess)] = np.array(guess)[:, None]
        point = vertex(self._objective, A_ub=self._rows, b_ub=self._limits, bounds=bounds)
        if point is None:
            return None
        is_whole = np.abs(point - point.round()) < 1e-7
        bounds[is_whole] = point.round()[is_whole, None]
        tight = graph.touching[graph.touching @ point < 1 + 1e-7]
        covered = {"A_ub": -graph.touching, "b_ub": self._limits[:-1]}
        fixed = {"A_eq": tight, "b_eq": np.ones(tight.shape[0])}
        corner = (
            point if is_whole.all() else vertex(graph.spending, **covered, **fixed, bounds=bounds)
        )
        return float(self._objective @ point), [] if corner is None else graph.removed(corner)

    def searched(self, epsilon: float, seconds: float) -> tuple[float, list[int]]:
        """A lower bound, and the nodes of the best whole solution that is found in time."""
        scale = 1e6 / self._objective.max()  # The solver's tolerance is absolute.
        # Rounding up the fewest edges of any cover closes most of the gap where they are alike.
        is_edge = (np.arange(len(self._objective)) < len(self._graph.ends)).astype(float)
        point = vertex(is_edge, A_ub=self._rows, b_ub=self._limits)
        fewest = 0 if point is None else math.ceil(is_edge @ point - 1e-6)
        found = highs.milp(
            self._objective * scale,
            integrality=1,
            bounds=optimize.Bounds(0, 1),
            constraints=[
                optimize.LinearConstraint(self._rows, ub=self._limits),
                optimize.LinearConstraint(is_edge, fewest),
            ],
            options={"time_limit": seconds, "mip_rel_gap": epsilon / (1 + epsilon) / 2},
        )
        if found.x is None:
            return 0.0, []
        return found.mip_dual_bound / scale, self._graph.removed(found.x)

"""The exact interdiction of stable sets in a bipartite graph."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ...parameters import real_number
from ..edges import Edge
from ..limits import check_size
from .bipartite import Bipartite
from .general import WITHIN_BUDGET, Costs, Interdiction
from .packing import vertex

MAX_EDGES = 20_000


def interdict_stable_set(edges: Iterable[Edge], budget: float, costs: Costs = None) -> Interdiction:
    """The nodes to remove so that the largest set with no edge inside it is as small as can be.

    A node costs 1 by default. A mapping of costs may add nodes that have no edge.

    >>> found = interdict_stable_set([("hub", "a"), ("hub", "b"), ("hub", "c")], budget=2)
    >>> found.full_value, found.value, "hub" in found.removed
    (3.0, 1.0, False)
    """
    edges, budget = list(edges), real_number("budget", budget)
    check_size(len(edges), MAX_EDGES, "edges", "interdict its components apart")
    graph = Bipartite(edges, costs)
    size, ones = len(graph.nodes), np.ones(len(graph.spending))
    if not size:
        return Interdiction([], 0, 0, 0, 0, WITHIN_BUDGET)

    # By König's theorem, each removed node and each edge of a matching in the rest takes 1 off the
    # set. Together they are a flow, so the cheapest for each whole number is whole, and convex.
    def most(limit: float, allowed: np.ndarray) -> int:
        rows = sparse.vstack([graph.touching, graph.spending])
        bounds = np.c_[0 * ones, allowed]
        corner = vertex(-ones, A_ub=rows, b_ub=np.r_[ones[:size], limit], bounds=bounds)
        return 0 if corner is None else math.floor(corner.sum() + 1e-6)

    def cheapest(count: int) -> list[int]:
        fixed = {"A_eq": ones[None], "b_eq": [count]}
        corner = vertex(graph.spending, A_ub=graph.touching, b_ub=ones[:size], **fixed)
        return [] if corner is None else graph.removed(corner)

    removed = cheapest(count := most(min(budget, graph.costs.sum()), ones))
    if math.fsum(graph.costs[removed]) > budget:  # The count was rounded up.
        removed = cheapest(count := count - 1)
    full = size - most(0, np.arange(len(ones)) < len(edges))
    cost, value = math.fsum(graph.costs[removed]), float(size - count)
    return Interdiction(
        [graph.nodes[x] for x in removed], cost, value, float(full), value, WITHIN_BUDGET
    )

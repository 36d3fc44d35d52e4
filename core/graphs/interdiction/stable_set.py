"""The exact interdiction of stable sets in a bipartite graph."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from ...parameters import real_number
from ..edges import Edge
from ..limits import check_size
from .bipartite import Bipartite
from .general import WITHIN_BUDGET, Costs, Interdiction
from .packing import vertex

MAX_EDGES = 20_000


def interdict_stable_set(edges: Iterable[Edge], budget: float, costs: Costs = None) -> Interdiction:
    """The nodes to remove so that the largest set with no edge inside it is as small as can be.

    The graph must be bipartite. The answer is optimal: it solves a minimum-cost flow, and
    `lower_bound` comes from the dual program. A node costs 1 by default, and a mapping of costs may
    add nodes that have no edge.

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
    def most(limit: float) -> int:
        rows = sparse.vstack([graph.touching, graph.spending])
        corner = vertex(-ones, A_ub=rows, b_ub=np.r_[ones[:size], limit])
        return 0 if corner is None else math.floor(corner.sum() + 1e-6)

    def cheapest(count: int) -> list[int]:
        fixed = {"A_eq": ones[None], "b_eq": [count]}
        corner = vertex(graph.spending, A_ub=graph.touching, b_ub=ones[:size], **fixed)
        return [] if corner is None else graph.removed(corner)

    removed = cheapest(count := most(useful := min(budget, graph.costs.sum())))
    if math.fsum(graph.costs[removed]) > budget:  # The count was rounded up.
        removed = cheapest(count - 1)
    value, full = _largest_stable_set(graph, removed), _largest_stable_set(graph, [])
    cost, bound = math.fsum(graph.costs[removed]), float(size - _most_by_duality(graph, useful))
    return Interdiction([graph.nodes[x] for x in removed], cost, value, full, bound, WITHIN_BUDGET)


def _largest_stable_set(graph: Bipartite, removed: list[int]) -> float:
    """The nodes that are left, less a maximum matching. Two copies of the graph have twice that."""
    ends, size = graph.ends[~np.isin(graph.ends, removed).any(axis=1)], len(graph.nodes)
    links = sparse.csr_matrix((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (size, size))
    matched = csgraph.maximum_bipartite_matching((links + links.T).tocsr()) >= 0
    return float(size - len(removed) - matched.sum() // 2)


def _most_by_duality(graph: Bipartite, budget: float) -> int:
    """A bound on the removed nodes plus the matched edges, which does not rest on the solver.

    Give each node a price, and the budget one. If each edge and each removal then costs at least 1,
    there can be no more of them than all the nodes and the budget are worth.
    """
    unit = graph.costs.max() or 1
    uses = sparse.vstack([graph.touching, graph.spending / unit]).T.tocsr()
    worth = np.r_[np.ones(len(graph.nodes)), budget / unit]
    prices = optimize.linprog(worth, A_ub=-uses, b_ub=-np.ones(uses.shape[0])).x
    if prices is None or not (least := (uses @ (prices := prices.clip(0))).min()) > 0:
        return len(graph.nodes)
    return math.floor(float(worth @ prices / least) * (1 + 1e-12))

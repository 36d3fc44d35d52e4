"""A bipartite graph whose nodes have costs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from ...columns import Floats
from ..edges import Components, Edge, numbered
from .general import Costs, amounts


class Bipartite:
    def __init__(self, edges: Iterable[Edge], costs: Costs) -> None:
        numbers, self.ends = numbered(edges)
        listed = [] if costs is None or callable(costs) else list(costs)
        self.nodes: list[Any] = list(dict.fromkeys([*numbers, *listed]))
        self.costs = np.array([*amounts("cost", self.nodes, costs).values()])
        sides = Components()  # Each node has two copies, one for each side that it may be on.
        for one, other in self.ends.tolist():
            sides.join(2 * one, 2 * other + 1)
            sides.join(2 * one + 1, 2 * other)
            if sides.are_joined(2 * one, 2 * one + 1):
                edge = self.nodes[one], self.nodes[other]
                raise ValueError(f"the graph is not bipartite: {edge!r:.80} closes an odd cycle")
        places = self.ends.ravel(), np.arange(self.ends.size) // 2
        shape = len(self.nodes), len(self.ends)
        self.incidence = sparse.csr_matrix((np.ones(self.ends.size), places), shape)
        # The variables of its programs are the edges, and then each node's removal.
        self.touching = sparse.hstack([self.incidence, sparse.identity(len(self.nodes))], "csr")
        self.spending = np.r_[np.zeros(len(self.ends)), self.costs]

    def removed(self, corner: Floats) -> list[int]:
        chosen: list[int] = np.flatnonzero(corner[len(self.ends) :] > 0.5).tolist()
        return chosen

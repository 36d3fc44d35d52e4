"""The maximum flow between two nodes."""

import math
from collections.abc import Hashable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse
from scipy.sparse import csgraph

from ... import highs
from ...columns import Floats
from ...parameters import real_number
from ..edges import Edge, numbered
from ..limits import check_size
from .general import TIME_LIMIT, Costs, Oracle, Removed, amounts

MAX_LINKS = 200_000
MAX_SEARCHED = 3000
_SCALE = 2**29  # scipy's flows are 32-bit integers.


class MaxFlow(Oracle):
    """The maximum flow through a network, as a problem for `interdict`.

    Links are `(from, to)`, each with its capacity. A node that has no link has no flow.

    An integer program looks for the best cut for `time_limit` seconds.

    Args:
        capacities: Each link's capacity, by `(from, to)`.
        source: The node where the flow starts.
        sink: The node where it ends.
        costs: A mapping or function that gives the cost of removing each link. The default is 1.
        directed: Whether a link carries flow only from its first node to its second.
        time_limit: The seconds to search for the best cut.
    """

    def __init__(
        self,
        capacities: Mapping[Edge, float],
        source: Hashable,
        sink: Hashable,
        costs: Costs = None,
        *,
        directed: bool = True,
        time_limit: float = TIME_LIMIT,
    ) -> None:
        check_size(len(capacities), MAX_LINKS, "links", "drop the smallest, or merge nodes")
        if source == sink:
            raise ValueError(f"the source and the sink are both {source!r:.60}")
        super().__init__(capacities, costs)
        self._time_limit = real_number("time_limit", time_limit)
        nodes, ends = numbered([(source, sink), *capacities])
        self._size, (self._tails, self._heads) = len(nodes), ends[1:].T
        self._capacities = np.array([*amounts("capacity", self.elements, capacities).values()])
        self._prices, self._directed = np.array([*self.costs.values()]), directed
        self._places = {link: place for place, link in enumerate(self.elements)}
        self.max_trials = min(Oracle.max_trials, 2_000_000 // (len(capacities) + 1))

    def value(self, removed: Removed) -> float:
        capacities = self._capacities.copy()
        capacities[[self._places[link] for link in removed]] = 0
        return math.fsum(capacities[self._least_cut(capacities)])

    def relax(self, price: float) -> Removed:
        """A link in a cut costs its removal price or its capacity, whichever is less."""
        is_cheap = price * self._prices < self._capacities
        cut = self._least_cut(np.where(is_cheap, price * self._prices, self._capacities))
        return self._links(cut & is_cheap)

    def search(self, budget: float) -> tuple[Removed, float] | None:
        """Wood's integer program (1993): each node has a side, and a cut link is kept or lost."""
        links = len(self.elements)
        if links > MAX_SEARCHED:
            return None
        # No link matters beyond the whole flow, and that keeps the solver's tolerance in scale.
        full, each = self.value(frozenset()), sparse.identity(links, format="csr")
        sides = sparse.identity(self._size, format="csr")
        rise = sides[self._heads] - sides[self._tails]
        cuts = [
            sparse.hstack([sign * rise, each, each])
            for sign in ([-1] if self._directed else [-1, 1])
        ]
        none = np.zeros(self._size + links)
        least, most = np.zeros(self._size + 2 * links), np.ones(self._size + 2 * links)
        most[0], least[1] = 0, 1
        found = highs.milp(
            np.r_[none[: self._size], np.minimum(self._capacities / full, 1) * 1e6, none[:links]],
            integrality=np.r_[np.ones(self._size), np.zeros(links), np.ones(links)],
            bounds=optimize.Bounds(least, most),
            constraints=[
                optimize.LinearConstraint(sparse.vstack(cuts), 0),
                optimize.LinearConstraint(np.r_[none, self._prices], ub=budget),
            ],
            options={"time_limit": self._time_limit, "mip_rel_gap": 0},
        )
        if found.x is None:
            return None
        removed, bound = self._links(found.x[-links:] > 0.5), found.mip_dual_bound * full / 1e6
        value = self.value(removed)
        return (
            removed,
            value if found.status == 0 and value - bound < 1e-9 * full else bound - 1e-6 * full,
        )

    def _links(self, chosen: NDArray[np.bool_]) -> Removed:
        return frozenset(self.elements[place] for place in np.flatnonzero(chosen).tolist())

    def _least_cut(self, capacities: Floats) -> NDArray[np.bool_]:
        """Each round rounds down to integers, pushes that flow, and leaves far less to find."""
        tails, heads, shape = self._tails, self._heads, (self._size, self._size)
        room = sparse.csr_matrix((capacities * (tails != heads), (tails, heads)), shape)
        room = room if self._directed else room + room.T
        most, pushed, is_near = room[0].sum(), 0.0, np.arange(self._size) == 0
        for _ in range(12):
            if most <= 1e-13 * pushed:
                break
            unit = 2.0 ** math.ceil(math.log2(most / (_SCALE - 1)))
            whole = room.copy()
            whole.data = np.floor(np.clip(whole.data, 0, most + unit) / unit)
            whole = whole.astype(np.int32)
            found = csgraph.maximum_flow(whole, 0, 1)
            is_near = np.zeros(self._size, bool)
            is_near[csgraph.breadth_first_order(whole - found.flow > 0, 0, True, False)] = True
            room, pushed = room - found.flow * unit, pushed + found.flow_value * unit
            most = room[is_near][:, ~is_near].sum()
        leaves = is_near[tails] & ~is_near[heads]
        return np.asarray(leaves if self._directed else is_near[tails] != is_near[heads])

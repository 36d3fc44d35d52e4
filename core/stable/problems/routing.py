"""Routes to one destination that stay steady."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._identity import key_order
from ..selection import Selection
from ..stepper import checked_key
from .integer_program import Limit, maximize
from .network import Network, Routes
from .problem import TIME_LIMIT, StableProblem, amounts, check_pairs, scipy

_EXACT_SIZE = 2000  # Nodes times links, up to which the integer program is solved as well.


class StableRouting(StableProblem):
    """A next hop for each node on its way to `destination`, at `price` for each one changed.

    A key is a link `(a, b)` and its weight is its length. It runs both ways unless `directed`.
    The members are `(node, next_hop)`, for the nodes that have a route. The fit is the negated sum
    of the routes' lengths, each times its node's entry in `demands`, or 1.

    A link that is absent from a step is down, and leaving it is free. Steps are optimal on small
    networks, if an integer program ends within `time_limit` seconds. Otherwise no change of a
    single hop would improve them, and their `gap` bounds what any other change could.

    Args:
        destination: The node that all routes lead to.
        price: What replacing one member must gain, in units of fit.
        max_changes: The most replacements in one step.
        demands: How much each node's route counts, by node. The default is 1.
        directed: Whether a link runs only from its first node to its second.
        time_limit: The seconds that the integer program may take in one step.

    >>> routes = StableRouting("hub", price=2)
    >>> routes.step({("a", "hub"): 5, ("b", "hub"): 1, ("a", "b"): 3}).members
    [('a', 'b'), ('b', 'hub')]
    >>> routes.step({("a", "hub"): 3, ("b", "hub"): 1, ("a", "b"): 3}).left
    []
    """

    def __init__(
        self,
        destination: Any,
        price: float = 0,
        max_changes: float | None = None,
        *,
        demands: Mapping[Any, float] | None = None,
        directed: bool = False,
        time_limit: float = TIME_LIMIT,
    ) -> None:
        super().__init__(price, max_changes, time_limit)
        self._destination = checked_key(destination)
        self._demands = amounts("demand", {} if demands is None else demands)
        self._directed = directed

    def step(self, weights: Mapping[Any, float]) -> Selection:
        """Replaces all the links, and routes again."""
        lengths = amounts("length", weights)
        check_pairs(lengths, "a link (a, b)")
        if not self._directed:
            for (a, b), length in list(lengths.items()):
                lengths[b, a] = min(length, lengths.get((b, a), math.inf))
        links = {link: lengths[link] for link in sorted(lengths, key=key_order)}
        network = Network(self._destination, links, self._demands, self._members)
        if not network.links:
            return self._adopt({}, 0.0, 0.0, 0.0)
        shortest = network.shortest(network.lengths)
        routes, gap = _best(network, shortest, self._price, self._budget(), self._time_limit)
        members = dict.fromkeys(network.links[link] for link in routes)
        return self._adopt(members, 0 - network.cost(routes), 0 - network.cost(shortest), gap)


def _best(
    network: Network, shortest: Routes, price: float, budget: float, seconds: float
) -> tuple[Routes, float]:
    """The routes, and their gap."""
    if not network.changes(shortest):
        return shortest, 0.0
    most_stable = network.improved(network.most_stable(), network.highest_price, math.inf)
    price = min(price, network.highest_price)
    found = [network.improved(start, price, budget) for start in (most_stable, shortest)]
    is_proved = False
    if len(shortest) * len(network.links) <= _EXACT_SIZE and seconds:
        exact, is_proved = _solved(network, price, budget, seconds)
        if exact is None and is_proved:
            # A link that is down can force other nodes to turn round, even past the budget.
            fewest, is_fewest = _solved(network, math.inf, math.inf, seconds)
            changes = network.changes(most_stable if fewest is None else fewest)
            exact, is_proved = _solved(network, price, changes, seconds)
            is_proved &= is_fewest
        found += [] if exact is None else [network.improved(exact, price, budget)]

    def rank(routes: Routes) -> tuple[float, ...]:
        changes = network.changes(routes)
        return max(changes - budget, 0), network.cost(routes) + price * changes, changes

    best = min(found, key=rank)
    return best, 0.0 if is_proved else max(rank(best)[1] - network.cost(shortest), 0.0)


def _solved(
    network: Network, price: float, budget: float, seconds: float
) -> tuple[Routes | None, bool]:
    """Each node picks one link, and sends a unit of its own flow over the links that are picked.

    Also says whether the solver ended in time.
    """
    sparse = scipy("sparse")
    nodes, links = len(network.demands), len(network.links)
    leaving, arriving = (
        sparse.csr_matrix((np.ones(links), (ends, np.arange(links))), (nodes + 1, links))[:nodes]
        for ends in (network.sources, network.targets)
    )
    each, sources = sparse.identity(nodes), np.identity(nodes).ravel()
    table = sparse.bmat(
        [
            [leaving, None],
            [None, sparse.kron(each, leaving - arriving)],
            [
                sparse.kron(np.ones((nodes, 1)), sparse.identity(links)),
                -sparse.identity(nodes * links),
            ],
        ]
    )
    exact = np.concatenate([np.ones(nodes), sources])
    least = np.pad(exact, (0, nodes * links))
    most = np.pad(exact, (0, nodes * links), constant_values=np.inf)
    held = np.pad(network.held, (0, nodes * links)).astype(float)
    travel = np.pad(np.outer(network.demands, network.lengths).ravel(), (links, 0))
    # The small bonus lets incumbents win ties.
    bonus = price + 1e-10 * travel.max()
    scores = held if price == math.inf else bonus * held - travel
    limits = [Limit(table, least, most), Limit(held, held.sum() - budget, np.inf)]
    values, bound = maximize(scores, limits, np.arange(len(scores)) < links, seconds)
    if values is None:
        return None, bound is None
    picked = np.flatnonzero(values[:links] > 0.5)
    return picked[np.argsort(network.sources[picked])], bound is None

"""Trees of routes in a network, and a local search among them."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .instance import Floats
from .problem import scipy

Routes = NDArray[np.intp]
"""Each node's link to its next hop."""


class Network:
    """The nodes that can reach the destination, which is numbered last, and their links."""

    def __init__(
        self,
        destination: Any,
        lengths: Mapping[Any, float],
        demands: Mapping[Any, float],
        incumbents: Collection[Any],
    ) -> None:
        nodes = _upstream(destination, lengths)
        numbers = {node: number for number, node in enumerate([*nodes, destination])}
        self.links = [(a, b) for a, b in lengths if b in numbers and a not in (b, destination)]
        self.sources = np.array([numbers[a] for a, _ in self.links], np.int32)
        self.targets = np.array([numbers[b] for _, b in self.links], np.int32)
        self.lengths = np.array([lengths[link] for link in self.links], float)
        self.held = np.array([link in incumbents for link in self.links], bool)
        self.demands = np.array([demands.get(node, 1) for node in nodes], float)
        # Whether taking each link is a change that is paid for.
        self.moves = (np.isin(self.sources, self.sources[self.held]) > self.held).astype(int)
        self.highest_price = float(2 * self.demands.sum() * self.lengths.sum()) or 1.0

    def changes(self, routes: Routes) -> int:
        return int(self.moves[routes].sum())

    def cost(self, routes: Routes) -> float:
        return math.fsum((self._loads(routes) * self.lengths[routes]).tolist())

    def shortest(self, lengths: Floats) -> Routes:
        root = len(self.demands)
        ends = self.targets, self.sources
        graph = scipy("sparse").csr_matrix((lengths, ends), (root + 1, root + 1))
        hops = scipy("sparse.csgraph").dijkstra(graph, indices=root, return_predecessors=True)[1]
        links = np.flatnonzero(hops[self.sources] == self.targets)
        return links[np.argsort(self.sources[links])]

    def most_stable(self) -> Routes:
        """The routes with the fewest changes along each, and then the least length."""
        return self.shortest(self.moves + self.lengths / (2 * self.lengths.sum() or 1))

    def improved(self, routes: Routes, price: float, budget: float) -> Routes:
        """Makes the best change of one hop while that gains, or while the budget is overspent."""
        routes = routes.copy()
        while True:
            hops, distances = self._hops(routes), self._distances(routes)
            before, after = distances[self.sources], self.lengths + distances[self.targets]
            saved = np.where(np.abs(before - after) > 1e-13 * before, before - after, 0)
            extra = self.moves - self.moves[routes[self.sources]]
            gains = self._loads(routes)[self.sources] * saved - price * extra
            spare = budget - self.changes(routes)
            wanted = np.where(extra < 0, (gains >= 0) | (spare < 0), gains > 0)
            options = np.flatnonzero(wanted & (extra <= max(spare, 0)))
            options = options[np.lexsort((-gains[options], (extra[options] >= 0) & (spare < 0)))]
            link = next((link for link in options.tolist() if not self._loops(link, hops)), None)
            if link is None:
                return routes
            routes[self.sources[link]] = link

    def _hops(self, routes: Routes) -> NDArray[np.intp]:
        return np.append(self.targets[routes], len(routes)).astype(np.intp)

    def _loops(self, link: int, hops: NDArray[np.intp]) -> bool:
        node = self.targets[link]
        while node != self.sources[link] and node != hops[node]:
            node = hops[node]
        return bool(node == self.sources[link])

    def _distances(self, routes: Routes) -> Floats:
        """Each round doubles the number of hops that have been added up."""
        distances, jumps = np.append(self.lengths[routes], 0), self._hops(routes)
        while (jumps != len(routes)).any():
            distances, jumps = distances + distances[jumps], jumps[jumps]
        return distances

    def _loads(self, routes: Routes) -> Floats:
        """The demand that passes through each node."""
        loads, jumps = np.append(self.demands, 0), self._hops(routes)
        while (jumps != len(routes)).any():
            loads, jumps = loads + np.bincount(jumps, loads, len(loads)), jumps[jumps]
            loads[-1] = 0
        return loads[:-1]


def _upstream(destination: Any, links: Collection[Any]) -> list[Any]:
    senders: dict[Any, list[Any]] = {}
    for a, b in links:
        senders.setdefault(b, []).append(a)
    found, seen = [destination], {destination}
    for node in found:
        fresh = [sender for sender in senders.get(node, []) if sender not in seen]
        found += fresh
        seen.update(fresh)
    return found[1:]

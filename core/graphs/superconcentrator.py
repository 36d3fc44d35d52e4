"""A network with O(n) edges that joins any k inputs to any k outputs by disjoint paths."""

import math
from collections.abc import Iterable
from itertools import product

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from ..parameters import open_fraction, seed_of, whole_number

MAX_SIZE = 100_000


class Superconcentrator:
    """A sparse network in which any k inputs reach any k outputs by disjoint paths.

    Its `edges` are rows of two node numbers, and lead from `inputs` to `outputs`.

    Each input has an edge to its own output. Random expanders lead to and from a network three
    quarters the size, and one of at most `base` is complete (Hoory, Linial and Wigderson, 2006).
    The expanders' degree keeps `failure_chance`, that any of them falls short, under `delta`.

    >>> network = Superconcentrator(500)
    >>> network.disjoint_paths(range(300), range(200, 500)), len(network.edges) < 100 * 500
    (300, True)
    """

    def __init__(self, n: int, seed: int = 0, *, base: int = 40, delta: float = 1e-9) -> None:
        size, base = whole_number("n", n, 1, MAX_SIZE), whole_number("base", base, 3, 1000)
        random, share = np.random.default_rng(seed_of(seed)), open_fraction("delta", delta) / 40
        self.inputs, self.outputs = range(size), range(size, 2 * size)
        self.failure_chance, first, parts = 0.0, 0, []
        while size > base:
            inner, own = math.ceil(3 * size / 4), np.arange(size)
            degree = next(x for x in range(1, inner + 1) if _risk(size, inner, x) <= share)
            self.failure_chance += _risk(size, inner, degree)
            outer, chosen = np.repeat(own, degree), _neighbours(size, inner, degree, random).ravel()
            parts += [
                first + np.c_[own, size + own],
                first + np.c_[outer, 2 * size + chosen],
                first + np.c_[2 * size + inner + chosen, size + outer],
            ]
            first, size = first + 2 * size, inner
        parts.append(first + np.array(list(product(range(size), range(size, 2 * size)))))
        self.edges, self.nodes = np.concatenate(parts), first + 2 * size

    def disjoint_paths(self, inputs: Iterable[int], outputs: Iterable[int]) -> int:
        """The most paths that share no node, by maximum flow. Both are counted from 0 to n - 1."""
        n, nodes = len(self.inputs), self.nodes
        starts, ends = (
            np.array([whole_number("a terminal", x, 0, n - 1) for x in set(given)], np.int64)
            for given in (inputs, outputs)
        )
        # A node is entered at its own number, and left at that plus the number of nodes.
        each, source, sink = np.arange(nodes), 2 * nodes, 2 * nodes + 1
        tails = np.r_[each, nodes + self.edges[:, 0], 0 * starts + source, nodes + n + ends]
        heads = np.r_[nodes + each, self.edges[:, 1], starts, 0 * ends + sink]
        network = sparse.csr_matrix(
            (np.ones(len(tails), np.int32), (tails, heads)), (sink + 1,) * 2
        )
        return int(csgraph.maximum_flow(network, source, sink).flow_value)


def _risk(size: int, inner: int, degree: int) -> float:
    """A union bound on the chance that some k of at most half the nodes reach only k - 1."""
    k = np.arange(degree + 1, size // 2 + 1)
    inside = _log_ways(k - 1, degree) - _log_ways(inner, degree)
    return float(
        np.exp(np.minimum(_log_ways(size, k) + _log_ways(inner, k - 1) + k * inside, 0)).sum()
    )


def _log_ways(n: np.ndarray | int, k: np.ndarray | int) -> np.ndarray:
    return np.asarray(special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1))


def _neighbours(size: int, inner: int, degree: int, random: np.random.Generator) -> np.ndarray:
    """A uniform set for each node, by Floyd's method."""
    chosen = np.empty((size, degree), np.int64)
    for place, last in enumerate(range(inner - degree, inner)):
        drawn = random.integers(last + 1, size=size)
        chosen[:, place] = np.where((chosen[:, :place] == drawn[:, None]).any(axis=1), last, drawn)
    return chosen

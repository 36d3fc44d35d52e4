"""Edges as callers give them."""

from collections.abc import Hashable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Edge: TypeAlias = tuple[Any, ...]
"""Two ends. Anything after them tells parallel edges apart."""


def numbered(edges: Iterable[Edge]) -> tuple[dict[Hashable, int], NDArray[np.int64]]:
    """A number for each node, and a row of two numbers for each edge."""
    nodes: dict[Hashable, int] = {}
    ends = []
    for edge in edges:
        if not isinstance(edge, tuple) or len(edge) < 2:
            raise TypeError(f"an edge must be a tuple of its two ends, not {edge!r:.60}")
        ends.append([nodes.setdefault(end, len(nodes)) for end in edge[:2]])
    return nodes, np.array(ends, np.int64).reshape(-1, 2)


class Components:
    def __init__(self) -> None:
        self._parents: dict[Hashable, Hashable] = {}

    def join(self, one: Hashable, other: Hashable) -> bool:
        """False if they were joined already."""
        one, other = self._root(one), self._root(other)
        if one != other:
            self._parents[one] = other
        return one != other

    def are_joined(self, one: Hashable, other: Hashable) -> bool:
        return self._root(one) == self._root(other)

    def _root(self, node: Hashable) -> Hashable:
        parents = self._parents
        while node in parents:
            parent = parents[node]
            parents[node] = node = parents.get(parent, parent)
        return node

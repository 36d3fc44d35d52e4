"""A maximum spanning forest that follows one edge's value at a time. An update swaps one edge."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from .incremental import Bonus, DynamicSolution


class DynamicForest(DynamicSolution):
    """An update walks an edge's cycle, or for a member the smaller of its two sides."""

    def __init__(self, values: dict[Any, float], members: Iterable[Any], bonus: Bonus) -> None:
        super().__init__(values, members, bonus)
        # By each end, and then the other.
        self._edges: defaultdict[Any, dict[Any, Any]] = defaultdict(dict)
        self._forest: defaultdict[Any, dict[Any, Any]] = defaultdict(dict)
        self._parents: dict[Any, Any] = {}
        for edges, keys in [(self._edges, values), (self._forest, self.members.entries)]:
            for edge in keys:
                _add(edges, edge)
        for root in self._forest:
            if root not in self._parents:
                self._parents.update(self._walk(root, None))
        self._parents = {x: parent for x, parent in self._parents.items() if parent is not None}

    def notice(self, key: Any, old: float | None) -> tuple[list[Any], list[Any]]:
        if key[0] == key[1] or (value := self.values.get(key)) == old:
            return [], []
        (_drop if value is None else _add)(self._edges, key)
        is_better = value is not None and (old is None or value > old)
        if (key in self.members.entries) == is_better:
            return [], []
        if is_better:
            weakest = min(
                self._path(*key), key=lambda x: self.values[x] + self.bonus(x), default=None
            )
            return self._swap(key, weakest)
        return self._swap(self._best_across(key), key)

    def _swap(self, challenger: Any, incumbent: Any) -> tuple[list[Any], list[Any]]:
        """Either may be None. An incumbent that is absent leaves for free."""
        values = self.values
        if incumbent in values and (
            challenger is None or values[challenger] - values[incumbent] <= self.bonus(incumbent)
        ):
            return [], []
        if incumbent is not None:
            _drop(self._forest, incumbent)
            a, b = incumbent
            del self._parents[a if self._parents.get(a) == b else b]
        if challenger is not None:
            _add(self._forest, challenger)
            parent = challenger[1]
            for node in list(self._ancestors(challenger[0])):
                self._parents[node], parent = parent, node
        return [challenger] if challenger else [], [incumbent] if incumbent else []

    def _ancestors(self, node: Any) -> Iterator[Any]:
        while node is not None:
            yield node
            node = self._parents.get(node)

    def _path(self, a: Any, b: Any) -> list[Any]:
        """Its edges, or none if the two are in different trees."""
        first, second = list(self._ancestors(a)), list(self._ancestors(b))
        if first[-1] != second[-1]:
            return []
        below = (
            node
            for own, other in [(first, {*second}), (second, {*first})]
            for node in own
            if node not in other
        )
        return [self._forest[node][self._parents[node]] for node in below]

    def _best_across(self, member: Any) -> Any:
        """The best other edge between its two sides. Walking both in turn finds the smaller."""
        walks = [self._walk(*member), self._walk(*member[::-1])]
        sides: list[dict[Any, Any]] = [{}, {}]
        turn = 0
        while (step := next(walks[turn], None)) is not None:
            sides[turn][step[0]], turn = None, 1 - turn
        side = sides[turn]
        edges = (self._edges.get(node, {}).items() for node in side)
        across = (x for own in edges for other, x in own if other not in side and x != member)
        return max(across, key=self.values.__getitem__, default=None)

    def _walk(self, start: Any, away_from: Any) -> Iterator[tuple[Any, Any]]:
        """Each node of the forest on that side, with the one that it is reached from."""
        stack = [(start, away_from)]
        while stack:
            node, parent = stack.pop()
            yield node, parent
            stack += ((other, node) for other in self._forest[node] if other != parent)


def _add(edges: dict[Any, dict[Any, Any]], edge: Any) -> None:
    a, b = edge
    edges[a][b] = edges[b][a] = edge


def _drop(edges: dict[Any, dict[Any, Any]], edge: Any) -> None:
    for node, other in {edge, edge[::-1]}:
        del edges[node][other]
        if not edges[node]:
            del edges[node]

"""A maximum-weight matching that follows one pair's value at a time, by one augmenting path."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .incremental import Bonus, DynamicSolution

MAX_SIDE = 1500
_MAX_RANGE = 1e6  # Of a score over the solution's values. Past it, rounding could hide a gain.


class DynamicMatching(DynamicSolution):
    """Keeps the Hungarian method's prices for a square table, whose other cells score 0.

    With `maximum_cardinality` a score is complex: the real part counts pairs, and the imaginary
    part is the value. NumPy orders complex numbers by the one and then the other.
    """

    def __init__(
        self,
        values: dict[Any, float],
        members: Iterable[Any],
        bonus: Bonus,
        maximum_cardinality: bool,
    ) -> None:
        super().__init__(values, members, bonus)
        self._names = [list(dict.fromkeys(pair[side] for pair in values)) for side in (0, 1)]
        self._numbers = [{name: n for n, name in enumerate(names)} for names in self._names]
        size = max(map(len, self._names)) * 9 // 8 + 4  # With room for new workers and tasks.
        self._table = np.zeros((size, size), complex if maximum_cardinality else float)
        self._largest = 0.0
        for pair in values:
            self._table[self._cell(pair)] = self._score(pair, pair in self.members.entries)
        self._columns = np.full(size, -1)  # Of each row.
        for row, column in map(self._cell, self.members.entries):
            self._columns[row] = column
        self._columns[self._columns < 0] = np.setdiff1d(np.arange(size), self._columns)
        self._row_prices, self._column_prices = self._prices()

    def notice(self, key: Any, old: float | None) -> tuple[list[Any], list[Any]] | None:
        if old is None and key not in self.values:
            return [], []
        for name, names, numbers in zip(key, self._names, self._numbers, strict=True):
            if numbers.setdefault(name, len(names)) == len(names):
                names.append(name)
        if max(map(len, self._names)) > len(self._table):
            return None
        (row, column), held = self._cell(key), self.members.entries
        self._table[row, column] = self._score(key, key in held)
        columns = self._columns.copy()
        rows = {row, *self._augment(row)}
        before = {pair for x in rows if (pair := self._pair(x, columns[x])) in held}
        after = {pair for x in rows if self._counts(pair := self._pair(x, self._columns[x]), held)}
        entered, left = list(after - before), list(before - after)
        for pair in (*entered, *left):
            own, cell = pair in after, self._cell(pair)
            self._row_prices[cell[0]] += (self._score(pair, own) - self._table[cell]) * own
            self._table[cell] = self._score(pair, own)
        kept = math.fsum(abs(self.values[x]) for x in after.union(held).difference(left))
        return (entered, left) if self._largest <= _MAX_RANGE * kept else None

    def _augment(self, start: int) -> list[int]:
        """Matches one row anew along a shortest path, and returns the rows that move."""
        table, columns, row_prices, prices = (
            self._table,
            self._columns,
            self._row_prices,
            self._column_prices,
        )
        before = columns.copy()
        row_prices[start], free = (table[start] - prices).max(), columns[start]
        rows_of = np.argsort(columns)
        distances = row_prices[start] + prices - table[start]
        sources, is_open = np.full(len(table), start), np.ones(len(table), bool)
        while distances[column := np.where(is_open, distances, np.inf).argmin()] < distances[free]:
            is_open[column], row = False, rows_of[column]
            through = distances[column] + row_prices[row] + prices - table[row]
            is_nearer = is_open & (through < distances)
            distances[is_nearer], sources[is_nearer] = through[is_nearer], row
        shifts = distances[free] - distances[~is_open]
        prices[~is_open] += shifts
        row_prices[rows_of[~is_open]] -= shifts
        row_prices[start] -= distances[free]
        moved, column = list[int](), free
        while start not in moved[-1:]:
            moved.append(row := int(sources[column]))
            columns[row], column = column, before[row]
        terms = np.concatenate([table[moved, columns[moved]], -table[moved, before[moved]]])
        if (math.fsum(terms.real), math.fsum(terms.imag)) > (0, 0):
            return moved
        self._columns = before  # On a tie the incumbents stay. The prices suit either matching.
        return []

    def _prices(self) -> tuple[Any, Any]:
        """Those that prove the matching the best, by Bellman and Ford's method."""
        table, columns = self._table, self._columns
        matched, prices = table[np.arange(len(table)), columns], np.zeros(len(table), table.dtype)
        rows = np.arange(len(table))
        for _ in range(len(table)):
            asked = (table[rows] - (matched - prices[columns])[rows, None]).max(axis=0)
            is_raised = (asked > prices) & (abs(asked - prices) > 1e-14 * self._largest)
            if not len(rows := np.flatnonzero(is_raised[columns])):
                break
            prices[is_raised] = asked[is_raised]
        return matched - prices[columns], prices

    def _score(self, pair: Any, is_member: bool) -> complex:
        if pair not in self.values:
            return 0
        score = self.values[pair] + (min(self.bonus(pair), 1e200) if is_member else 0)
        self._largest = max(self._largest, abs(score))
        return complex(1, score) if self._table.dtype == complex else max(score, 0)

    def _counts(self, pair: Any, held: dict[Any, float]) -> bool:
        """Whether a matched cell is a member, and not one that only fills the square."""
        if pair not in self.values:
            return False
        bonus = self.bonus(pair) if pair in held else 0
        return self._table.dtype == complex or self.values[pair] + bonus >= 0

    def _cell(self, pair: Any) -> tuple[int, int]:
        return self._numbers[0][pair[0]], self._numbers[1][pair[1]]

    def _pair(self, row: int, column: int) -> Any:
        workers, tasks = self._names
        return (workers[row], tasks[column]) if row < len(workers) and column < len(tasks) else None

"""Nearly uniform tables for any sums, from a chain of swaps."""

import math

import numpy as np

from ._cycles import Cycles
from ._swaps import swap
from .margins import Integers

MAX_STEPS = 200_000_000
_MAX_CYCLES = 5_000_000


class Chain:
    """It is symmetric, so its limit is uniform. No bound is known on how soon it gets there."""

    def __init__(self, table: Integers) -> None:
        self._table = np.array(table, np.uint8, order="C")
        self._rows, self._columns = map(np.ascontiguousarray, np.nonzero(table))

    @classmethod
    def of_sums(cls, rows: Integers, columns: Integers) -> "Chain":
        """Each row takes the columns that need the most (Ryser, 1957)."""
        if len(rows) > len(columns):
            return cls(cls.of_sums(columns, rows)._table.T.astype(np.int64))
        table, needs = np.zeros((len(rows), len(columns)), np.int64), columns.copy()
        for row, size in zip(table, rows.tolist(), strict=True):
            row[np.argsort(-needs, kind="stable")[:size]] = 1
            needs -= row
        return cls(table)

    def walk(self, steps: int, random: np.random.Generator) -> Integers:
        swap(self._table, self._rows, self._columns, steps, int(random.integers(2**63)))
        return self._table.astype(np.int64)

    def stride(self) -> int:
        """Steps in which each 1 moves about 2 log(N) times, and over 20. It moves the chain."""
        ones = len(self._rows)
        trial = 10 * ones + 1000
        rate = swap(self._table, self._rows, self._columns, trial, 0) / trial
        return min(round(ones * max(10, math.log(ones + 1)) / max(rate, 0.01)), MAX_STEPS)


class BoundedChain:
    """As a Chain, for a table of whole numbers with a bound on each cell."""

    def __init__(self, table: Integers, bounds: Integers) -> None:
        self._shape, self._cells = table.shape, np.nonzero(bounds)
        self._values, self._largest = table[self._cells], int(bounds.max(initial=0))
        rows, columns = self._cells[0], self._cells[1] + len(table)
        nodes, others = np.r_[rows, columns], np.r_[columns, rows]
        order = np.argsort(nodes, kind="stable")
        starts = nodes[order].searchsorted(np.arange(sum(table.shape) + 1))
        cells = np.tile(np.arange(len(rows)), 2)[order]
        self._cycles = Cycles(
            len(table), starts, cells, others[order], bounds[self._cells], self._values
        )

    def walk(self, steps: int, random: np.random.Generator) -> Integers:
        self._cycles.walk(steps, int(random.integers(2**63)))
        table = np.zeros(self._shape, np.int64)
        table[self._cells] = self._values
        return table

    def stride(self) -> int:
        """A cell takes about the square of its content to forget it. It moves the chain."""
        units = int(self._values.sum())
        trial = min(10 * units, 100_000) + 1000
        rate = self._cycles.walk(trial, 0) / trial
        moves = 4 * units * max(10, math.log(units + 1)) * max(self._largest, 1)
        return min(round(moves / max(rate, 0.01)), _MAX_CYCLES)

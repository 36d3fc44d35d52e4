"""Nearly uniform tables for any sums, from a chain of swaps."""

import math

import numpy as np

from ._swaps import swap
from .margins import Integers

MAX_STEPS = 200_000_000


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

"""Row and column sums, and whether any table has them."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ...parameters import whole_number
from ..limits import check_size

MAX_CELLS = 16_000_000
MAX_TOTAL = 2**30

Integers: TypeAlias = NDArray[np.int64]
Cells: TypeAlias = tuple[Integers, Integers]  # The row and the column of each 1.


def sums_of(name: str, sums: Iterable[int]) -> Integers:
    return np.array([whole_number(f"a {name} sum", x, 0, MAX_TOTAL) for x in sums], np.int64)


def check_cells(rows: int, columns: int) -> None:
    check_size(rows * columns, MAX_CELLS, "cells", "split the table, or drop its rarest rows")


def bounds_of(bounds: Any, rows: Integers, columns: Integers) -> Integers:
    """Each cell's bound, lowered to what its row and column allow."""
    check_cells(len(rows), len(columns))
    given, shape = np.asarray(bounds), (len(rows), len(columns))
    if given.shape not in ((), shape):
        raise ValueError(f"bounds must be one number or have shape {shape}, not {given.shape}")
    if (
        given.dtype.kind not in "biuf"
        or not ((given >= 0) & (given == np.floor(given * 1.0))).all()
    ):
        raise ValueError("every bound must be a whole number that is 0 or more")
    return np.asarray(np.minimum(given, np.minimum.outer(rows, columns)), np.int64)


def has_table(rows: Iterable[int], columns: Iterable[int], bounds: Any = None) -> bool:
    """Whether a table of 0s and 1s has these sums; or, with `bounds`, one of whole numbers.

    `bounds` is the most that any cell may hold, or an array with the most for each.

    >>> has_table([2, 2], [3, 1]), has_table([2, 2], [3, 1], bounds=[[2, 0], [1, 1]])
    (False, True)
    """
    row_sums, column_sums = sums_of("row", rows), sums_of("column", columns)
    limits = None if bounds is None else bounds_of(bounds, row_sums, column_sums)
    if row_sums.sum() != column_sums.sum():
        return False
    if limits is None:
        room = conjugate_sums(row_sums, len(column_sums))[1:]
        return bool((np.cumsum(np.sort(column_sums)[::-1]) <= room).all())  # Gale and Ryser.
    return bool(fullest_table(row_sums, column_sums, limits).sum() == row_sums.sum())


def fullest_table(row_sums: Integers, column_sums: Integers, limits: Integers) -> Integers:
    """The table with the most in it that passes no sum and no limit, by maximum flow."""
    check_size(row_sums.sum(), MAX_TOTAL, "units in all", "use a larger unit")
    at, to = np.nonzero(limits)
    left, right = np.arange(len(row_sums)) + 2, np.arange(len(column_sums)) + 2 + len(row_sums)
    tails, heads = np.r_[0 * left, left[at], right], np.r_[left, right[to], 0 * right + 1]
    capacities = np.r_[row_sums, limits[at, to], column_sums].astype(np.int32)
    network = sparse.csr_matrix((capacities, (tails, heads)), (2 + len(left) + len(right),) * 2)
    flow = csgraph.maximum_flow(network, 0, 1).flow.tocsr()
    return np.asarray(flow[2 : 2 + len(left), 2 + len(left) :].toarray(), np.int64)


def conjugate_sums(rows: Integers, columns: int) -> Integers:
    """The most that these rows can put in any 0, 1, ... `columns` columns."""
    at_least = np.cumsum(np.bincount(np.minimum(rows, columns), minlength=columns + 1)[::-1])[::-1]
    return np.append(0, np.cumsum(at_least[1:]))


def checked(rows: Iterable[int], columns: Iterable[int], bounds: Any) -> tuple[Integers, Integers]:
    """The sums of a table that exists, and is small enough to hold."""
    row_sums, column_sums = sums_of("row", rows), sums_of("column", columns)
    check_cells(len(row_sums), len(column_sums))
    if (one := row_sums.sum()) != (other := column_sums.sum()):
        raise ValueError(
            f"the rows add up to {one:,} and the columns to {other:,}, so no table fits"
        )
    if not has_table(row_sums, column_sums, bounds):
        kind = "of 0s and 1s" if bounds is None else "within those bounds"
        raise ValueError(f"no table {kind} has these row and column sums")
    return row_sums, column_sums


def dense(cells: Cells, shape: tuple[int, int]) -> Integers:
    table = np.zeros(shape, np.int64)
    table[cells] = 1
    return table

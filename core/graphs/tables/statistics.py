"""Ready-made statistics of how a table's rows share columns."""

from typing import Any

import numpy as np
from scipy import sparse

from ..limits import check_size
from .margins import Integers

_MAX_ROWS = 4000


def co_occurrence(table: Integers) -> float:
    """The mean, over pairs of rows, of the square of how many columns they share.

    It is high where rows come in clusters (Roberts and Stone, 1990).
    """
    return _squares(table) / _pairs(table)


def checkerboard(table: Integers) -> float:
    """The mean, over pairs of rows, of the 2 x 2 checkerboards that they make: the C-score.

    It is high where rows keep out of each other's columns (Stone and Roberts, 1990).
    """
    rows, columns = table.sum(axis=1).astype(float), table.sum(axis=0)
    products = rows.sum() ** 2 - rows @ rows
    return float(products - 2 * rows @ (table @ columns - rows) + _squares(table)) / _pairs(table)


def most_shared(table: Integers) -> float:
    """The most columns that any two rows share."""
    check_size(len(table), _MAX_ROWS, "rows", "swap the two ends, or take co_occurrence")
    shared = _overlaps(table)
    shared = shared.toarray() if sparse.issparse(shared) else shared
    np.fill_diagonal(shared, 0)
    return float(shared.max(initial=0))


def _pairs(table: Integers) -> int:
    return max(len(table) * (len(table) - 1), 1)


def _squares(table: Integers) -> float:
    """Rows against rows and columns against columns have the same sum of squares."""
    shared = _overlaps(table if len(table) <= table.shape[1] else table.T)
    values = np.ravel(shared.data if sparse.issparse(shared) else shared).astype(float)
    return float(values @ values - (table.sum(axis=1) ** 2).sum())


def _overlaps(table: Integers) -> Any:
    is_sparse = table.size > 10_000 and 50 * np.count_nonzero(table) < table.size
    matrix = sparse.csr_matrix(table) if is_sparse else table.astype(np.float32)
    return matrix @ matrix.T


STATISTICS = {x.__name__: x for x in (co_occurrence, checkerboard, most_shared)}

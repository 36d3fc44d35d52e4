"""Packing under totally unimodular constraints."""

from typing import Any

import numpy as np
from scipy import optimize, sparse

from ...columns import Floats
from ..limits import check_size
from .general import Costs, Oracle, Removed

MAX_ENTRIES = 50_000


class Packing(Oracle):
    """The largest sum of x, where `matrix @ x <= limits` and x is not negative.

    The matrix, dense or sparse, has 0s and 1s and is totally unimodular, as for bipartite matchings
    or intervals. The elements are the numbers of its columns.
    """

    max_trials = 60

    def __init__(self, matrix: Any, limits: Any, costs: Costs = None) -> None:
        self._matrix, self._limits = (
            sparse.csc_matrix(matrix, dtype=float),
            np.asarray(limits, float),
        )
        check_size(self._matrix.nnz, MAX_ENTRIES, "entries", "interdict its parts apart")
        if not np.isin(self._matrix.data, (0, 1)).all() or not self._matrix.sum(axis=0).all():
            raise ValueError("the matrix must have only 0s and 1s, and a 1 in every column")
        is_sound = np.isfinite(self._limits).all() and (self._limits >= 0).all()
        if self._limits.shape != self._matrix.shape[:1] or not is_sound:
            raise ValueError("there must be a limit of 0 or more for each row of the matrix")
        if costs is not None and not (callable(costs) or hasattr(costs, "keys")):
            costs = dict(enumerate(costs))
        super().__init__(range(self._matrix.shape[1]), costs)

    def value(self, removed: Removed) -> float:
        kept = self._matrix[:, [x for x in self.elements if x not in removed]]
        return float(self._limits @ _cheapest_cover(kept.T, self._limits))

    def relax(self, price: float) -> Removed:
        """By duality, each column is either covered by a row or removed."""
        covers = sparse.hstack([self._matrix.T, sparse.identity(len(self.elements))])
        chosen = _cheapest_cover(
            covers, np.r_[self._limits, price * np.array([*self.costs.values()])]
        )
        return frozenset(np.flatnonzero(chosen[len(self._limits) :]).tolist())


def _cheapest_cover(covers: Any, prices: Floats) -> Floats:
    if not covers.shape[0]:
        return np.zeros(len(prices))
    found = vertex(prices, A_ub=-covers, b_ub=-np.ones(covers.shape[0]))
    if found is None or np.abs(found - found.round()).max() > 1e-6:
        raise ValueError("the matrix is not totally unimodular: a cover of it has fractions")
    return found.round()


def vertex(objective: Floats, **constraints: Any) -> Floats | None:
    """A corner that minimizes the objective within 0 and 1, or None if there is none."""
    scale = 1e6 / max(np.abs(objective).max(), 1e-300)  # The solver's tolerance is absolute.
    settings = {"bounds": (0, 1), "method": "highs-ds", **constraints}
    found = optimize.linprog(objective * scale, **settings)
    if found.status not in (0, 2):
        raise ValueError(f"a linear program failed: {found.message}")
    return None if found.x is None else np.asarray(found.x)

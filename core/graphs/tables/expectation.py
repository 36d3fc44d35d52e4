"""Tables whose rows are right, and whose columns are right on average."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import optimize

from ...columns import Floats
from ...sampling.streams import optional_seed
from ..limits import check_size
from .margins import Integers, bounds_of, checked

MAX_STATES = 2_000_000
_MAX_COLUMNS = 5000
_MAX_ROUNDS = 200


class ColumnsInExpectation:
    """Draws each row by itself, in proportion to the product of its columns' `weights`.

    The weights make the expected column sums the given ones (Chestnut, 2015, section 3.5). Of the
    tables drawn, those with just these column sums are uniform. `bounds` is as for `has_table`.

    >>> sampler = ColumnsInExpectation([2, 1, 1], [2, 1, 1], seed=0)
    >>> sampler.sample().sum(axis=1).tolist(), sampler.expected_columns.round(3).tolist()
    ([2, 1, 1], [2.0, 1.0, 1.0])
    """

    def __init__(
        self,
        rows: Iterable[int],
        columns: Iterable[int],
        bounds: Any = None,
        seed: int | None = None,
    ) -> None:
        self._rows, wanted = checked(rows, columns, bounds)
        self._random = np.random.default_rng(optional_seed(seed))
        instead = "TableSampler has other methods for tables of 0s and 1s"
        check_size(len(wanted), _MAX_COLUMNS, "columns", instead)
        largest = np.full_like(self._rows, self._rows.max(initial=0))
        limits = bounds_of(1 if bounds is None else bounds, largest, wanted)
        # Rows with the same bounds share their tables.
        self._bounds, kinds = np.unique(limits, axis=0, return_inverse=True)
        self._kinds, self._most = kinds.ravel(), int(limits.max(initial=0))
        self._shape = len(self._bounds), int(largest.max(initial=0)) + 1
        states = self._bounds.size * self._shape[1] * max(self._most, 1)
        check_size(states, MAX_STATES, "states to weigh", instead)
        logs = self._fitted(wanted)
        self._forward, self._terms = self._tables(logs)
        self.expected_columns: Floats = self._expected(self._forward, self._terms)
        least = logs[wanted > 0].min() if wanted.any() else 0
        self.weights: Floats = np.where(wanted > 0, np.exp(np.minimum(logs - least, 700)), 0)

    def sample(self) -> Integers:
        table: Integers = self._many(1, self._random)[0]
        return table

    def _many(self, count: int, random: np.random.Generator) -> Integers:
        tables = np.zeros((count, len(self._rows), len(self._terms)), np.int64)
        left, sizes = np.tile(self._rows, (count, 1)), np.arange(self._most + 1)[:, None, None]
        for column in reversed(range(len(self._terms))):
            logs = self._forward[column][self._kinds, np.maximum(left - sizes, 0)]
            logs = np.where(
                sizes <= left, logs + self._terms[column][:, None, self._kinds], -np.inf
            )
            tables[:, :, column] = np.argmax(logs + random.gumbel(size=logs.shape), axis=0)
            left -= tables[:, :, column]
        return tables

    def _fitted(self, wanted: Integers) -> Floats:
        """The log weights minimize a convex function, whose slope is the error in the columns."""
        if not wanted.any():
            return np.zeros(len(wanted))
        scale = np.sqrt(np.maximum(wanted, 1))

        def loss(scaled: Floats) -> tuple[float, Floats]:
            forward, terms = self._tables(scaled / scale)
            value = forward[-1][self._kinds, self._rows].sum() - wanted @ (scaled / scale)
            return value, (self._expected(forward, terms) - wanted) / scale

        settings = {"maxfun": _MAX_ROUNDS, "maxiter": _MAX_ROUNDS, "gtol": 1e-7, "ftol": 0}
        start = scale * np.log(scale**2)
        found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=settings)
        return np.asarray(found.x / scale)

    def _tables(self, logs: Floats) -> tuple[Floats, Floats]:
        """The log weight of each sum in the first so many columns, and of each cell's content."""
        sizes = np.arange(self._most + 1)[:, None]
        terms = np.where(sizes <= self._bounds.T[:, None], sizes * logs[:, None, None], -np.inf)
        forward = np.full((len(logs) + 1, *self._shape), -np.inf)
        forward[0, :, 0] = 0
        for before, after, own in zip(forward, forward[1:], terms, strict=False):
            after[:] = before
            for size in range(1, self._most + 1):
                np.logaddexp(
                    after[:, size:], before[:, :-size] + own[size, :, None], after[:, size:]
                )
        return forward, terms

    def _expected(self, forward: Floats, terms: Floats) -> Floats:
        """Follows, from the last column back, how many rows are expected to have each sum left."""
        expected, rows = np.zeros(len(terms)), np.zeros(self._shape)
        np.add.at(rows, (self._kinds, self._rows), 1)
        for column in reversed(range(len(terms))):
            before, after = forward[column], np.nan_to_num(forward[column + 1], neginf=0)
            earlier = rows * np.exp(before - after)
            for size in range(1, self._most + 1):
                logs = before[:, :-size] + terms[column, size, :, None] - after[:, size:]
                moved = rows[:, size:] * np.exp(logs)
                earlier[:, :-size] += moved
                expected[column] += size * moved.sum()
            rows = earlier
        return expected

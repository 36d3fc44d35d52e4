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
    """Draws random tables with exact row sums, and column sums that are right on average.

    Draws each row by itself, in proportion to the product of its columns' `weights`.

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
        instead = "use TableSampler, which has other methods"
        check_size(len(wanted), _MAX_COLUMNS, "columns", instead)
        largest = np.full_like(self._rows, self._rows.max(initial=0))
        limits = bounds_of(1 if bounds is None else bounds, largest, wanted)
        # Rows with the same bounds share their tables.
        distinct, kinds = np.unique(limits, axis=0, return_inverse=True)
        # Each kind lists only the columns that it may use, and then others to fill the list.
        width = np.count_nonzero(distinct, axis=1).max(initial=0)
        self._columns = np.argsort(distinct == 0, axis=1, kind="stable")[:, :width]
        self._bounds, self._width = np.take_along_axis(distinct, self._columns, 1), len(wanted)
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
        """Draws a table with exact row sums, and column sums that are right on average."""
        table: Integers = self._many(1, self._random)[0]
        return table

    def _many(self, count: int, random: np.random.Generator) -> Integers:
        tables = np.zeros((count, len(self._rows), self._width), np.int64)
        rows = np.arange(len(self._rows))
        left, sizes = np.tile(self._rows, (count, 1)), np.arange(self._most + 1)[:, None, None]
        for column in reversed(range(len(self._terms))):
            logs = self._forward[column][self._kinds, np.maximum(left - sizes, 0)]
            logs = np.where(
                sizes <= left, logs + self._terms[column][:, None, self._kinds], -np.inf
            )
            taken = np.argmax(logs + random.gumbel(size=logs.shape), axis=0)
            tables[:, rows, self._columns[self._kinds, column]] = taken
            left -= taken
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
        own_logs = logs[self._columns.T][:, None]
        terms = np.where(sizes <= self._bounds.T[:, None], sizes * own_logs, -np.inf)
        forward = np.full((len(terms) + 1, *self._shape), -np.inf)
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
        expected, rows = np.zeros(self._width), np.zeros(self._shape)
        np.add.at(rows, (self._kinds, self._rows), 1)
        for column in reversed(range(len(terms))):
            before, after = forward[column], np.nan_to_num(forward[column + 1], neginf=0)
            earlier = rows * np.exp(before - after)
            for size in range(1, self._most + 1):
                logs = before[:, :-size] + terms[column, size, :, None] - after[:, size:]
                moved = rows[:, size:] * np.exp(logs)
                earlier[:, :-size] += moved
                np.add.at(expected, self._columns[:, column], size * moved.sum(axis=1))
            rows = earlier
        return expected

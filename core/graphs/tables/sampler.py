"""Random tables with given sums."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...sampling.streams import optional_seed
from .margins import Integers, checked
from .methods import method_for


class TableSampler:
    """Draws tables of 0s and 1s that have these row and column sums, each as likely as any other.

    It takes the first of "configuration", "exact" and "hybrid" that suits the sums, and otherwise
    "swaps", a Markov chain that is only nearly uniform. `method` says which, or forces one. With
    `bounds`, as for `has_table`, the cells are whole numbers and the method is "rejection".

    >>> sampler = TableSampler([2, 2, 1, 1], [3, 2, 1], seed=0)
    >>> sampler.sample().sum(axis=0).tolist(), sampler.method, sampler.is_uniform
    ([3, 2, 1], 'configuration', True)
    """

    def __init__(
        self,
        rows: Iterable[int],
        columns: Iterable[int],
        seed: int | None = None,
        *,
        method: str | None = None,
        bounds: Any = None,
    ) -> None:
        self._random = np.random.default_rng(optional_seed(seed))
        self._arguments = *checked(rows, columns, bounds), method, bounds
        self._method = method_for(*self._arguments)
        self._tables = self._method.tables(self._random)

    @property
    def method(self) -> str:
        return self._method.name

    @property
    def is_uniform(self) -> bool:
        """Whether the tables are independent, and exactly uniform."""
        return self.method != "swaps"

    def sample(self) -> Integers:
        return next(self._tables)

    def __getstate__(self) -> tuple[Any, ...]:
        return self._random, self._arguments

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._random, self._arguments = state
        self._method = method_for(*self._arguments)
        self._tables = self._method.tables(self._random)

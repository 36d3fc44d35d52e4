"""Random tables with given sums."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...sampling.streams import optional_seed
from .hybrid import chosen_scheme
from .margins import Integers, checked
from .methods import method_for


class TableSampler:
    """Draws tables of 0s and 1s that have these row and column sums, each as likely as any other.

    It takes the first of "configuration", "exact" and "hybrid" that suits the sums, and otherwise
    "swaps", a Markov chain that is only nearly uniform. `method` says which, or forces one.

    Args:
        rows: The row sums.
        columns: The column sums.
        seed: Makes the draws repeat.
        method: One of those four, or "rejection".
        bounds: As for `has_table`. The cells are then whole numbers, and the method is "rejection"
            if that accepts enough, or else "swaps".
        top_rows: For "hybrid", Chestnut's p: how many of the heaviest rows come from the dynamic
            program. More of them take longer to set up, and leave fewer draws to reject.
        tracked_sum: Likewise his d: the largest column sum that the program follows exactly.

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
        top_rows: int | None = None,
        tracked_sum: int | None = None,
    ) -> None:
        self._random = np.random.default_rng(optional_seed(seed))
        margins, scheme = checked(rows, columns, bounds), None
        if top_rows is not None or tracked_sum is not None:
            if method not in (None, "hybrid"):
                raise ValueError(
                    f"top_rows and tracked_sum are for the hybrid method, not {method}"
                )
            method, scheme = "hybrid", chosen_scheme(*margins, top_rows, tracked_sum)
        self._arguments = *margins, method, bounds, scheme
        self._method = method_for(*self._arguments)
        self._tables = self._method.tables(self._random)

    @property
    def method(self) -> str:
        """The name of the method in use."""
        return self._method.name

    @property
    def is_uniform(self) -> bool:
        """Whether the tables are independent, and exactly uniform."""
        return self.method != "swaps"

    @property
    def hybrid_parameters(self) -> dict[str, int] | None:
        """`top_rows` and `tracked_sum`, and whether they apply to the `transposed` table."""
        if self.method != "hybrid" or (scheme := self._method.scheme) is None:
            return None
        return {
            "top_rows": scheme.top,
            "tracked_sum": scheme.small,
            "transposed": scheme.is_transposed,
        }

    def sample(self) -> Integers:
        """Draws a table with the given sums."""
        return next(self._tables)

    def __getstate__(self) -> tuple[Any, ...]:
        return self._random, self._arguments

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._random, self._arguments = state
        self._method = method_for(*self._arguments)
        self._tables = self._method.tables(self._random)

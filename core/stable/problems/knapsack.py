"""A knapsack that stays steady."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...parameters import real_number
from ..stepper import MAX_WEIGHT
from .additive import AdditiveProblem, Costs, Transform
from .instance import Choice, Floats, Instance, allowed
from .integer_program import Limit, ProgramInstance
from .knapsack_solvers import filled, packed
from .problem import TIME_LIMIT, amounts


class StableKnapsack(AdditiveProblem):
    """The items with the most weight that fit in `capacity`, less `price` for each one evicted.

    `sizes` says how much room each item takes. An item that is absent from a step has weight 0.
    A step is optimal if an integer program ends within `time_limit` seconds. Otherwise it has at
    least 95% of the best weight plus price of what stays, and its `gap` tells how close it is.

    Args:
        sizes: The size of each item.
        capacity: The largest total size.
        price: What replacing one member must gain, in units of fit.
        max_changes: The most replacements in one step.
        costs: A mapping or function that says how many changes a member's removal counts as.
        transform: A function from a weight to its contribution to the fit, such as its square.
        time_limit: The seconds that the integer program may take in one step.

    >>> cache = StableKnapsack({"a": 6, "b": 5, "c": 5}, capacity=10, price=3)
    >>> [cache.step({"a": 9, "b": 4, "c": c}).members for c in (4, 8, 9)]
    [['a'], ['a'], ['b', 'c']]
    """

    def __init__(
        self,
        sizes: Mapping[Any, float],
        capacity: float,
        price: float = 0,
        max_changes: float | None = None,
        *,
        costs: Costs = None,
        transform: Transform = None,
        time_limit: float = TIME_LIMIT,
    ) -> None:
        super().__init__(price, max_changes, costs, transform, time_limit)
        self._sizes = amounts("size", sizes)
        self._capacity = real_number("capacity", capacity, 0, MAX_WEIGHT)

    def _instance(self, weights: dict[Any, float]) -> Instance:
        if unknown := [key for key in weights if key not in self._sizes]:
            raise ValueError(f"the item {unknown[0]!r} has a weight, but no entry in sizes")
        useful = {
            key: weight
            for key, weight in self._with_absent(weights).items()
            if self._sizes.get(key, math.inf) <= self._capacity
            and (weight > 0 or key in self._members)
        }
        instance = _Items(*self._columns(useful))
        sizes = np.array([self._sizes[key] for key in instance.keys], float)
        instance.shares = sizes / (self._capacity or 1)
        instance.time_limit = self._time_limit
        return instance


class _Items(ProgramInstance):
    shares: Floats  # Of the capacity.

    def limits(self) -> list[Limit]:
        return [Limit(1e3 * self.shares, 0, 1e3)]  # The solver's tolerance is absolute.

    def approximate(self, bonus: Floats) -> tuple[Choice, float]:
        return packed(self.values + bonus, self.shares)

    def steadiest(self, bonus: Floats) -> Choice:
        return filled(self.held, self.values + bonus, self.shares)

    def is_feasible(self, choice: Choice) -> bool:
        return math.fsum(self.shares[choice].tolist()) <= allowed(1)

"""An assignment that stays steady."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .additive import Costs, Transform
from .dynamic_matching import MAX_SIDE, DynamicMatching
from .incremental import Bonus, DynamicSolution, IncrementalProblem
from .instance import Choice, Floats, Instance
from .integer_program import Limit, ProgramInstance
from .problem import TIME_LIMIT, check_pairs, scipy

MAX_CELLS = 25_000_000


class StableAssignment(IncrementalProblem):
    """The matching with the most weight, less `price` for each pair broken.

    A key is a pair `(worker, task)`. With `minimize`, weights are costs: the matching has as many
    pairs as it can, and the fit is its negated cost. A pair that is absent from a step cannot be
    made, and breaking it is free.

    Each step is optimal, unless `max_changes` needs an integer program that takes over `time_limit`
    seconds. Its `gap` then tells how close it is.

    Args:
        price: What replacing one member must gain, in units of fit.
        max_changes: The most replacements in one step.
        costs: A mapping or function that says how many changes a member's removal counts as.
        transform: A function from a weight to its contribution to the fit, such as its square.
        minimize: Whether the weights are costs.
        time_limit: The seconds that the integer program may take in one step.

    >>> shifts = StableAssignment(price=1)
    >>> shifts.step({("ada", "am"): 5, ("ada", "pm"): 1, ("bob", "am"): 3, ("bob", "pm"): 3}).fit
    8.0
    >>> shifts.step({("ada", "am"): 5, ("ada", "pm"): 6, ("bob", "am"): 3, ("bob", "pm"): 3}).left
    []
    """

    def __init__(
        self,
        price: float = 0,
        max_changes: float | None = None,
        *,
        costs: Costs = None,
        transform: Transform = None,
        minimize: bool = False,
        time_limit: float = TIME_LIMIT,
    ) -> None:
        super().__init__(price, max_changes, costs, transform, time_limit)
        self._minimize = minimize

    def _canonical(self, weights: dict[Any, float]) -> dict[Any, float]:
        check_pairs(weights, "a pair (worker, task)")
        return weights

    def _dynamic_solution(
        self, values: dict[Any, float], members: Iterable[Any], bonus: Bonus
    ) -> DynamicSolution | None:
        if max(_side_sizes(values)) > MAX_SIDE:
            return None
        return DynamicMatching(values, members, bonus, self._minimize)

    def _instance(self, weights: dict[Any, float]) -> Instance:
        workers, tasks = _side_sizes(self._canonical(weights))
        if workers * tasks > MAX_CELLS:
            raise ValueError(
                f"there are {workers:,} workers and {tasks:,} tasks, and the limit on their "
                f"product is {MAX_CELLS:,}; give StableChoice a sparse solver"
            )
        instance = _Pairs(*self._columns(weights, self._minimize))
        instance.maximum_cardinality, instance.time_limit = self._minimize, self._time_limit
        return instance


def _side_sizes(weights: dict[Any, float]) -> list[int]:
    return [len({pair[side] for pair in weights}) for side in (0, 1)]


class _Pairs(ProgramInstance):
    maximum_cardinality: bool

    @cached_property
    def _sides(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Each pair's two numbers, with the side that has fewer first."""
        sides = []
        for side in zip(*self.keys, strict=True):
            numbers: dict[Any, int] = {}
            sides.append(np.array([numbers.setdefault(x, len(numbers)) for x in side], np.int32))
        fewer, more = sorted(sides, key=np.max)
        return fewer, more

    @cached_property
    def _most_pairs(self) -> int:
        graph = scipy("sparse").csr_matrix((np.ones(len(self.keys)), self._sides))
        return int((scipy("sparse.csgraph").maximum_bipartite_matching(graph) >= 0).sum())

    def solve(self, bonus: Floats) -> Choice:
        if not self.keys:
            return np.zeros(0, bool)
        rows, columns = self._sides
        height, width, scores = rows.max() + 1, columns.max() + 1, self.values + bonus
        if self.maximum_cardinality:
            # The rows that must go without a partner take one of these extra columns.
            table = np.zeros((height, width + height - self._most_pairs))
            table[:, :width] = -np.inf
        else:
            table = np.zeros((height, width))
        table[rows, columns] = scores if self.maximum_cardinality else np.maximum(scores, 0)
        partners = scipy("optimize").linear_sum_assignment(table, maximize=True)[1]
        return np.asarray((partners[rows] == columns) & ((scores >= 0) | self.maximum_cardinality))

    def size(self) -> int:
        return len(self.keys) // 4  # The solver finds matchings easy.

    def approximate(self, bonus: Floats) -> tuple[Choice, float]:
        choice = self.solve(bonus)
        return choice, float((self.values + bonus)[choice].sum())

    def limits(self) -> list[Limit]:
        ones, pairs = np.ones(len(self.keys)), np.arange(len(self.keys), dtype=np.int32)
        once = [Limit(scipy("sparse").csr_matrix((ones, (x, pairs))), 0, 1) for x in self._sides]
        return [*once, Limit(ones, self._most_pairs if self.maximum_cardinality else 0, np.inf)]

"""Solves the problems that are hard, or hard under a budget, with scipy's MILP solver."""

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .instance import Choice, Floats, Instance, allowed
from .problem import scipy

TIME_LIMIT = 60  # Seconds, for one program.

_LARGEST = 1e6  # The solver's tolerances are absolute, so its largest score is scaled to this.


class Limit(NamedTuple):
    """`least <= matrix @ variables <= most`."""

    matrix: Any
    least: Any
    most: Any


def maximize(scores: Floats, limits: list[Limit], whole: Any, ceilings: Any = 1) -> Floats | None:
    """The best values from 0 to `ceilings`, or None if the limits cannot be met."""
    optimize = scipy("optimize")
    scores = scores * (np.asarray(ceilings) > 0)
    result = optimize.milp(
        -scores * (_LARGEST / (np.abs(scores).max() or 1)),
        constraints=[optimize.LinearConstraint(*limit) for limit in limits],
        integrality=whole,
        bounds=optimize.Bounds(0, ceilings),
        options={"mip_rel_gap": 0, "time_limit": TIME_LIMIT},
    )
    if result.status == 1:
        raise TimeoutError(
            f"the solver found no proven best of {len(scores):,} variables in {TIME_LIMIT} s; "
            "give StableChoice a faster solver of your own"
        )
    return np.asarray(result.x) if result.success else None


class ProgramInstance(Instance):
    """An integer program with a variable for each key, and perhaps fractional ones after those."""

    @abstractmethod
    def limits(self) -> list[Limit]: ...

    def scores(self, bonus: Floats) -> Floats:
        return self.values + bonus

    def is_feasible(self, choice: Choice) -> bool:
        """Checks any limit that the solver's tolerance could let slip."""
        return True

    def solve(self, bonus: Floats) -> Choice:
        return self.solve_within(bonus, math.inf)

    def solve_within(self, bonus: Floats, budget: float) -> Choice:
        if not self.keys:
            return np.zeros(0, bool)
        scores, limits = self.scores(bonus), self.limits()
        is_key = np.arange(len(scores)) < len(self.keys)

        def padded(row: Any) -> Floats:
            return np.pad(row, (0, len(scores) - len(row))).astype(float)

        if budget < self.change_costs.sum():
            change_costs, unit = self.change_costs, self.change_costs.max()
            limits.append(
                Limit(padded(change_costs / unit), (change_costs.sum() - budget) / unit, np.inf)
            )
        ceilings = np.ones(len(scores))
        while (values := maximize(scores, limits, is_key, ceilings)) is not None:
            choice = values[is_key] > 0.5
            # A score far above the whole solution's was out of reach, and has hidden smaller ones.
            oversized = (np.abs(scores) * ceilings > 1e3 * np.abs(scores[values > 0.5]).sum()) & (
                np.abs(scores) * ceilings > 1e-3 * np.abs(scores * ceilings).max()
            )
            if not self.is_feasible(choice) or self.changes(choice) > allowed(budget):
                limits.append(Limit(padded(np.where(choice, 1, -1)), -np.inf, choice.sum() - 1))
            elif oversized.any():
                ceilings[oversized] = 0
            else:
                return choice
        return self.fewest_changes(bonus)

    def fewest_changes(self, bonus: Floats) -> Choice:
        """The best solution when even the most stable one is over the budget."""
        scores = self.scores(bonus)
        change_costs = np.pad(self.change_costs, (0, len(scores) - len(self.keys)))
        values = maximize(change_costs, self.limits(), np.arange(len(scores)) < len(self.keys))
        assert values is not None
        return self.solve_within(bonus, self.changes(values[: len(self.keys)] > 0.5))

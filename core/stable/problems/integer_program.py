"""Solves the problems that are hard, or hard under a budget, with scipy's MILP solver."""

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ... import highs
from .instance import Choice, Floats, Instance, allowed
from .problem import scipy

_ENTRIES_A_SECOND = 10_000  # The solver overruns its limit on a larger program, and finds little.
_SEARCHES = 14
_LARGEST = 1e6  # The solver's tolerances are absolute, so its largest score is scaled to this.


class Limit(NamedTuple):
    """`least <= matrix @ variables <= most`."""

    matrix: Any
    least: Any
    most: Any


class Found(NamedTuple):
    values: Floats | None  # None if the solver found nothing that meets the limits.
    bound: float | None  # On the best score, if the solver ran out of time.


def maximize(
    scores: Floats, limits: list[Limit], whole: Any, seconds: float, ceilings: Any = 1
) -> Found:
    """The best values from 0 to `ceilings`, or the best that are found in time."""
    optimize = scipy("optimize")
    scores = scores * (np.asarray(ceilings) > 0)
    scale = _LARGEST / (np.abs(scores).max() or 1)
    result = highs.milp(
        -scores * scale,
        constraints=[optimize.LinearConstraint(*limit) for limit in limits],
        integrality=whole,
        bounds=optimize.Bounds(0, ceilings),
        options={"mip_rel_gap": 0, "time_limit": seconds},
    )
    if result.status != 1:
        return Found(np.asarray(result.x) if result.success else None, None)
    return Found(result.x, math.inf if result.x is None else -result.mip_dual_bound / scale)


class ProgramInstance(Instance):
    """An integer program with a variable for each key, and perhaps fractional ones after those.

    `approximate` answers once the solver has run out of time, or if the program is too large.
    """

    time_limit: float

    @abstractmethod
    def limits(self) -> list[Limit]: ...

    @abstractmethod
    def approximate(self, bonus: Floats) -> tuple[Choice, float]:
        """A good solution, and a bound on any solution's fit and bonus."""

    def steadiest(self, bonus: Floats) -> Choice:
        """A good solution among those with the fewest changes."""
        return self.approximate(bonus + self.highest_price() * self.change_costs)[0]

    def size(self) -> int:
        """About how many entries the program has."""
        return len(self.keys)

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
        found, bound = None, math.inf
        if self.size() <= _ENTRIES_A_SECOND * self.time_limit:
            found, unproved = self._by_solver(bonus, budget)
            if unproved is None:
                assert found is not None
                return found
            self.time_limit, bound = 0, unproved
        choices, own_bound = self._approximations(bonus, budget)

        def score(choice: Choice) -> float:
            return self.fit(choice) + math.fsum(bonus[choice].tolist())

        best = max(choices if found is None else [*choices, found], key=score)
        gap = min(bound, own_bound) - score(best)
        self.gap = gap if gap > 1e-12 * abs(score(best)) else 0.0
        return best

    def _approximations(self, bonus: Floats, budget: float) -> tuple[list[Choice], float]:
        """Solutions within the budget, steadiest first, and a bound. A higher price gives both."""
        choices, bound = [self.steadiest(bonus)] if self.held.any() else [], math.inf
        budget = max([budget, *map(self.changes, choices)])
        to_keep = max(self.change_costs.sum() - budget, 0)
        extra, low, high = 0.0, self.highest_price() / 2**20 / len(self.keys), self.highest_price()
        for _ in range(_SEARCHES):
            choice, own_bound = self.approximate(bonus + extra * self.change_costs)
            bound = min(bound, own_bound - extra * to_keep)
            if self.changes(choice) > allowed(budget):
                low = max(low, extra)
            else:
                choices.append(choice)
                if not (high := extra):
                    break
            extra = math.sqrt(low) * math.sqrt(high)
        return choices, bound

    def _by_solver(self, bonus: Floats, budget: float) -> tuple[Choice | None, float | None]:
        """The best solution and None; or if time runs out, the best so far and a bound."""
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
        while True:
            values, bound = maximize(scores, limits, is_key, self.time_limit, ceilings)
            if values is None:
                return self._fewest_changes(bonus) if bound is None else (None, bound)
            choice = values[is_key] > 0.5
            is_allowed = self.is_feasible(choice) and self.changes(choice) <= allowed(budget)
            if bound is not None:
                return choice if is_allowed else None, bound
            # A score far above the whole solution's was out of reach, and has hidden smaller ones.
            oversized = (np.abs(scores) * ceilings > 1e3 * np.abs(scores[values > 0.5]).sum()) & (
                np.abs(scores) * ceilings > 1e-3 * np.abs(scores * ceilings).max()
            )
            if not is_allowed:
                limits.append(Limit(padded(np.where(choice, 1, -1)), -np.inf, choice.sum() - 1))
            elif oversized.any():
                ceilings[oversized] = 0
            else:
                return choice, None

    def _fewest_changes(self, bonus: Floats) -> tuple[Choice | None, float | None]:
        """For when even the most stable solution is over the budget."""
        return self._by_solver(bonus, self.changes(self.steadiest(bonus)))

"""The reduction: a stable solution is a plain one, after a bonus is added to each incumbent."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Choice = NDArray[np.bool_]
"""Which keys are in a solution."""


class Instance(ABC):
    """One step of an additive problem. Larger values are better.

    An incumbent's change cost is how many changes its removal counts as. That of other keys is 0.
    """

    gap: float | None = 0.0  # The most by which the last `best` may fall short.

    def __init__(self, keys: list[Any], values: Floats, change_costs: Floats, held: Choice) -> None:
        self.keys, self.values, self.change_costs, self.held = keys, values, change_costs, held

    @abstractmethod
    def solve(self, bonus: Floats) -> Choice:
        """The solution with the most fit and bonus."""

    def terms(self, choice: Choice) -> Floats:
        """The numbers that add up to the fit."""
        return self.values[choice]

    def scale(self) -> float:
        """No two fits differ by more than this."""
        return float(np.abs(self.values).sum())

    def fit(self, choice: Choice) -> float:
        return math.fsum(self.terms(choice).tolist())

    def changes(self, choice: Choice) -> float:
        return math.fsum(self.change_costs[~choice].tolist())

    def gain(self, choice: Choice, over: Choice, price: float = 0) -> float:
        """Exact where the terms that differ are small beside those that do not."""
        lost, regained = self.change_costs[over > choice], self.change_costs[choice > over]
        terms = self.terms(choice), -self.terms(over), -price * lost, price * regained
        return math.fsum(np.concatenate(terms).tolist())

    def highest_price(self) -> float:
        """A price at which no change is worth making."""
        least = self.change_costs[self.change_costs > 0].min(initial=np.inf)
        return float(min(2 * self.scale() or 1, 1e200) / max(least, 1e-100))

    def best(self, price: float, budget: float = math.inf) -> Choice:
        price = min(price, self.highest_price())
        choice = self.solve(price * self.change_costs)
        if self.changes(choice) <= allowed(budget):
            return self.most_stable(choice, price, math.inf)
        return self.most_stable(self.solve_within(price * self.change_costs, budget), price, budget)

    def most_stable(self, choice: Choice, price: float, budget: float) -> Choice:
        """Lets incumbents win ties: solves again with a tiny bonus, and keeps a result as good."""
        gap = self.gap
        for tie_breaker in self._tie_breakers(choice, price):
            if self.gap or not (self.held > choice).any():
                break
            bonus = price * self.change_costs + self.held * tie_breaker
            other = self.solve(bonus) if budget == math.inf else self.solve_within(bonus, budget)
            steadier = (self.held & other).sum() > (self.held & choice).sum()
            affordable = self.changes(other) <= max(allowed(budget), self.changes(choice))
            if steadier and affordable and self.gain(other, choice, price) >= 0:
                choice = other
        self.gap = gap
        return choice

    def _tie_breakers(self, choice: Choice, price: float) -> Iterator[Any]:
        """A bonus that survives a solver's rounding, then one below even the smallest weights."""
        yield 1e-9 * (np.abs(self.terms(choice)).sum() + price * self.change_costs.sum()) or 1e-150
        yield 1e-15 * (np.abs(self.values) + price * self.change_costs) + 1e-150

    def solve_within(self, bonus: Floats, budget: float) -> Choice:
        """The best solution that some higher price gives within the budget, or the most stable."""
        return self.around(bonus, budget)[0]

    def around(self, bonus: Floats, budget: float) -> tuple[Choice, Choice]:
        """The neighbours on the frontier that have at most this many changes, and more."""
        steady, free = (
            self.solve(bonus + self.highest_price() * self.change_costs),
            self.solve(bonus),
        )
        if self.changes(free) <= allowed(budget):
            return free, free
        while self.changes(steady) <= allowed(budget):
            if (middle := self.between(steady, free)) is None:
                break
            steady, free = (
                (middle, free) if self.changes(middle) <= allowed(budget) else (steady, middle)
            )
        return steady, free

    def slope(self, steady: Choice, free: Choice) -> float:
        return self.gain(free, steady) / (self.changes(free) - self.changes(steady))

    def between(self, steady: Choice, free: Choice) -> Choice | None:
        """A solution above the line through two others, if there is one (Eisner and Severance)."""
        price = max(0.0, self.slope(steady, free))
        middle = self.solve(price * self.change_costs)
        inside = self.changes(steady) < self.changes(middle) < self.changes(free)
        return middle if inside and self.gain(middle, steady, price) > 0 else None

    def frontier(self) -> list[Choice]:
        """The solutions that some price gives, from the most stable to the best."""
        found, waiting = [self.best(math.inf, 0)], [self.best(0)]
        while waiting:
            if self.changes(waiting[-1]) <= self.changes(found[-1]):
                found[-1] = waiting.pop()
            elif (middle := self.between(found[-1], waiting[-1])) is None:
                found.append(waiting.pop())
            else:
                waiting.append(middle)
        while len(found) > 1 and self.gain(found[-1], found[-2]) <= 0:
            found.pop()
        return found


def allowed(budget: float) -> float:
    """So that three costs of 0.1 fit a budget of 0.3."""
    return budget * (1 + 1e-12)

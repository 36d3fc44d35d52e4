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

    An incumbent's stake is what its leaving counts for in changes. Other keys have none.
    """

    def __init__(self, keys: list[Any], values: Floats, stakes: Floats, held: Choice) -> None:
        self.keys, self.values, self.stakes, self.held = keys, values, stakes, held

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
        return math.fsum(self.stakes[~choice].tolist())

    def gain(self, choice: Choice, over: Choice, price: float = 0) -> float:
        """Exact where the terms that differ are small beside those that do not."""
        lost, regained = self.stakes[over > choice], self.stakes[choice > over]
        terms = self.terms(choice), -self.terms(over), -price * lost, price * regained
        return math.fsum(np.concatenate(terms).tolist())

    def highest_price(self) -> float:
        """A price at which no change is worth making."""
        least = self.stakes[self.stakes > 0].min(initial=np.inf)
        return float(min(2 * self.scale() or 1, 1e200) / max(least, 1e-100))

    def best(self, price: float, budget: float = math.inf) -> Choice:
        price = min(price, self.highest_price())
        choice = self.solve(price * self.stakes)
        if self.changes(choice) <= allowed(budget):
            return self.steadiest(choice, price, math.inf)
        return self.steadiest(self.solve_within(price * self.stakes, budget), price, budget)

    def steadiest(self, choice: Choice, price: float, budget: float) -> Choice:
        """Lets incumbents win ties: solves again with a nudge, and keeps that if it is free."""
        for nudge in self._nudges(choice, price):
            if not (self.held > choice).any():
                break
            bonus = price * self.stakes + self.held * nudge
            other = self.solve(bonus) if budget == math.inf else self.solve_within(bonus, budget)
            steadier = (self.held & other).sum() > (self.held & choice).sum()
            affordable = self.changes(other) <= max(allowed(budget), self.changes(choice))
            if steadier and affordable and self.gain(other, choice, price) >= 0:
                choice = other
        return choice

    def _nudges(self, choice: Choice, price: float) -> Iterator[Any]:
        """One that survives a solver's sums, then one too small to outweigh the least weights."""
        yield 1e-9 * (np.abs(self.terms(choice)).sum() + price * self.stakes.sum()) or 1e-150
        yield 1e-15 * (np.abs(self.values) + price * self.stakes) + 1e-150

    def solve_within(self, bonus: Floats, budget: float) -> Choice:
        """The best solution that some higher price gives within the budget, else the steadiest."""
        return self.around(bonus, budget)[0]

    def around(self, bonus: Floats, budget: float) -> tuple[Choice, Choice]:
        """The neighbours on the frontier that have at most this many changes, and more."""
        steady, free = self.solve(bonus + self.highest_price() * self.stakes), self.solve(bonus)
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
        middle = self.solve(price * self.stakes)
        inside = self.changes(steady) < self.changes(middle) < self.changes(free)
        return middle if inside and self.gain(middle, steady, price) > 0 else None

    def frontier(self) -> list[Choice]:
        """The solutions that some price gives, from the steadiest to the best."""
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

"""A 2-pseudoapproximation for any problem that has an oracle."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from ...parameters import real_number
from ..limits import TooLargeError

WITHIN_BUDGET, OVER_BUDGET, BEST_FOUND = "within_budget", "over_budget", "best_found"
TIME_LIMIT = 1.0  # Seconds, for an integer program.
ROUNDING = 1e-9

_MAX_ROUNDS = 200

Removed: TypeAlias = frozenset[Any]
Costs: TypeAlias = Mapping[Any, float] | Callable[[Any], float] | None


@dataclass(frozen=True)
class Interdiction:
    """The elements to remove (`removed`), their `cost`, and the effect of removing them.

    `value` is what is left of `full_value`. No set within the budget leaves under `lower_bound`.

    Where `guarantee` is "within_budget", `cost` is within the budget, and `value` is within the
    method's factor of the least possible. Where it is "over_budget", `value` is no more than that
    least, and `cost` is within the method's factor of the budget. Where it is "best_found", time
    ran out: `cost` is within the budget, and only `lower_bound` says how good `value` is.
    """

    removed: list[Any]
    cost: float
    value: float
    full_value: float
    lower_bound: float
    guarantee: str

    @property
    def is_optimal(self) -> bool:
        """Whether it is proved that no set within the budget leaves less."""
        return self.guarantee == WITHIN_BUDGET and at_most(self.value, self.lower_bound)


class Oracle(ABC):
    """A problem to maximize, from which `elements` can be removed. Removing never helps it.

    An element's cost comes from a mapping or a function, and is 1 by default.
    """

    max_trials = 300  # Values that `interdict` may ask for, to improve on its guarantee.

    def __init__(self, elements: Iterable[Hashable], costs: Costs = None) -> None:
        self.elements = list(elements)
        if len(set(self.elements)) < len(self.elements):
            raise ValueError("an element is listed twice")
        self.costs = amounts("cost", self.elements, costs)

    def cost(self, removed: Removed) -> float:
        """The cost of removing these elements."""
        return math.fsum(map(self.costs.__getitem__, removed))

    @abstractmethod
    def value(self, removed: Removed) -> float:
        """The best that can be done without these."""

    @abstractmethod
    def relax(self, price: float) -> Removed:
        """A set with the least `value(removed) + price * cost(removed)`, for a price above 0."""

    def search(self, budget: float) -> tuple[Removed, float] | None:
        """A good set within the budget and a lower bound, from a limited search for the best."""
        return None


class _Choice(NamedTuple):
    value: float
    cost: float
    removed: Removed


def interdict(
    oracle: Oracle, budget: float, alpha: float = 1, *, search: bool = True
) -> Interdiction:
    """Finds the elements to remove, within a budget, that most reduce the oracle's value.

    It either leaves at most 1 + alpha times the least possible value, or spends at most
    1 + 1 / alpha times the budget. It stays within the budget where it can prove the first.

    Args:
        oracle: The problem, such as a MaxFlow.
        budget: The most that the removed elements may cost.
        alpha: Raise it to favour staying within the budget.
        search: Whether an oracle that knows how also searches for the optimum.

    >>> from beamsketch.core.graphs import MaxFlow
    >>> pipes = {("s", "a"): 9, ("s", "b"): 4, ("a", "t"): 7, ("b", "t"): 5}
    >>> found = interdict(MaxFlow(pipes, "s", "t"), budget=1)
    >>> found.full_value, found.value, found.is_optimal
    (11.0, 4.0, True)
    """
    budget, alpha = real_number("budget", budget), real_number("alpha", alpha, 1e-6, 1e6)
    full = _choice(oracle, frozenset())
    under, over, bound = _bracket(oracle, full, budget)
    best = under
    found = oracle.search(budget) if search and not at_most(best.value, bound) else None
    if found and (searched := _choice(oracle, found[0])).cost <= budget:
        best, bound = min(best, searched, key=lambda x: x[:2]), max(bound, found[1])
    if not at_most(best.value, bound):
        best = _filled(oracle, best, under.removed | over.removed, budget)
    is_enough = at_most(best.value, (1 + alpha) * bound)
    chosen = _trimmed(oracle, best if is_enough else over)
    return Interdiction(
        [element for element in oracle.elements if element in chosen.removed],
        chosen.cost,
        chosen.value,
        full.value,
        min(bound, best.value),
        WITHIN_BUDGET if chosen.cost <= budget else OVER_BUDGET,
    )


def _choice(oracle: Oracle, removed: Collection[Any]) -> _Choice:
    return _Choice(
        oracle.value(frozenset(removed)), oracle.cost(frozenset(removed)), frozenset(removed)
    )


def _bracket(oracle: Oracle, under: _Choice, budget: float) -> tuple[_Choice, _Choice, float]:
    """The neighbours either side of the budget on the convex hull of cost against value.

    The line between them is the Lagrangian lower bound. Each round tries its slope as the price.
    """
    over = _choice(oracle, oracle.elements)
    for _ in range(_MAX_ROUNDS):
        if at_most(under.value, over.value):
            return under, over, under.value
        if over.cost <= under.cost:
            return over, over, over.value
        price = (under.value - over.value) / (over.cost - under.cost)
        found, line = _choice(oracle, oracle.relax(price)), under.value + price * under.cost
        if at_most(line, found.value + price * found.cost):
            if over.cost <= budget:
                return over, over, over.value
            return under, over, under.value - price * (budget - under.cost)
        under, over = (found, over) if found.cost <= budget else (under, found)
    raise TooLargeError(f"no price was found in {_MAX_ROUNDS} rounds; round the costs and weights")


def _filled(oracle: Oracle, choice: _Choice, candidates: Removed, budget: float) -> _Choice:
    """Spends what is left of the budget greedily, on elements that the relaxation chose."""
    waiting = [x for x in oracle.elements if x in candidates - choice.removed][: oracle.max_trials]

    def gain(element: Any) -> float:
        more = choice.removed | {element}
        return (choice.value - oracle.value(more)) / max(oracle.cost(more) - choice.cost, 1e-300)

    affordable = [x for x in waiting if oracle.cost(choice.removed | {x}) <= budget]
    removed = choice.removed
    for element in sorted(affordable, key=gain, reverse=True):
        if oracle.cost(removed | {element}) <= budget:
            removed |= {element}
    return _choice(oracle, removed)


def _trimmed(oracle: Oracle, choice: _Choice) -> _Choice:
    """Puts back the elements whose loss does nothing."""
    for element in [x for x in oracle.elements if x in choice.removed][: oracle.max_trials]:
        if (fewer := _choice(oracle, choice.removed - {element})).value <= choice.value:
            choice = fewer
    return choice


def at_most(one: float, other: float) -> bool:
    return one <= other + ROUNDING * abs(other)


def amounts(name: str, elements: list[Any], given: Costs) -> dict[Any, float]:
    if given is None:
        return dict.fromkeys(elements, 1.0)
    if not callable(given) and (missing := [x for x in elements if x not in given]):
        raise ValueError(f"there is no {name} for {missing[0]!r:.60}")
    read = given if callable(given) else given.__getitem__
    return {x: real_number(f"the {name} of {x!r:.60}", read(x), 0, 1e30) for x in elements}

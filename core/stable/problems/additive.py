"""Problems whose fit, and whose cost of change, are sums over the members."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ..._identity import canonical, key_order
from ..frontier import Frontier
from ..selection import Selection
from ..stepper import checked_weights
from .instance import Choice, Floats, Instance
from .problem import TIME_LIMIT, StableProblem, amounts

Costs = Mapping[Any, float] | Callable[[Any], float] | None
Transform = Callable[[float], float] | None
Solver = Callable[[dict[Any, float]], Iterable[Any]]


class AdditiveProblem(StableProblem):
    def __init__(
        self,
        price: float,
        max_changes: float | None,
        costs: Costs,
        transform: Transform,
        time_limit: float = TIME_LIMIT,
    ) -> None:
        super().__init__(price, max_changes, time_limit)
        if not (transform is None or callable(transform)):
            raise TypeError(f"transform must be a function of a weight, not {transform!r}")
        self._costs = costs if callable(costs) else amounts("cost", {} if costs is None else costs)
        self._transform = transform

    def step(self, weights: Mapping[Any, float]) -> Selection:
        """Replaces all the weights, and solves again."""
        return self._step(self._transformed(weights))

    def _step(self, weights: dict[Any, float]) -> Selection:
        instance = self._instance(weights)
        choice = best = instance.best(self._price, self._budget())
        gap = instance.gap
        if instance.change_costs.any() and (self._price or self._max_changes is not None):
            best = instance.solve(np.zeros(len(choice)))
        members = dict.fromkeys(instance.keys[row] for row in np.flatnonzero(choice))
        return self._adopt(members, instance.fit(choice), instance.fit(best), gap)

    def frontier(self, weights: Mapping[Any, float]) -> Frontier:
        """The solutions that some price would give. It takes no step."""
        instance = self._instance(self._transformed(weights))
        found = instance.frontier()
        prices = [*(instance.slope(*pair) for pair in pairwise(found)), 0]
        return Frontier.of(map(instance.changes, found), map(instance.fit, found), prices)

    @abstractmethod
    def _instance(self, weights: dict[Any, float]) -> Instance: ...

    def _transformed(self, weights: Mapping[Any, float]) -> dict[Any, float]:
        checked = checked_weights(weights)
        if self._transform is None:
            return checked
        return checked_weights({key: self._transform(weight) for key, weight in checked.items()})

    def _with_absent(self, weights: dict[Any, float]) -> dict[Any, float]:
        return self._transformed(dict.fromkeys(self._members.keys() - weights.keys(), 0)) | weights

    def _columns(
        self, weights: dict[Any, float], minimize: bool = False
    ) -> tuple[list[Any], Floats, Floats, Choice]:
        """An Instance's arguments. Sorting the keys makes the answer independent of their order."""
        keys = sorted(weights, key=key_order)
        values = np.array([weights[key] for key in keys], float)
        held = np.array([key in self._members for key in keys], bool)
        change_costs = np.zeros(len(keys))
        change_costs[held] = self._change_costs([key for key in keys if key in self._members])
        return keys, 0 - values if minimize else values, change_costs, held

    def _change_costs(self, incumbents: list[Any]) -> list[float]:
        costs = self._costs
        if callable(costs):
            costs = amounts("cost", {key: costs(key) for key in incumbents})
        return [costs.get(key, 1) for key in incumbents]


class StableChoice(AdditiveProblem):
    """Makes any solver stable, by adding `price` to the weight of each member.

    `solver` takes a dict of weights and returns the keys of a feasible set with the most weight,
    or the least with `minimize`. A member that leaves counts for its entry in `costs`, or 1.
    `transform` turns each weight into its part of the fit. A member that is absent has weight
    0, unless `minimize` or `drop_absent` is set: then it leaves, and that is free.

    With an exact solver each step is optimal for its price. `max_changes` is met by raising the
    price, which may leave some of it unspent.

    Args:
        solver: A function from a dict of weights to the best keys.
        price: What replacing one member must gain, in units of fit.
        max_changes: The most replacements in one step.
        costs: A mapping or function that says how many changes a member's removal counts as.
        transform: A function from a weight to its contribution to the fit, such as its square.
        minimize: Whether the weights are costs.
        drop_absent: Whether a member that is absent from a step leaves, at no cost.

    >>> heaviest = StableChoice(lambda weights: [max(weights, key=weights.get)], price=2)
    >>> [heaviest.step({"a": 5, "b": b}).members for b in (4, 7, 8)]
    [['a'], ['a'], ['b']]
    """

    def __init__(
        self,
        solver: Solver,
        price: float = 0,
        max_changes: float | None = None,
        *,
        costs: Costs = None,
        transform: Transform = None,
        minimize: bool = False,
        drop_absent: bool = False,
    ) -> None:
        super().__init__(price, max_changes, costs, transform)
        if not callable(solver):
            raise TypeError(f"solver must be a function from weights to keys, not {solver!r}")
        self._solver, self._minimize, self._drop_absent = solver, minimize, drop_absent

    def _instance(self, weights: dict[Any, float]) -> Instance:
        if not (self._drop_absent or self._minimize):
            weights = self._with_absent(weights)
        instance = _SolverInstance(*self._columns(weights, self._minimize))
        instance.solver, instance.minimize = self._solver, self._minimize
        return instance


class _SolverInstance(Instance):
    gap = None
    solver: Solver
    minimize: bool

    def solve(self, bonus: Floats) -> Choice:
        if not self.keys:
            return np.zeros(0, bool)
        scores = 0 - (self.values + bonus) if self.minimize else self.values + bonus
        chosen = set(
            map(canonical, self.solver(dict(zip(self.keys, scores.tolist(), strict=True))))
        )
        if unknown := chosen.difference(self.keys):
            raise ValueError(f"the solver chose {unknown.pop()!r}, which it was not offered")
        return np.array([key in chosen for key in self.keys], bool)

"""A k-cover that stays steady."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..._identity import key_order
from ...parameters import whole_number
from ..stepper import MAX_MEMBERS, as_dict, checked_key
from .additive import AdditiveProblem, Costs, Transform
from .cover_solvers import Cover
from .instance import Choice, Floats, Instance
from .integer_program import Limit, ProgramInstance
from .problem import TIME_LIMIT, amounts, scipy


class StableCover(AdditiveProblem):
    """Up to k of `sets` that cover the most weight, less `price` for each set replaced.

    `sets` maps a name to its items. The weights are the items', and cannot be negative; the
    members and the `costs` are the sets'. A step is optimal if an integer program ends within
    `time_limit` seconds. Otherwise it has at least 63% of the best weight plus price of what stays,
    and its `gap` tells how close it is.

    Args:
        sets: The items of each set, by the set's name.
        k: The most sets to choose.
        price: What replacing one member must gain, in units of fit.
        max_changes: The most replacements in one step.
        costs: A mapping or function that says how many changes a member's removal counts as.
        transform: A function from a weight to its contribution to the fit, such as its square.
        time_limit: The seconds that the integer program may take in one step.

    >>> towers = StableCover({"north": "ab", "south": "bc"}, k=1, price=2)
    >>> [towers.step({"a": 3, "b": 9, "c": c}).members for c in (1, 5, 6)]
    [['north'], ['north'], ['south']]
    """

    def __init__(
        self,
        sets: Mapping[Any, Iterable[Any]],
        k: int,
        price: float = 0,
        max_changes: float | None = None,
        *,
        costs: Costs = None,
        transform: Transform = None,
        time_limit: float = TIME_LIMIT,
    ) -> None:
        super().__init__(price, max_changes, costs, transform, time_limit)
        self._k = whole_number("k", k, 1, MAX_MEMBERS)
        self._sets = {
            checked_key(name): set(map(checked_key, items)) for name, items in as_dict(sets).items()
        }

    def _instance(self, weights: dict[Any, float]) -> Instance:
        present = {item for item, weight in amounts("weight", weights).items() if weight > 0}
        sets = {name: items & present for name, items in self._sets.items()}
        useful = {name: 0.0 for name in sets if sets[name] or name in self._members}
        items = sorted(set().union(*sets.values()), key=key_order)
        numbers = {item: number for number, item in enumerate(items)}
        instance = _Sets(*self._columns(useful))
        cells = [
            (numbers[item], column)
            for column, name in enumerate(instance.keys)
            for item in sets[name]
        ]
        instance.k, instance.weights = self._k, np.array([weights[item] for item in items], float)
        instance.covers = scipy("sparse").csr_matrix(
            (np.ones(len(cells)), tuple(np.array(cells, np.int32).reshape(-1, 2).T)),
            (len(items), len(useful)),
        )
        instance.time_limit = self._time_limit
        return instance


class _Sets(ProgramInstance):
    """Each item has a further variable, which can be 1 only if a chosen set has the item."""

    k: int
    weights: Floats
    covers: Any  # A sparse matrix of items by sets.

    def terms(self, choice: Choice) -> Floats:
        return np.asarray(self.weights[self.covers @ choice.astype(float) > 0])

    def scale(self) -> float:
        return float(self.weights.sum())

    def scores(self, bonus: Floats) -> Floats:
        return np.concatenate([bonus, self.weights])

    def size(self) -> int:
        return int(self.covers.nnz)

    def approximate(self, bonus: Floats) -> tuple[Choice, float]:
        choice, bound = self._cover.greedy(bonus, np.zeros(len(bonus), bool))
        starts = [choice, self.steadiest(bonus)] if bonus.any() else [choice]
        choices = (self._cover.swapped(bonus, start) for start in reversed(starts))
        return max(choices, key=lambda x: self.fit(x) + bonus[x].sum()), bound

    def steadiest(self, bonus: Floats) -> Choice:
        return self._cover.greedy(bonus, self.held)[0]

    @cached_property
    def _cover(self) -> Cover:
        return Cover(self.covers, self.weights, self.k)

    def limits(self) -> list[Limit]:
        sparse, items = scipy("sparse"), len(self.weights)
        limits = [Limit(np.pad(np.ones(len(self.keys)), (0, items)), 0, self.k)]
        if items:
            limits.append(Limit(sparse.hstack([self.covers, -sparse.identity(items)]), 0, np.inf))
        return limits

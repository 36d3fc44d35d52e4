"""Problems whose solution follows one weight at a time, with no need to solve them anew."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..._identity import key_order
from ..selection import Selection, SnapshotDict
from ..stepper import checked_key
from .additive import AdditiveProblem

Bonus = Callable[[Any], float]  # What it costs to lose a member.


class DynamicSolution(ABC):
    """The best solution for `values` and each member's bonus, where larger is better.

    A member's bonus only favours the present solution, so that stays the best as bonuses follow it.
    """

    def __init__(self, values: dict[Any, float], members: Iterable[Any], bonus: Bonus) -> None:
        self.values, self.bonus = values, bonus
        self.members = SnapshotDict({key: values[key] for key in members})

    @abstractmethod
    def notice(self, key: Any, old: float | None) -> tuple[list[Any], list[Any]] | None:
        """Follows a change in `values`, and returns who enters and leaves, or None if it cannot."""

    def follow(self, key: Any, old: float | None) -> tuple[list[Any], list[Any]] | None:
        if (changes := self.notice(key, old)) is not None:
            if key in self.members.entries and key in self.values:
                self.members.put(key, self.values[key])
            for member in changes[0]:
                self.members.put(member, self.values[member])
            for member in changes[1]:
                self.members.put(member, None)
        return changes


class IncrementalProblem(AdditiveProblem):
    _minimize = True
    _weights: Mapping[Any, float] = {}  # Transformed.
    _solved_price: float | None = None  # At which the solution is the best, with no limit.
    # The stable solution and the plain one, built by the first update after a step.
    _dynamic: tuple[DynamicSolution, DynamicSolution] | None = None

    @property
    def members(self) -> list[Any]:
        """The last solution, in the keys' own order."""
        return sorted(self._members, key=key_order)

    def update(self, key: Any, weight: float) -> Selection:
        """Sets one weight, and gives a solution as good as `step` would.

        With `max_changes`, or after a change of `price`, it takes a whole step.
        """
        [(key, value)] = self._canonical(self._transformed({key: weight})).items()
        return self._change(key, value)

    def remove(self, key: Any) -> Selection:
        """Like `update`, but makes the key absent."""
        [key] = self._canonical({checked_key(key): 0})
        return self._change(key, None)

    def __getstate__(self) -> dict[str, Any]:
        own = {"_weights": dict(self._weights), "_members": dict(self._members), "_dynamic": None}
        return vars(self) | own

    @abstractmethod
    def _canonical(self, weights: dict[Any, float]) -> dict[Any, float]:
        """Checks the keys, and gives each in the form that the members have."""

    @abstractmethod
    def _dynamic_solution(
        self, values: dict[Any, float], members: Iterable[Any], bonus: Bonus
    ) -> DynamicSolution | None: ...

    def _step(self, weights: dict[Any, float]) -> Selection:
        chosen = super()._step(weights := self._canonical(weights))
        self._weights, self._dynamic = weights, None
        self._solved_price = self._price if self._max_changes is None else None
        return chosen

    def _change(self, key: Any, weight: float | None) -> Selection:
        is_current = self._max_changes is None and self._price == self._solved_price
        if is_current and (dynamic := self._dynamic or self._built()):
            assert isinstance(self._weights, dict)
            stable, plain = self._dynamic = dynamic
            old = stable.values.get(key)
            _put(self._weights, key, weight)
            _put(stable.values, key, None if weight is None else self._signed(weight))
            if plain.follow(key, old) and (changes := stable.follow(key, old)):
                return self._selection(stable, plain, *changes)
        weights = dict(self._weights)
        _put(weights, key, weight)
        return self._step(weights)

    def _built(self) -> tuple[DynamicSolution, DynamicSolution] | None:
        values = {
            key: self._signed(self._weights[key]) for key in sorted(self._weights, key=key_order)
        }
        if (stable := self._dynamic_solution(values, self.members, self._bonus)) is None:
            return None
        instance = self._instance(dict(self._weights))
        best = (instance.keys[x] for x in np.flatnonzero(instance.solve(0 * instance.values)))
        plain = self._dynamic_solution(values, best, lambda _: 0.0)
        self._members, self._weights = stable.members.entries, dict(self._weights)
        return None if plain is None else (stable, plain)

    def _signed(self, weight: float) -> float:
        return 0.0 - weight if self._minimize else float(weight)

    def _bonus(self, key: Any) -> float:
        cost = self._change_costs([key])[0]
        return self._price * cost if cost else 0.0

    @staticmethod
    def _selection(
        stable: DynamicSolution, plain: DynamicSolution, entered: list[Any], left: list[Any]
    ) -> Selection:
        members, best = stable.members.snapshot(), plain.members.snapshot()

        def rest() -> dict[str, Any]:
            fit, best_fit = (math.fsum(x().values()) for x in (members, best))
            ranked = sorted(members(), key=key_order)
            return {"members": ranked, "fit": fit, "best_fit": max(fit, best_fit)}

        entered, left = (sorted(keys, key=key_order) for keys in (entered, left))
        selection: Selection = Selection._deferred(rest, entered=entered, left=left, _gap=0.0)
        return selection


def _put(entries: dict[Any, float], key: Any, value: float | None) -> None:
    if value is None:
        entries.pop(key, None)
    else:
        entries[key] = value

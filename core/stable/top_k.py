"""A top-k list that changes only when a change is worth its price."""

import heapq
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any

from .._codec import Reader, Writer
from .._identity import in_key_order
from .._values import read_value, write_value
from ..parameters import whole_number
from ..stored import Stored
from .frontier import Frontier
from .selection import Selection
from .stepper import (
    MAX_MEMBERS,
    Stepper,
    checked_key,
    checked_weight,
    checked_weights,
    exact_total,
    heaviest_first,
    weakest_first,
)
from .two_heaps import TwoHeaps


class StableTopK(Stepper, Stored, kind=7):
    """Keeps the k keys with the most weight, less `price` for each one replaced.

    The fit is the members' total weight, and each step is optimal (Cohen, Cormode, Duffield and
    Lund, 2016). A key that is absent from a step has weight 0.

    >>> top = StableTopK(k=2, price=3)
    >>> top.step({"a": 9, "b": 7, "c": 1}).members
    ['a', 'b']
    >>> top.step({"a": 9, "b": 7, "c": 8})
    Selection(members=['a', 'b'], entered=[], left=[], fit=16, best_fit=17)
    >>> top.update("c", 11)
    Selection(members=['c', 'a'], entered=['c'], left=['b'], fit=20, best_fit=20)
    """

    def __init__(self, k: int, price: float = 0, max_changes: float | None = None) -> None:
        super().__init__(price, max_changes)
        self._k = whole_number("k", k, 1, MAX_MEMBERS)
        self._weights: dict[Any, float] = {}
        self._members: dict[Any, float] = {}
        # The stable choice and the plain one, built by the first `update` after a step.
        self._heaps: tuple[TwoHeaps, TwoHeaps] | None = None

    @property
    def k(self) -> int:
        return self._k

    @property
    def parameters(self) -> dict[str, Any]:
        return {"k": self._k, "price": self._price, "max_changes": self._max_changes}

    @property
    def members(self) -> list[Any]:
        """The chosen keys, heaviest first."""
        return heaviest_first(self._members)

    def step(self, weights: Mapping[Any, float]) -> Selection:
        """Replaces all the weights, and chooses again."""
        weights = checked_weights(weights)
        return Selection(**self._step(weights, top_weights(weights, self._k)))

    def _step(self, weights: dict[Any, float], leaders: dict[Any, float]) -> dict[str, Any]:
        """The fields of a Selection, from checked weights and the k heaviest of them in order."""
        if not self._members:
            self._weights, self._members, self._heaps = weights, dict(leaders), None
            fit = exact_total(leaders.values())
            return {
                "members": [*leaders],
                "entered": [*leaders],
                "left": [],
                "fit": fit,
                "best_fit": fit,
            }
        members, entered, swaps = self._contest(weights, leaders)
        left: list[Any] = []
        for challenger, incumbent in swaps:
            if not self._replaces(weights[challenger] - members[incumbent], len(left)):
                break
            entered.append(challenger)
            left.append(incumbent)
            del members[incumbent]
        members.update((key, weights[key]) for key in entered)
        self._weights, self._members, self._heaps = weights, members, None
        absent = sum(key not in weights for key in members)
        return {"entered": entered, "left": left, **_standing(members, leaders, absent)}

    def frontier(self, weights: Mapping[Any, float]) -> Frontier:
        """The best fit for each number of replacements. It takes no step."""
        weights = checked_weights(weights)
        members, entered, swaps = self._contest(weights, top_weights(weights, self._k))
        gains = [weights[challenger] - members[incumbent] for challenger, incumbent in swaps]
        gains = [gain for gain in gains if gain > 0]
        staying = exact_total([*members.values(), *(weights[key] for key in entered)])
        fits = list(accumulate(gains, initial=staying))
        return Frontier.of(range(len(fits)), fits, [*gains, 0])

    def weight(self, key: Any) -> float:
        """The key's present weight, which is 0 if it is absent."""
        return self._weights.get(checked_key(key), 0)

    def update(self, key: Any, weight: float) -> Selection:
        """Sets one key's weight and chooses again, as `step` would, in amortized O(log n) time."""
        return self._change(checked_key(key), checked_weight(key, weight))

    def remove(self, key: Any) -> Selection:
        """Like `update`, but makes the key absent, which frees its memory."""
        return self._change(checked_key(key), None)

    def _contest(
        self, weights: dict[Any, float], leaders: dict[Any, float]
    ) -> tuple[dict[Any, float], list[Any], Iterator[tuple[Any, Any]]]:
        """The incumbents' weights, who fills the empty places, and the swaps, best first."""
        members = {key: weights.get(key, 0) for key in self._members}
        challengers = [key for key in leaders if key not in members]
        room = self._k - len(members)
        swaps = zip(challengers[room:], weakest_first(members), strict=False)
        return members, challengers[:room], swaps

    def _replaces(self, gain: float, replaced: int) -> bool:
        return gain > self._price and replaced + 1 <= self._budget()

    def _change(self, key: Any, weight: float | None) -> Selection:
        if self._heaps is None:
            self._heaps = (
                TwoHeaps(self._k, self._weights, self._members),
                TwoHeaps(self._k, self._weights, top_weights(self._weights, self._k)),
            )
        stable, plain = self._heaps
        if weight is None:
            self._weights.pop(key, None)
            plain.dismiss(key)
        else:
            self._weights[key] = weight
        stable.notice(key)
        plain.notice(key)
        plain.settle(lambda gain, _: gain > 0)
        entered, left = stable.settle(self._replaces)
        members, leaders = stable.inside.snapshot(), plain.inside.snapshot()
        absent = len(stable.absent)
        selection: Selection = Selection._deferred(
            lambda: _standing(members(), leaders(), absent), entered=entered, left=left
        )
        return selection

    def _write(self, out: Writer) -> None:
        write_value(out, self.members)
        write_value(out, {key: self._weights[key] for key in in_key_order(self._weights)})

    def _read(self, source: Reader) -> None:
        members, self._weights = read_value(source), checked_weights(read_value(source))
        self._members = {key: self._weights.get(key, 0) for key in map(checked_key, members)}
        source.require(len(members) == len(self._members) <= self._k, "the members are wrong")


def top_weights(weights: Mapping[Any, float], k: int) -> dict[Any, float]:
    """The k heaviest keys, heaviest first."""
    if len(weights) > 2 * k:
        least = heapq.nlargest(k, weights.values())[-1]
        weights = {key: weight for key, weight in weights.items() if weight >= least}
    return {key: weights[key] for key in heaviest_first(weights)[:k]}


def _standing(members: dict[Any, float], leaders: dict[Any, float], absent: int) -> dict[str, Any]:
    # An absent member weighs 0, which beats a negative weight.
    best = heapq.nlargest(len(members), [*leaders.values(), *[0] * absent])
    return {
        "members": heaviest_first(members),
        "fit": exact_total(members.values()),
        "best_fit": exact_total(best),
    }

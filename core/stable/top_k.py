"""A top-k list that changes only when a change is worth its price."""

import heapq
from collections.abc import Iterator, Mapping
from itertools import accumulate, islice
from typing import Any

from .._codec import Reader, Writer
from .._identity import in_key_order
from .._values import read_value, write_value
from ..stored import Stored
from .forecast import Forecast, candidate_count
from .frontier import Frontier
from .price_controller import PriceController
from .selection import Selection
from .stepper import (
    checked_key,
    checked_weight,
    checked_weights,
    exact_total,
    heaviest_first,
    weakest_first,
)
from .tuned import TunedStepper
from .two_heaps import TwoHeaps


class StableTopK(TunedStepper, Stored, kind=7):
    """Keeps the k keys with the most weight, less `price` for each one replaced.

    The fit is the members' total weight. Without `memory`, each step is optimal for its own
    weights (Cohen, Cormode, Duffield and Lund, 2016). A key absent from a step has weight 0.

    Args:
        k: The size of the list.
        price: What a replacement must gain, in units of weight.
        max_changes: The most replacements in one step.
        target_changes: The average number of replacements in a step, to which the price is
            steered. It takes the place of `price`.
        memory: The number of steps that a moving average of each key's weight spans. The price
            then applies to a forecast from the weight and that average. The fit is still by the
            step's own weights.

    >>> top = StableTopK(k=2, price=3)
    >>> top.step({"a": 9, "b": 7, "c": 1}).members
    ['a', 'b']
    >>> top.step({"a": 9, "b": 7, "c": 8})
    Selection(members=['a', 'b'], entered=[], left=[], fit=16, best_fit=17)
    >>> top.update("c", 11)
    Selection(members=['c', 'a'], entered=['c'], left=['b'], fit=20, best_fit=20)
    """

    _forecast: Forecast | None
    _controller: PriceController | None

    def __init__(
        self,
        k: int,
        price: float = 0,
        max_changes: float | None = None,
        target_changes: float | None = None,
        memory: float | None = None,
    ) -> None:
        super().__init__(k, price, max_changes, target_changes, memory)
        self._weights: dict[Any, float] = {}
        self._members: dict[Any, float] = {}
        # The stable choice and the plain one, built by the first `update` after a step.
        self._heaps: tuple[TwoHeaps, TwoHeaps] | None = None

    @property
    def parameters(self) -> dict[str, Any]:
        parameters = {"k": self._k, "price": self._price, "max_changes": self._max_changes}
        return parameters | self._history_parameters()

    @property
    def members(self) -> list[Any]:
        """The chosen keys, heaviest first."""
        return heaviest_first(self._members)

    def step(self, weights: Mapping[Any, float]) -> Selection:
        """Replaces all the weights, and chooses again."""
        weights = checked_weights(weights)
        if not self._has_history:
            return Selection(**self._step(weights, top_weights(weights, self._k)))
        candidates = top_weights(weights, candidate_count(self._k))
        return Selection._of(self._step_with_history(weights, candidates))

    def _tracked_keys(self) -> list[Any]:
        """The keys whose weights the next step needs, even if they are not among the heaviest."""
        keys = [] if self._forecast is None else [*self._forecast.averages]
        if self._controller is not None:
            keys += self._controller.plain
        return keys + in_key_order(self._members)

    def _step_with_history(
        self, window: Mapping[Any, float], candidates: dict[Any, float], automatic: bool = False
    ) -> dict[str, Any]:
        """The fields of a Selection, under `memory` or a steered price.

        Args:
            window: Checked weights, which include those of the tracked keys that are present.
            candidates: The window's `candidate_count` heaviest keys, in order.
            automatic: Whether to steer the price to a share of the plain list's changes.
        """
        k, weights = self._k, dict(candidates)
        for key in self._tracked_keys():
            if key not in weights:
                weights[key] = window.get(key, 0)
        scores = weights
        if self._memory is not None:
            self._forecast = self._forecast or Forecast()
            scores = self._forecast.advance(weights, k, self._memory)

        members = {key: weights[key] for key in self._members}
        challengers = [key for key in weights if key in window and key not in members]
        challengers.sort(key=scores.__getitem__, reverse=True)
        room = k - len(members)
        entered = challengers[:room]
        left: list[Any] = []
        swaps = _swaps(challengers[room:], members, weights, scores)
        leaders = dict(islice(candidates.items(), k))

        price, budget, controller = self._price, self._budget(), None
        if automatic or self._target_changes is not None:
            controller = self._controller or PriceController(self._target_changes)
            plain_changes = controller.follow_plain_list(weights, leaders, k) if automatic else 0
            price = controller.advance(swaps[0][0] if swaps else 0.0, plain_changes, k)
            budget = min(budget, controller.max_changes)
        for gain, challenger, incumbent in swaps:
            if gain <= price or len(left) + 1 > budget:
                break
            entered.append(challenger)
            left.append(incumbent)
            del members[incumbent]
        for key in entered:
            members[key] = weights[key]

        if controller is not None:
            controller.record(len(left))
        if self._forecast is not None:
            self._forecast.record(len(left), k, candidates, members)
        self._weights = {key: weight for key, weight in members.items() if key in window}
        self._members, self._controller, self._heaps = members, controller, None
        # A member may outweigh a leader where a sketch lists only the keys that stand out.
        best = sorted({**leaders, **members}.values(), reverse=True)[: len(members)]
        return {
            "members": heaviest_first(members),
            "entered": entered,
            "left": left,
            "fit": exact_total(members.values()),
            "best_fit": exact_total(best),
        }

    def _resize(self, k: int) -> list[Any]:
        """Changes the size of the list, and returns the members that no longer fit."""
        dropped = self.members[k:]
        for key in dropped:
            del self._members[key]
        self._k, self._controller, self._heaps = k, None, None
        return dropped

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
        """The best fit for each number of replacements. It takes no step, and uses no memory."""
        weights = checked_weights(weights)
        members, entered, swaps = self._contest(weights, top_weights(weights, self._k))
        gains = [weights[challenger] - members[incumbent] for challenger, incumbent in swaps]
        gains = [gain for gain in gains if gain > 0]
        staying = exact_total([*members.values(), *(weights[key] for key in entered)])
        fits = list(accumulate(gains, initial=staying))
        return Frontier.of(range(len(fits)), fits, [*gains, 0])

    def weight(self, key: Any) -> float:
        """The key's present weight, which is 0 if it is absent.

        With `memory` or `target_changes`, only the members' weights are kept, and any other key
        counts as absent.
        """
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
        self._check_can_update()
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
        self._write_history(out)

    def _read(self, source: Reader) -> None:
        members, self._weights = read_value(source), checked_weights(read_value(source))
        self._members = {key: self._weights.get(key, 0) for key in map(checked_key, members)}
        source.require(len(members) == len(self._members) <= self._k, "the members are wrong")
        self._read_history(source, Forecast, PriceController)


def top_weights(weights: Mapping[Any, float], k: int) -> dict[Any, float]:
    """The k heaviest keys, heaviest first."""
    if len(weights) > 2 * k:
        least = heapq.nlargest(k, weights.values())[-1]
        weights = {key: weight for key, weight in weights.items() if weight >= least}
    return {key: weights[key] for key in heaviest_first(weights)[:k]}


def _swaps(
    challengers: list[Any],
    members: dict[Any, float],
    weights: dict[Any, float],
    scores: dict[Any, float],
) -> list[tuple[float, Any, Any]]:
    """Each replacement that gains in score, as `(gain, challenger, incumbent)`, best first."""
    incumbents = sorted(in_key_order(members), key=scores.__getitem__)
    swaps: list[tuple[float, Any, Any]] = []
    for challenger in challengers:
        if len(swaps) == len(incumbents):
            break
        incumbent = incumbents[len(swaps)]
        gain = scores[challenger] - scores[incumbent]
        if gain <= 0:
            break
        # A replacement that would pay only later can be made later, with more known.
        if weights[challenger] > weights[incumbent]:
            swaps.append((gain, challenger, incumbent))
    return swaps


def _standing(members: dict[Any, float], leaders: dict[Any, float], absent: int) -> dict[str, Any]:
    # An absent member weighs 0, which beats a negative weight.
    best = heapq.nlargest(len(members), [*leaders.values(), *[0] * absent])
    return {
        "members": heaviest_first(members),
        "fit": exact_total(members.values()),
        "best_fit": exact_total(best),
    }

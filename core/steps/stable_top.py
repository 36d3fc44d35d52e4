"""The step of a top-k list that stays steady from window to window."""

from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any

from .._keys import Keys
from ..deletions.heavy_keys import HeavyKeys
from ..frequency.frequent_items import FrequentItems
from ..parameters import real_number, whole_number
from ..stable.ewma import EwmaTopK
from ..stable.forecast import candidate_count
from ..stable.selection import Selection
from ..stable.stepper import MAX_MEMBERS
from ..stable.top_k import StableTopK, top_weights
from ..stable.tuned import MAX_MEMORY
from .step import Step

DEFAULT_MEMORY = 16


@dataclass(frozen=True, eq=False, repr=False)
class WindowSelection(Selection):
    """A Selection and its window, whose bounds are None for the global window.

    `approximate` is True when the window had too many keys for the weights to be exact.
    """

    window_start: datetime | None
    window_end: datetime | None
    approximate: bool

    @property
    def member_weights(self) -> dict[Any, float]:
        """Each member's weight in this window, in the order of `members`. Top-k lists have it.

        The weights add up to `fit`, and are exact unless `approximate` is True.
        """
        weights = self._member_weights
        return {key: weights[key] for key in self.members}

    def __getstate__(self) -> dict[str, Any]:
        return dict(vars(self))


def default_settings(k: int) -> dict[str, Any]:
    """The keyword arguments of StableTopStep for a user who gives none.

    They steer the price to three tenths of the plain list's changes, in any unit of weight. The
    changes so far pass half only to follow a plain list that has stood still for eight windows.

    Args:
        k: The size of the list.
    """
    whole_number("k", k, 1, MAX_MEMBERS)
    return {"price": None, "max_changes": None, "target_changes": None, "memory": DEFAULT_MEMORY}


@dataclass(frozen=True)
class StableTopStep(Step):
    """Takes a StableTopK through the windows of a group.

    With none of `price`, `max_changes` and `target_changes`, the price is automatic. With `memory`
    it is then steered to three tenths of the plain list's changes. Without, it is a tenth of the
    window's k-th largest weight.

    Args:
        k: The size of the list.
        price: What a replacement must gain, in units of weight.
        max_changes: The most replacements in one window.
        target_changes: The average number of replacements in a window, in place of `price`.
        memory: The number of windows behind the forecast of each key's weight.
    """

    k: int
    price: float | None = None
    max_changes: float | None = None
    target_changes: float | None = None
    memory: float | None = None

    def __post_init__(self) -> None:
        if self.price is not None and self.target_changes is not None:
            raise ValueError("give price or target_changes, not both: the target sets the price")
        self.start()

    def start(self) -> StableTopK:
        return StableTopK(
            self.k, self.price or 0, self.max_changes, self.target_changes, self.memory
        )

    def apply(
        self,
        state: StableTopK,
        summary: FrequentItems | HeavyKeys,
        start: datetime | None,
        end: datetime | None,
    ) -> WindowSelection:
        """Moves the state past one window, in place, and returns that window's list.

        Args:
            state: From `start`, of this step or of one with other settings, which it then drops.
            summary: The window's weights.
            start: The window's start.
            end: The window's end.
        """
        dropped = None
        if (
            state._k != self.k
            or state._target_changes != self.target_changes
            or state._memory != self.memory
        ):
            dropped = self._adopt(state)
        if self.memory is None and self.target_changes is None:
            fields = self._step_on_window(state, summary)
        else:
            fields = self._step_with_history(state, summary)
        if dropped:
            # One that was dropped for room may win a place back in the same step.
            back = set(dropped).intersection(fields["entered"])
            fields["entered"] = [key for key in fields["entered"] if key not in back]
            fields["left"] = [key for key in dropped if key not in back] + fields["left"]
        fields.update(
            window_start=start,
            window_end=end,
            approximate=summary.max_error > 0,
            _member_weights=state._members.copy(),
        )
        return WindowSelection._of(fields)

    def _adopt(self, state: StableTopK) -> list[Any]:
        """Gives the state these settings, and returns the members that no longer fit."""
        # Cleared first, since the old limits may conflict with the new target.
        state.price, state.max_changes = 0, None
        dropped = [] if state.k == self.k else state._resize(self.k)
        state.target_changes, state.memory = self.target_changes, self.memory
        return dropped

    def _step_on_window(
        self, state: StableTopK, summary: FrequentItems | HeavyKeys
    ) -> dict[str, Any]:
        leaders = _heaviest(summary, self.k)
        weights, price = dict(leaders), self.price or 0
        if self.price is None and self.max_changes is None and len(leaders) == self.k:
            price = min(leaders.values()) / 10
        # An incumbent that has dropped out of the top k is still judged by its own weight.
        for key in state._members:
            if key not in weights:
                weights[key] = _weight(summary, key)
        if len(weights) > len(leaders):
            leaders = top_weights(weights, self.k)
        if state._price != price:
            state.price = price
        if state._max_changes != self.max_changes:
            state.max_changes = self.max_changes
        return state._step(weights, leaders)

    def _step_with_history(
        self, state: StableTopK, summary: FrequentItems | HeavyKeys
    ) -> dict[str, Any]:
        count = candidate_count(self.k)
        # Listing a key costs far less than looking one up, so list more than the candidates.
        listed = 4 * count
        weights = _heaviest(summary, listed)
        candidates = dict(islice(weights.items(), count))
        complete = len(weights) < listed
        if isinstance(summary, HeavyKeys):
            complete = complete and not summary.max_error and not summary.bottom(1)
        if not complete:
            for key in state._tracked_keys():
                if key not in weights and (weight := _weight(summary, key)):
                    weights[key] = weight
        state.price, state.max_changes = self.price or 0, self.max_changes
        automatic = self.price is None and self.max_changes is None and self.target_changes is None
        return state._step_with_history(weights, candidates, automatic)


@dataclass(frozen=True)
class SmoothedTopStep(Step):
    """The k keys with the highest moving averages over `smoothing` windows."""

    k: int
    smoothing: float

    def __post_init__(self) -> None:
        real_number("smoothing", self.smoothing, 1, MAX_MEMORY)
        self.start()

    def start(self) -> EwmaTopK:
        return EwmaTopK(self.k, self.smoothing)

    def apply(
        self,
        state: EwmaTopK,
        summary: FrequentItems | HeavyKeys,
        start: datetime | None,
        end: datetime | None,
    ) -> WindowSelection:
        if isinstance(summary, FrequentItems):
            chosen = state.step(summary)
        else:
            listed = _heaviest(summary, 4 * candidate_count(self.k))
            chosen = state.step({key: weight for key, weight in listed.items() if weight > 0})
        weights = {key: _weight(summary, key) for key in chosen.members}
        window = {"window_start": start, "window_end": end, "approximate": summary.max_error > 0}
        return WindowSelection._of(vars(chosen) | window | {"_member_weights": weights})


def top_step(k: int, smoothing: float | None = None, **settings: Any) -> Step:
    """The step for a user's settings, of which the others are those of StableTopStep."""
    if smoothing is None:
        return StableTopStep(k, **settings)
    refuse_beside_smoothing(settings)
    return SmoothedTopStep(k, smoothing)


def refuse_beside_smoothing(settings: dict[str, Any]) -> None:
    if given := [name for name, value in settings.items() if value is not None]:
        raise ValueError(
            f"smoothing follows moving averages alone, so it cannot go with {given[0]}; "
            "memory combines such averages with a price"
        )


def _heaviest(summary: FrequentItems | HeavyKeys, count: int) -> dict[Any, float]:
    if type(summary) is FrequentItems:
        return {key: weight for key, weight, _ in summary._top_bounds(count)}
    return top_weights({key: x.value for key, x in summary.top(count)}, count)


def _weight(summary: FrequentItems | HeavyKeys, key: Any) -> float:
    if type(summary) is FrequentItems:
        return summary._kernel.bounds(Keys.from_objects([key]))[0]
    return summary.estimate(key).value

"""What the stable selectors share: the price of a change, the cap on changes, and their input."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

from .._identity import canonical, in_key_order
from .._numbers import real_of
from ..parameters import real_number
from .selection import Selection

MAX_WEIGHT = 1e100  # Leaves room to square weights and add them up.
MAX_MEMBERS = 2**26


class Stepper(ABC):
    """Chooses anew at each step, and pays `price`, in units of fit, for each replacement.

    `max_changes` caps the replacements in one step. Both may be changed between steps. On a tie
    the incumbent stays, and filling an empty place is free.
    """

    def __init__(self, price: float, max_changes: float | None) -> None:
        self.price = price
        self.max_changes = max_changes

    @property
    def price(self) -> float:
        """What a replacement must gain. It can be changed between steps."""
        return self._price

    @price.setter
    def price(self, price: float) -> None:
        self._price = real_number("price", price)

    @property
    def max_changes(self) -> float | None:
        """The most replacements in one step, or None. It can be changed between steps."""
        return self._max_changes

    @max_changes.setter
    def max_changes(self, limit: float | None) -> None:
        self._max_changes = None if limit is None else real_number("max_changes", limit)

    @property
    @abstractmethod
    def members(self) -> list[Any]: ...

    @abstractmethod
    def step(self, weights: Mapping[Any, Any]) -> Selection: ...

    def _budget(self) -> float:
        return math.inf if self._max_changes is None else self._max_changes


def checked_weight(key: Any, weight: Any) -> float:
    """The weight as a plain int or float."""
    number = real_of(weight, "a weight")
    if not abs(number) <= MAX_WEIGHT:
        raise ValueError(
            f"the weight of {key!r} is {weight}; it must be finite, and at most 1e100 in size"
        )
    return int(weight) if hasattr(weight, "__index__") else number


def checked_key(key: Any) -> Any:
    if (known := canonical(key)) is None:
        raise ValueError(f"a key cannot be {key!r}")
    return known


def as_dict(weights: Mapping[Any, Any]) -> dict[Any, Any]:
    if not hasattr(weights, "items"):
        raise TypeError(f"expected a mapping of keys to weights, not {type(weights).__name__}")
    return weights if type(weights) is dict else dict(weights.items())


def checked_weights(weights: Mapping[Any, Any]) -> dict[Any, float]:
    """A copy with canonical keys and plain, finite numbers."""
    given = as_dict(weights).copy()
    if (
        set(map(type, given)) <= {str, int}
        and set(map(type, given.values())) <= {int, float}
        and sum(map(abs, given.values())) <= MAX_WEIGHT
    ):
        return given
    return {checked_key(key): checked_weight(key, weight) for key, weight in given.items()}


def heaviest_first(weights: Mapping[Any, float]) -> list[Any]:
    return sorted(in_key_order(weights), key=weights.__getitem__, reverse=True)


def weakest_first(weights: Mapping[Any, float]) -> list[Any]:
    return sorted(in_key_order(weights), key=weights.__getitem__)


def exact_total(weights: Collection[float]) -> float:
    """A sum that does not depend on the order of its terms, and keeps whole numbers whole."""
    total = sum(weights)
    return total if isinstance(total, int) else math.fsum(weights)

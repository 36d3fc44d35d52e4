"""What the stable problems share."""

import importlib
from collections.abc import Mapping
from typing import Any, ClassVar

from ..._identity import key_order
from ...parameters import real_number
from ..selection import Selection
from ..stepper import Stepper, checked_weights

TIME_LIMIT = 0.5  # Seconds, for an integer program.


class StableProblem(Stepper):
    """A problem that is solved anew at each step. All that it remembers is its last solution."""

    _weighted: ClassVar[bool] = True  # Whether a pipeline's elements are `(key, weight)`.

    _time_limit = TIME_LIMIT

    def __init__(
        self, price: float, max_changes: float | None, time_limit: float = TIME_LIMIT
    ) -> None:
        super().__init__(price, max_changes)
        self._time_limit = real_number("time_limit", time_limit)
        self._members: dict[Any, Any] = {}  # In order. A value is what else is known of the key.

    @property
    def members(self) -> list[Any]:
        """The last solution, in the keys' own order."""
        return list(self._members)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(price={self._price!r}, max_changes={self._max_changes!r})"

    def _step_on_totals(self, totals: Mapping[Any, float]) -> Selection:
        """The step for a window of a pipeline, whose elements have been added up by key."""
        return self.step(totals)

    def _adopt(
        self, members: Mapping[Any, Any], fit: float, best_fit: float, gap: float | None = None
    ) -> Selection:
        before = self._members
        self._members = {key: members[key] for key in sorted(members, key=key_order)}
        entered = [key for key in self._members if key not in before]
        left = sorted((key for key in before if key not in members), key=key_order)
        chosen = Selection(list(self._members), entered, left, fit, max(fit, best_fit))
        return Selection._of(vars(chosen) | {"_gap": gap})


def scipy(module: str) -> Any:
    try:
        return importlib.import_module(f"scipy.{module}")
    except ModuleNotFoundError as error:
        raise ImportError("this problem needs scipy; install beamsketch[graphs]") from error


def amounts(name: str, given: Mapping[Any, float]) -> dict[Any, float]:
    """A checked copy of a mapping whose values cannot be negative."""
    checked = checked_weights(given)
    for key, amount in checked.items():
        if amount < 0:
            raise ValueError(f"the {name} of {key!r} is {amount}; it cannot be negative")
    return checked


def check_pairs(weights: Mapping[Any, Any], form: str) -> None:
    for key in weights:
        if not (isinstance(key, tuple) and len(key) == 2):
            raise ValueError(f"each key must be {form}, not {key!r}")

"""The settings by which a list or a sample looks beyond one step."""

import math
from typing import Any

from .._codec import Reader, Writer
from ..parameters import real_number, whole_number
from .stepper import MAX_MEMBERS, Stepper

MAX_MEMORY = 1e9


class TunedStepper(Stepper):
    """A stepper of k members whose price may be steered, and may apply to a forecast."""

    _target_changes: float | None = None
    _memory: float | None = None
    _forecast: Any = None
    _controller: Any = None

    def __init__(
        self,
        k: int,
        price: float,
        max_changes: float | None,
        target_changes: float | None,
        memory: float | None,
    ) -> None:
        self._price = real_number("price", price)
        self._max_changes = None if max_changes is None else real_number("max_changes", max_changes)
        self._k = whole_number("k", k, 1, MAX_MEMBERS)
        if target_changes is not None:
            self.target_changes = target_changes
        if memory is not None:
            self.memory = memory

    @property
    def k(self) -> int:
        return self._k

    @property
    def price(self) -> float:
        """What a replacement must gain. It is 0 while `target_changes` steers the price."""
        return self._price

    @price.setter
    def price(self, price: float) -> None:
        price = real_number("price", price)
        if self._target_changes is not None:
            self._check_target(self._target_changes, price, self._max_changes)
        self._price = price

    @property
    def max_changes(self) -> float | None:
        """The most replacements in one step."""
        return self._max_changes

    @max_changes.setter
    def max_changes(self, limit: float | None) -> None:
        limit = None if limit is None else real_number("max_changes", limit)
        if self._target_changes is not None:
            self._check_target(self._target_changes, self._price, limit)
        self._max_changes = limit

    @property
    def target_changes(self) -> float | None:
        """The average number of replacements in a step. A new target is counted from then on."""
        return self._target_changes

    @target_changes.setter
    def target_changes(self, target: float | None) -> None:
        if target is not None:
            target = real_number("target_changes", target)
            self._check_target(target, self._price, self._max_changes)
        if target != self._target_changes:
            self._target_changes, self._controller = target, None

    @property
    def memory(self) -> float | None:
        """The number of steps that the moving averages span. Setting None forgets them."""
        return self._memory

    @memory.setter
    def memory(self, memory: float | None) -> None:
        if memory is None:
            self._memory = self._forecast = None
            if self._target_changes is None:
                self._controller = None
        else:
            self._memory = real_number("memory", memory, 1, MAX_MEMORY)

    @property
    def _has_history(self) -> bool:
        return self._memory is not None or self._target_changes is not None

    def _least_limit(self, target: float) -> float:
        """The least `max_changes` that can reach a target."""
        return math.ceil(target)

    def _check_target(self, target: float, price: float, limit: float | None) -> None:
        if price:
            raise ValueError(
                f"give price or target_changes, not both: target_changes={target:g} sets the price"
            )
        if not 0 < target <= self._k:
            raise ValueError(
                f"target_changes must be above 0 and at most k, which is {self._k}, not {target:g}"
                + ("; max_changes=0 keeps a list from changing" if target == 0 else "")
            )
        if limit is not None and self._least_limit(target) > limit:
            raise ValueError(
                f"target_changes={target:g} cannot be reached with max_changes={limit:g}; "
                f"lower the target, or allow at least {self._least_limit(target):g}"
            )

    def _check_can_update(self) -> None:
        if self._has_history:
            raise ValueError(
                "memory and target_changes count whole steps, so a single weight cannot be "
                "updated or removed; call step, or use price and max_changes alone"
            )

    def _history_parameters(self) -> dict[str, Any]:
        """Empty without those settings, so that such bytes stay readable by version 0.1."""
        if not self._has_history:
            return {}
        return {"target_changes": self._target_changes, "memory": self._memory}

    def _write_history(self, out: Writer) -> None:
        for part in (self._forecast, self._controller) if self._has_history else ():
            out.count(part is not None)
            if part is not None:
                part.write(out)

    def _read_history(self, source: Reader, forecast_class: Any, controller_class: Any) -> None:
        if self._has_history:
            self._forecast = forecast_class.read(source) if source.count() else None
            self._controller = controller_class.read(source) if source.count() else None
            source.require(
                (self._forecast is None or self._memory is not None)
                and (self._controller is None or self._controller.target == self._target_changes),
                "the state does not match the settings",
            )

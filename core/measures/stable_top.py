"""A list of the heaviest keys that stays steady from window to window."""

from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from ..schema import Column
from ..steps.stable_top import StableTopStep, WindowSelection, default_settings, top_step
from .fields import ranking
from .measure import Fields, Measure, SteppedMeasure, Types
from .registry import register
from .top import ListSize, ranking_type
from .views import View


@dataclass(frozen=True)
class StableTop(SteppedMeasure):
    size: ListSize

    def fields(self, types: Types) -> Fields:
        keys = pa.list_(types(self.aggregator.columns[0]))
        return {
            "": ranking_type(self.aggregator, types),
            "_entered": keys,
            "_left": keys,
            "_fit": pa.float64(),
            "_best_fit": pa.float64(),
        }

    def present(self, result: WindowSelection, summary: Any) -> dict[str, Any]:
        return {
            "": ranking((key, summary.estimate(key)) for key in result.members),
            "_entered": result.entered,
            "_left": result.left,
            "_fit": result.fit,
            "_best_fit": result.best_fit,
        }

    def views(self, name: str, types: Types) -> list[View]:
        parts = {part: f"{name}_{part}" for part in ("entered", "left", "fit", "best_fit")}
        return [View("stable_list", name, {"list": name, **parts})]

    def can_resume(self, earlier: Measure) -> bool:
        if not isinstance(earlier, StableTop):
            return False
        is_priced = all(isinstance(x.step, StableTopStep) for x in (self, earlier))
        return is_priced or earlier.step == self.step

    def with_deletions(self, weight: Column | None) -> Measure:
        return replace(self, aggregator=self.size.with_deletions(self.aggregator, weight))


@register
def stable_top(
    column: str,
    k: int = 10,
    *,
    weight: str | None = None,
    price: float | None = None,
    max_changes: float | None = None,
    target_changes: float | None = None,
    memory: float | None = None,
    smoothing: float | None = None,
    error: float | None = None,
    capacity: int | None = None,
    where: str | None = None,
) -> Measure:
    """Like `top`, but a key replaces a member only if the gain is worth the change.

    With none of the settings from `price` to `smoothing`, it tunes itself.

    Args:
        column: The column of keys.
        k: The length of the list.
        weight: A column of weights. Without it, each row weighs 1.
        price: The weight that a key must gain to replace a member.
        max_changes: The most replacements from one window to the next.
        target_changes: The replacements wanted in an average window. The price adapts to meet it.
        memory: Judge each key by a forecast of its weight, from about this many windows.
        smoothing: Follow moving averages over this many windows, with no price or limit.
        error: As for `top`.
        capacity: As for `top`.
        where: A SQL condition. Only matching rows count for this measure.
    """
    size = ListSize(k, capacity, error)
    aggregator = size.aggregator(column, weight, where)
    settings: dict[str, Any] = {
        "price": price,
        "max_changes": max_changes,
        "target_changes": target_changes,
        "memory": memory,
        "smoothing": smoothing,
    }
    if all(value is None for value in settings.values()):
        settings |= default_settings(k)
    return StableTop(aggregator, top_step(k, **settings), size)

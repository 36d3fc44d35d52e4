"""A weighted sample of keys that stays steady from window to window."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ..frequency.frequent_items import FrequentItems
from ..steps.stable_sample import StableSampleStep, WindowSample, exact_weights
from .arguments import column_of, weight_of
from .measure import Aggregator, Fields, Measure, SteppedMeasure, Types
from .registry import register
from .views import View

_LISTS = ("members", "entered", "left")
_NUMBERS = ("fit", "best_fit", "variance", "threshold", "uncovered_weight", "expected_changes")


@dataclass(frozen=True)
class StableSample(SteppedMeasure):
    step: StableSampleStep

    def fields(self, types: Types) -> Fields:
        key, number = types(self.aggregator.columns[0]), pa.float64()
        item = pa.struct({"key": key, "weight": number, "adjusted_weight": number})
        return {
            **{f"_{name}": pa.list_(key) for name in _LISTS},
            "_approximate": pa.bool_(),
            "_items": pa.list_(item),
            **{f"_{name}": number for name in _NUMBERS},
            "_absent": pa.int64(),
        }

    def present(self, result: WindowSample, summary: Any) -> dict[str, Any]:
        items = [
            {"key": key, "weight": weight, "adjusted_weight": adjusted}
            for key, weight, adjusted in result.items()
        ]
        names = (*_LISTS, "approximate", *_NUMBERS, "absent")
        return {f"_{name}": getattr(result, name) for name in names} | {"_items": items}

    def views(self, name: str, types: Types) -> list[View]:
        return [View("stable_sample", name, {x: f"{name}_{x}" for x in ("items", *_LISTS)})]

    def can_resume(self, earlier: Measure) -> bool:
        if not isinstance(earlier, StableSample):
            return False
        free = dict.fromkeys(self.step.steadiness)
        return vars(earlier.step) | free == vars(self.step) | free


@register
def stable_sample(
    column: str,
    k: int,
    *,
    weight: str | None = None,
    price: float | None = None,
    max_changes: float | None = None,
    target_changes: float | None = None,
    memory: float | None = None,
    smoothing: float | None = None,
    seed: int = 0,
    method: str = "permanent",
    capacity: int | None = None,
    where: str | None = None,
) -> Measure:
    """A sample of about k keys, by weight, whose adjusted weights give unbiased subset sums.

    Args:
        column: The column of keys.
        k: The expected size of the sample.
        weight: A column of weights. Without it, each row weighs 1.
        price: The variance that a replacement must save, so a weight squared.
        max_changes: The most expected replacements from one window to the next.
        target_changes: The replacements wanted in an average window. The price adapts to meet it.
        memory: Judge each key by a forecast of its weight, from about this many windows.
        smoothing: Follow moving averages over this many windows, with no price or limit.
        seed: The seed of the draws.
        method: How the sample follows its probabilities, as for `core.StablePPS`.
        capacity: The most keys to weigh exactly. Without it, every key of a window is held.
        where: A SQL condition. Only matching rows count for this measure.
    """
    sketch = exact_weights() if capacity is None else FrequentItems(capacity)
    keys = [column_of(column)]
    return StableSample(
        Aggregator.of_sketch(sketch, keys, weight=weight_of(weight), where=where),
        StableSampleStep(k, price, max_changes, seed, method, 1, target_changes, memory, smoothing),
    )

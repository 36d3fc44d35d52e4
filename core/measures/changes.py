"""How each window differs from the one before."""

from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from ..deletions.changes import ChangeSketch
from ..deletions.net import MAX_SIZE
from ..estimate import DEFAULT_CONFIDENCE
from ..parameters import whole_number
from ..schema import Column
from ..sizes import capacity_for_top_k, sized
from ..steps.changes import ChangesStep, WindowChange
from .arguments import column_of, net_weights, weight_of
from .fields import BOUNDS, TIMESTAMP, bounded_fields, bounded_list, ranking, with_bounds
from .measure import Aggregator, Fields, Measure, SteppedMeasure, Types
from .registry import register
from .views import View

_DISTANCES = ("l1", "l2", "cosine")


@dataclass(frozen=True)
class Changes(SteppedMeasure):
    def fields(self, types: Types) -> Fields:
        fields = {"_previous_start": TIMESTAMP}
        for name in _DISTANCES:
            fields |= bounded_fields(pa.float64(), f"_{name}")
        movers = bounded_list({"key": types(self.aggregator.columns[0])}, pa.float64())
        return fields | {"_risers": movers, "_fallers": movers, "_max_unlisted": pa.float64()}

    def present(self, result: WindowChange, summary: Any) -> dict[str, Any]:
        distances = {
            f"_{name}{side}": value
            for name in _DISTANCES
            for side, value in zip(BOUNDS, with_bounds(getattr(result, name)), strict=True)
        }
        return {
            "_previous_start": result.previous_start,
            **distances,
            "_risers": ranking(result.risers),
            "_fallers": ranking(result.fallers),
            "_max_unlisted": result.max_error,
        }

    def views(self, name: str, types: Types) -> list[View]:
        parts = {part: f"{name}_{part}" for part in ("previous_start", "risers", "fallers")}
        return [View("changes", name, {"distance": f"{name}_l1", **parts})]

    def with_deletions(self, weight: Column | None) -> Measure:
        size = self.aggregator.sketch.size
        return replace(self, aggregator=net_weights(self.aggregator, size, weight))


@register
def changes(
    column: str,
    k: int = 10,
    *,
    weight: str | None = None,
    error: float | None = None,
    size: int | None = None,
    where: str | None = None,
) -> Measure:
    """Each window's distance from the group's previous one, and the keys that moved the most.

    Args:
        column: The column of keys.
        k: How many risers, and how many fallers, to list.
        weight: A column of weights. Without it, each row weighs 1.
        error: The relative error to size the sketch for.
        size: It is exact while at most this many keys differ. The default is 4096, or 64k if more.
        where: A SQL condition. Only matching rows count for this measure.
    """
    k = whole_number("k", k, 1, MAX_SIZE)
    if size is None and error is None:
        size = capacity_for_top_k(k)
    sketch = sized(ChangeSketch, "size", size, error, DEFAULT_CONFIDENCE)
    keys = [column_of(column)]
    return Changes(
        Aggregator.of_sketch(sketch, keys, weight=weight_of(weight), where=where), ChangesStep(k)
    )

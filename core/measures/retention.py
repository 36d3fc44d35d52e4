"""How many keys came back, are new, or were lost since the window before."""

from dataclasses import dataclass
from typing import Any, ClassVar

import pyarrow as pa

from ..steps.retention import RetentionStep, WindowRetention
from .fields import BOUNDS, TIMESTAMP, bounded_fields, with_bounds
from .measure import Fields, Measure, SteppedMeasure, Types
from .registry import register
from .shared_sketches import KeySource
from .views import COHORTS, View

_PARTS = ("returning", "new", "lost")


@dataclass(frozen=True)
class Retention(SteppedMeasure):
    accumulates: ClassVar[bool] = False

    def fields(self, types: Types) -> Fields:
        counts = (bounded_fields(pa.int64(), f"_{part}") for part in _PARTS)
        return {name: kind for own in counts for name, kind in own.items()} | {
            "_previous_start": TIMESTAMP
        }

    def present(self, result: WindowRetention, summary: Any) -> dict[str, Any]:
        counts = {
            f"_{part}{side}": value
            for part in _PARTS
            for side, value in zip(BOUNDS, with_bounds(getattr(result, part)), strict=True)
        }
        return counts | {"_previous_start": result.previous_start}

    def views(self, name: str, types: Types) -> list[View]:
        return [View("series", name, {part: f"{name}_{part}" for part in _PARTS}, COHORTS)]


@register
def retention(
    *columns: str,
    error: float | None = None,
    size: int | None = None,
    hashing: str | None = None,
    from_sketches: bool = False,
    where: str | None = None,
) -> Measure:
    """The returning, new and lost keys against the group's previous window, with 95% bounds.

    That is the last window in which the group had a row. In its first, all keys are new.

    Args:
        columns: The columns that form the key. Rows where one is missing are skipped.
        error: The relative error in a window's own count, to size the sketch for.
        size: It is exact while both windows have at most this many keys. The default is 4096.
        hashing: As for `distinct`.
        from_sketches: Whether the column has Theta sketches of Apache DataSketches.
        where: A SQL condition. Only matching rows count for this measure.
    """
    return Retention(
        KeySource(columns, hashing, from_sketches, where).theta(size, error), RetentionStep()
    )

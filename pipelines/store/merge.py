"""Merges stored records into one summary for each period and group."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ... import core
from ...core._numbers import Weights, add_totals, total_as_number
from ...core.windows import as_datetime
from ...transforms import WindowSummary
from ...transforms.io.errors import DataError
from .periods import ALWAYS, Span, period_of, span_text


@dataclass(slots=True)
class _Sum:
    span: Span  # From the first stored window to the last.
    events: int = 0
    weight: tuple[float, float] = (0.0, 0.0)
    sketches: dict[str, Any] = field(default_factory=dict)


def merged(
    records: Iterable[tuple[Span, Any]], names: Iterable[str], window: str | None, by_group: bool
) -> Iterator[WindowSummary]:
    """In order of time and group. `names` are the sketches to merge."""
    sums: dict[tuple[Span, str], _Sum] = {}
    for span, record in records:
        key = period_of(span, window), (record["group"] or "") if by_group else ""
        total = sums.get(key) or sums.setdefault(key, _Sum(span))
        total.span = min(span[0], total.span[0]), max(span[1], total.span[1])
        total.events += record["events"]
        weight = Weights.from_objects([record["total_weight"]]).total()
        total.weight = add_totals(total.weight, weight)
        try:
            for name in names:
                sketch = core.from_bytes(record[name])
                if total.sketches.setdefault(name, sketch) is not sketch:
                    total.sketches[name].merge(sketch)
        except (OverflowError, TypeError, ValueError) as error:
            raise DataError(f"cannot merge {name} of {span_text(span)}: {error}") from error
    for period, group in sorted(sums):
        total = sums.pop((period, group))
        span = total.span if period == ALWAYS else period
        start, end = (None, None) if span == ALWAYS else map(as_datetime, span)
        weight_sum = total_as_number(total.weight)
        yield WindowSummary(start, end, group or None, total.events, weight_sum, total.sketches)

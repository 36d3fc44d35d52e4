"""The JSON object for one window and group."""

import math
from collections.abc import Iterable
from typing import Any

from ...core import KLL, Estimate, WeightedReservoir
from ...transforms import WindowChange, WindowSample, WindowSummary
from ...transforms.io.json_text import to_jsonable
from ..cli.options import Options
from ..engine.steps import FREQUENCIES

_SELECTION = ("members", "entered", "left", "fit", "best_fit", "approximate")
_SAMPLE = ("fit", "best_fit", "variance", "threshold", "uncovered_weight", "expected_changes")


def summary_row(
    summary: WindowSummary, selections: dict[str, Any], options: Options
) -> dict[str, Any]:
    sketches = summary.sketches
    row = {
        "window_start": summary.window_start and to_jsonable(summary.window_start),
        "window_end": summary.window_end and to_jsonable(summary.window_end),
        "group": summary.group,
        "events": summary.events,
        "total_weight": summary.total_weight,
    }
    if options.key_column:
        row["distinct"] = distinct_field(sketches)
    if options.key_column and options.top:
        row |= top_fields(sketches, options.top)
    if "quantiles" in sketches:
        row["quantiles"] = quantile_field(sketches["quantiles"], options.quantiles)
    if type(sample := sketches.get("sample")) is WeightedReservoir:
        row["sample"] = [item for item, _, _ in sample.items()]
    elif sample is not None:
        row["sample"] = sample.items()
    for name, result in selections.items():
        row[name] = _step_field(result)
    return row


def distinct_field(sketches: dict[str, Any]) -> dict[str, float]:
    has_own = "distinct" in sketches
    return bounded(sketches["distinct"].estimate() if has_own else sketches[FREQUENCIES].distinct())


def top_fields(sketches: dict[str, Any], k: int) -> dict[str, Any]:
    if (keys := sketches.get("top")) is None:
        keys = sketches[FREQUENCIES]
        return {"top": keyed(keys.top(k)), "max_unlisted": _short(keys.max_error)}
    found = keys._top_bounds(k)
    return {"top": [{"key": key, "value": x, "lower": x, "upper": y} for key, x, y in found]}


def quantile_field(sketch: Any, ranks: Iterable[str]) -> dict[str, Any]:
    if type(sketch) is KLL and (values := sketch._exact_values()):
        field = {}
        for rank in ranks:
            value = _short(values[(math.ceil(float(rank) * len(values)) or 1) - 1])
            field[rank] = {"value": value, "lower": value, "upper": value}
        return field
    return {x: bounded(sketch.quantile(float(x))) for x in ranks if has_values(sketch)}


def has_values(sketch: Any) -> bool:
    return bool(sketch.count) and not getattr(sketch, "is_overdrawn", False)


def keyed(weights: list[tuple[Any, Estimate]]) -> list[dict[str, Any]]:
    return [{"key": key, **bounded(weight)} for key, weight in weights]


def _step_field(result: Any) -> dict[str, Any] | None:
    if result is None:
        return None
    if isinstance(result, WindowChange):
        return {
            "previous_start": to_jsonable(result.previous_start),
            "l1": bounded(result.l1),
            "l2": bounded(result.l2),
            "cosine": None if result.cosine is None else bounded(result.cosine),
            "risers": keyed(result.risers),
            "fallers": keyed(result.fallers),
            "max_unlisted": _short(result.max_error),
        }
    chosen = {field: getattr(result, field) for field in _SELECTION}
    return chosen | _estimates(result) if isinstance(result, WindowSample) else chosen


def _estimates(sample: WindowSample) -> dict[str, Any]:
    return {
        "items": [
            {"key": key, "weight": _short(weight), "adjusted_weight": _short(adjusted)}
            for key, weight, adjusted in sample.items()
        ],
        **{field: _short(getattr(sample, field)) for field in _SAMPLE},
    }


def bounded(estimate: Estimate) -> dict[str, float]:
    value, lower, upper = estimate.value, estimate.lower, estimate.upper
    if not (type(value) is type(lower) is type(upper) is int):
        value, lower, upper = _short(value), _short(lower), _short(upper)
    return {"value": value, "lower": lower, "upper": upper}


def _short(number: float) -> float:
    """Writes 2.0 as 2."""
    return int(number) if number % 1 == 0 and abs(number) < 2**53 else number

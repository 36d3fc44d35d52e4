"""The JSON object for one window and group."""

from typing import Any

from ...core import Estimate
from ...transforms import WindowSample, WindowSummary
from ..json_text import plain
from ..options import Options

_SELECTION = ("members", "entered", "left", "fit", "best_fit", "approximate")
_SAMPLE = ("fit", "best_fit", "variance", "threshold", "uncovered_weight", "expected_changes")


def summary_row(
    summary: WindowSummary, selections: dict[str, Any], options: Options
) -> dict[str, Any]:
    sketches = summary.sketches
    row = {
        "window_start": plain(summary.window_start),
        "window_end": plain(summary.window_end),
        "group": summary.group,
        "events": summary.events,
        "total_weight": summary.total_weight,
    }
    if "distinct" in sketches:
        row["distinct"] = bounded(sketches["distinct"].estimate())
    if "top" in sketches:
        leaders = sketches["top"].top(options.top)
        row["top"] = [{"key": key, **bounded(weight)} for key, weight in leaders]
    if "quantiles" in sketches:
        values = sketches["quantiles"]
        ranks = options.quantiles if values.count else []
        row["quantiles"] = {rank: bounded(values.quantile(float(rank))) for rank in ranks}
    if "sample" in sketches:
        row["sample"] = sketches["sample"].items()
    for name, selection in selections.items():
        row[name] = (
            None
            if selection is None
            else {field: getattr(selection, field) for field in _SELECTION}
        )
        if isinstance(selection, WindowSample):
            row[name].update(_estimates(selection))
    return row


def _estimates(sample: WindowSample) -> dict[str, Any]:
    return {
        "items": [
            {"key": key, "weight": _short(weight), "adjusted_weight": _short(adjusted)}
            for key, weight, adjusted in sample.items()
        ],
        **{field: _short(getattr(sample, field)) for field in _SAMPLE},
    }


def bounded(estimate: Estimate) -> dict[str, float]:
    return {
        "value": _short(estimate.value),
        "lower": _short(estimate.lower),
        "upper": _short(estimate.upper),
    }


def _short(number: float) -> float:
    """Writes 2.0 as 2."""
    return int(number) if number % 1 == 0 and abs(number) < 2**53 else number

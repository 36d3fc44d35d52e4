"""The nested row that a run with only the released flags writes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ...core import Estimate
from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.finalize import Columns, measure_columns, window_bound
from ...core.aggregation.partials import PartialAggregates
from ...core.aggregation.steps import StepResult
from ...core.measures import Fields, Measure, SteppedMeasure, Types
from ...core.measures.fields import BOUNDS
from ...core.measures.quantiles import percentile_suffix
from ...core.steps.changes import WindowChange
from ...core.steps.stable_sample import WindowSample
from ...core.steps.stable_top import StableTopStep, WindowSelection
from ...transforms.io.json_text import to_jsonable
from .measures import TOTAL_WEIGHT

_SELECTION = ("members", "entered", "left", "fit", "best_fit", "approximate")
_SAMPLE = ("fit", "best_fit", "variance", "threshold", "uncovered_weight", "expected_changes")


@dataclass(frozen=True)
class _Nested(SteppedMeasure):
    """A stepped measure whose result is one field."""

    def fields(self, types: Types) -> Fields:
        return {"": pa.null()}


class _StableTop(_Nested):
    @property
    def stores_step_state(self) -> bool:
        return isinstance(self.step, StableTopStep)

    def present(self, result: WindowSelection, summary: Any) -> dict[str, Any]:
        return {"": {field: getattr(result, field) for field in _SELECTION}}


class _StableSample(_Nested):
    def present(self, result: WindowSample, summary: Any) -> dict[str, Any]:
        items = [
            {"key": key, "weight": short(weight), "adjusted_weight": short(adjusted)}
            for key, weight, adjusted in result.items()
        ]
        chosen = {field: getattr(result, field) for field in _SELECTION}
        return {"": chosen | {"items": items} | {x: short(getattr(result, x)) for x in _SAMPLE}}


class _Changes(_Nested):
    def present(self, result: WindowChange, summary: Any) -> dict[str, Any]:
        change = {
            "previous_start": to_jsonable(result.previous_start),
            "l1": bounded(result.l1),
            "l2": bounded(result.l2),
            "cosine": None if result.cosine is None else bounded(result.cosine),
            "risers": keyed(result.risers),
            "fallers": keyed(result.fallers),
            "max_unlisted": short(result.max_error),
        }
        return {"": change}


_NESTED: dict[str, Any] = {
    "stable_top": _StableTop,
    "stable_sample": _StableSample,
    "changes": _Changes,
}


def with_nested_fields(measures: dict[str, Measure]) -> dict[str, Measure]:
    """The same states and steps. Only what the stepped measures write differs."""
    return {
        name: _NESTED[name](x.aggregator, x.step, text=x.text)
        if isinstance(x, SteppedMeasure)
        else x
        for name, x in measures.items()
    }


def released_rows(
    aggregation: Aggregation,
    partials: PartialAggregates,
    results: Sequence[StepResult],
    ranks: Iterable[str],
) -> Columns:
    """As `finalize` gives the flat ones. `ranks` are as they were typed."""
    flat = measure_columns(aggregation, partials, results)
    rows: Columns = {
        "window_start": list(map(window_bound, partials.starts.tolist())),
        "window_end": list(map(window_bound, partials.ends.tolist())),
        "group": partials.groups[0].to_pylist() if partials.groups else [None] * len(partials),
        "events": partials.events.tolist(),
        TOTAL_WEIGHT: flat[TOTAL_WEIGHT],
    }
    if "distinct" in flat:
        rows["distinct"] = _bounded_column(flat, "distinct")
    if "top_max_unlisted" in flat:
        rows["top"] = [list(map(_shortened, entries)) for entries in flat["top"]]
        rows["max_unlisted"] = list(map(short, flat["top_max_unlisted"]))
    elif "top" in flat:
        rows["top"] = flat["top"]
    if "quantiles" in aggregation.measures:
        by_rank = {
            x: _bounded_column(flat, "quantiles" + percentile_suffix(float(x))) for x in ranks
        }
        rows["quantiles"] = [
            dict(zip(by_rank, found, strict=True)) if found[0] else {}
            for found in zip(*by_rank.values(), strict=True)
        ]
    return rows | {name: flat[name] for name in ("sample", *_NESTED) if name in flat}


def flattened(row: dict[str, Any]) -> dict[str, Any]:
    """A released row under the names of the flat one, as far as it has their values."""
    flat = {name: value for name, value in row.items() if name not in ("quantiles", *_NESTED)}
    flat |= _flat_bounds("distinct", flat.pop("distinct")) if "distinct" in flat else {}
    for rank, estimate in row.get("quantiles", {}).items():
        flat |= _flat_bounds("quantiles" + percentile_suffix(float(rank)), estimate)
    for name in _NESTED:
        for part, value in (row.get(name) or {}).items():
            is_bounded = isinstance(value, dict)
            flat |= (
                _flat_bounds(f"{name}_{part}", value) if is_bounded else {f"{name}_{part}": value}
            )
    if "stable_top_members" in flat:
        listed = {entry["key"]: entry for entry in row.get("top", [])}
        flat["stable_top"] = [listed.get(key, {"key": key}) for key in flat["stable_top_members"]]
    return flat


def keyed(weights: list[tuple[Any, Estimate]]) -> list[dict[str, Any]]:
    return [{"key": key, **bounded(weight)} for key, weight in weights]


def bounded(estimate: Estimate) -> dict[str, float]:
    fields: dict[str, float] = _bounded(estimate.value, estimate.lower, estimate.upper)
    return fields


def short(number: float) -> float:
    """Writes 2.0 as 2."""
    return int(number) if number % 1 == 0 and abs(number) < 2**53 else number


def _bounded(value: float, lower: float, upper: float) -> Any:
    if value is None:
        return None
    if value == lower == upper:
        value = lower = upper = short(value)
    elif not (type(value) is type(lower) is type(upper) is int):
        value, lower, upper = short(value), short(lower), short(upper)
    return {"value": value, "lower": lower, "upper": upper}


def _bounded_column(flat: Columns, name: str) -> list[Any]:
    return list(map(_bounded, *(flat[name + side] for side in BOUNDS)))


def _shortened(entry: dict[str, Any]) -> dict[str, Any]:
    return {"key": entry["key"], **_bounded(entry["value"], entry["lower"], entry["upper"])}


def _flat_bounds(name: str, estimate: dict[str, float]) -> dict[str, float]:
    return {name + side: estimate[side[1:] or "value"] for side in BOUNDS}

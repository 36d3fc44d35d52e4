"""The measures that the released flags stand for."""

from dataclasses import replace
from typing import Any

from ...core import measures as m
from ...core.deletions.changes import ChangeSketch
from ...core.measures.sample import Sample
from ...core.measures.stored_only import StoredOnly
from ...core.sizes import capacity_for_top_k
from ...core.steps.stable_top import top_step
from ...transforms.io.options import Requirement

TOTAL_WEIGHT = "total_weight"
WEIGHTS = "weights"  # The state that has every key's exact weight.
FREQUENCIES = "frequencies"  # The linear sketch of the keys.

# These flags came after the release, so a run records only those that are given.
HISTORY_FLAGS = ("memory", "smoothing", "stable_sample_memory", "stable_sample_smoothing")

DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(HISTORY_FLAGS),
    **dict.fromkeys(("key_column", "value_column", "weight_column", "operation_column")),
    **dict.fromkeys(("price", "max_changes", "top_capacity", "changes", "frequency_size")),
    **dict.fromkeys(("stable_sample", "stable_sample_price", "stable_sample_max_changes")),
    "top": 10,
    "stable_sample_method": "permanent",
    "stable_sample_seed": 0,
    "deletions": False,
    "cumulative": False,
    "quantiles": ["0.5", "0.9", "0.99"],
    "sample": 5,
    "distinct_precision": 14,
    "quantile_sketch": None,
    "quantile_size": 200,
    "relative_error": 0.01,
}


class _SampleOfWindow(Sample):
    accumulates = False


def frequency_size(flags: dict[str, Any]) -> int | None:
    """None where no flag calls for the linear sketch."""
    changes, given = flags["changes"] or 0, flags["frequency_size"]
    if not (flags["key_column"] and (flags["deletions"] or changes or given)):
        return None
    return given or capacity_for_top_k(max(changes, flags["top"] if flags["deletions"] else 0))


def shorthand_measures(flags: dict[str, Any], is_released_row: bool) -> dict[str, m.Measure]:
    """They are in an order that gives each state the name that it has in version 1 files."""
    measures: dict[str, m.Measure] = {}
    weight, deletions = flags["weight_column"], flags["deletions"]
    has_columns = flags["key_column"] or flags["value_column"]
    if is_released_row or (has_columns and (weight or deletions)):
        total = m.count(**_given(weight=weight))
        measures[TOTAL_WEIGHT] = total.with_deletions(None) if deletions else total
    if flags["key_column"]:
        measures |= _of_keys(flags)
    if flags["value_column"]:
        measures["quantiles"] = _quantiles(flags)
    if flags["sample"]:
        rows = m.sample(flags["sample"], "*", **_given(weight=None if deletions else weight))
        measures["sample"] = _SampleOfWindow(rows.aggregator, text=rows.text)
    if flags["key_column"]:
        measures |= _across_windows(flags, measures)
    return measures


def requirements(key: str | None, value: str | None, weight: str | None) -> tuple[Requirement, ...]:
    """Unlike a named measure, the released flags reject a row that has nothing for them."""
    required = []
    if weight:
        reason = f"{weight} is missing, and a row needs its weight"
        required.append(Requirement((m.Column(weight, m.Kind.WEIGHT),), reason))
    if key and value:
        columns = m.Column(key), m.Column(value, m.Kind.NUMBER)
        required.append(Requirement(columns, f"both {key} and {value} are missing"))
    elif name := key or value:
        column = m.Column(name, m.Kind.KEY if key else m.Kind.NUMBER)
        required.append(Requirement((column,), f"{name} is missing"))
    return tuple(required)


def _of_keys(flags: dict[str, Any]) -> dict[str, m.Measure]:
    key, weighted = flags["key_column"], _given(weight=flags["weight_column"])
    measures: dict[str, m.Measure] = {}
    if size := frequency_size(flags):
        weight = m.Column(weighted["weight"], m.Kind.WEIGHT) if weighted else None
        linear = m.Aggregator.of_sketch(
            ChangeSketch(size), [m.Column(key)], weight=weight, signed=flags["deletions"]
        )
        text = m.frequency_sum(key, "distinct", size=size, **weighted).text
        measures[FREQUENCIES] = StoredOnly(linear, text=text)
    if flags["deletions"]:
        measures["distinct"] = replace(m.distinct(key, size=size), aggregator=linear)
    else:
        measures["distinct"] = m.distinct(key, precision=flags["distinct_precision"])
    if flags["top"]:
        top = m.top(key, k=flags["top"], **weighted, **_capacity(flags))
        measures["top"] = replace(top, aggregator=linear) if flags["deletions"] else top
    if flags["stable_sample"]:
        sample = _stable_sample(flags)
        measures[WEIGHTS] = StoredOnly(sample.aggregator, text=sample.text)
    return measures


def _across_windows(flags: dict[str, Any], others: dict[str, m.Measure]) -> dict[str, m.Measure]:
    key, weighted = flags["key_column"], _given(weight=flags["weight_column"])
    measures: dict[str, m.Measure] = {}
    if k := flags["top"]:
        steadiness = _steadiness(flags, "")
        stable: Any = m.stable_top(key, k=k, **weighted, **steadiness, **_capacity(flags))
        step = top_step(k, **steadiness)  # With no settings, it keeps the released price.
        measures["stable_top"] = replace(stable, aggregator=others["top"].aggregator, step=step)
    if flags["stable_sample"]:
        measures["stable_sample"] = _stable_sample(flags)
    if flags["changes"]:
        changes = m.changes(key, k=flags["changes"], size=frequency_size(flags), **weighted)
        measures["changes"] = replace(changes, aggregator=others[FREQUENCIES].aggregator)
    return measures


def _capacity(flags: dict[str, Any]) -> dict[str, Any]:
    """A rollup may ask for a list that is longer than its sketch."""
    size = frequency_size(flags) if flags["deletions"] else flags["top_capacity"]
    return _given(capacity=size if size and size >= flags["top"] else None)


def _stable_sample(flags: dict[str, Any]) -> m.Measure:
    own = _steadiness(flags, "stable_sample_")
    if own.keys() <= {"memory"}:
        own |= _given(price=flags["price"], max_changes=flags["max_changes"])
    return m.stable_sample(
        flags["key_column"],
        flags["stable_sample"],
        **_given(weight=flags["weight_column"]),
        **own,
        seed=flags["stable_sample_seed"],
        method=flags["stable_sample_method"],
    )


def _steadiness(flags: dict[str, Any], prefix: str) -> dict[str, Any]:
    return _given(**{x: flags[prefix + x] for x in ("price", "max_changes", "memory", "smoothing")})


def _quantiles(flags: dict[str, Any]) -> m.Measure:
    column, ranks = flags["value_column"], list(map(float, flags["quantiles"]))
    if flags["quantile_sketch"] != "ddsketch":
        return m.quantiles(column, ranks, k=flags["quantile_size"])
    measure = m.quantiles(column, ranks, error=flags["relative_error"], sketch="ddsketch")
    return measure.with_deletions(None) if flags["deletions"] else measure


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}

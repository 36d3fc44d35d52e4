"""The settings that are recorded with results: what they compute, and how two runs differ.

They are a dict of JSON values, by the names of the flags that set them.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import pyarrow as pa

from ..core.aggregation.aggregation import Aggregation, prepare_measures
from ..core.conditions import parse_condition
from ..core.measures import Measure
from ..core.measures.fields import TIMESTAMP
from ..core.sizes import frequent_items_for
from ..core.windows import CALENDAR_UNITS, Windows, microseconds
from ..transforms.io.formats.names import folded
from .shorthand.measures import DEFAULTS, HISTORY_FLAGS, frequency_size, shorthand_measures
from .shorthand.row import with_nested_fields

Settings: TypeAlias = dict[str, Any]

ALL_WINDOWS = "all"  # In place of a window's length, in a rollup of all time.

# A run with only the released flags records none of these.
_ADDED_DEFAULTS = {
    **dict.fromkeys(HISTORY_FLAGS),
    "measure": None,
    "group_by": None,
    "where": None,
    "primary_key": None,
    "bad_values": "reject",
    "export_sketches": False,
    "output_format": "jsonl",
    "window_timezone": "UTC",
}


def with_added(settings: Settings, **added: Any) -> Settings:
    """The settings with these in place of their own, less those that are at their defaults."""
    both = settings | added
    return {name: x for name, x in both.items() if x != _ADDED_DEFAULTS.get(name, ...)}


def has_released_row(settings: Settings) -> bool:
    """Whether the row is the nested one that the released flags write, and not the flat one."""
    return all(
        name not in settings for name in ("measure", "group_by", "output_format", "export_sketches")
    )


def group_columns(settings: Settings) -> tuple[str, ...]:
    if "group_by" in settings:
        return tuple(settings["group_by"])
    return (settings["group_column"],) if settings["group_column"] else ()


def named_measures(settings: Settings, texts: Mapping[str, Measure | str]) -> dict[str, Measure]:
    """These measures, as a job with these settings computes them."""
    deletions = setting(settings, "deletions")
    signed_weight = settings["weight_column"] if deletions else None
    return prepare_measures(texts, settings["timezone"], deletions, signed_weight)


def measures_of(settings: Settings) -> dict[str, Measure]:
    """Those that the released flags stand for, and then those that were named."""
    measures = shorthand_measures(DEFAULTS | settings, has_released_row(settings))
    for name, measure in named_measures(settings, settings.get("measure") or {}).items():
        if name in measures:
            raise ValueError(f"the other flags already give a measure named {name!r}")
        measures[name] = measure
    return measures


def aggregation_of(settings: Settings) -> Aggregation:
    measures = measures_of(settings)
    return Aggregation(
        with_nested_fields(measures) if has_released_row(settings) else measures,
        group_columns(settings),
        windows_of(settings),
        setting(settings, "cumulative"),
        types_of(settings),
        setting(settings, "export_sketches"),
    )


def windows_of(settings: Settings) -> Windows | None:
    if settings["window"] in (None, ALL_WINDOWS):
        return None
    return Windows.of(settings["window"], settings["slide"], setting(settings, "window_timezone"))


def types_as_text(types: Mapping[str, pa.DataType]) -> dict[str, str]:
    return {label: str(kind) for label, kind in sorted(types.items())}


def types_of(settings: Settings) -> dict[str, pa.DataType]:
    return {label: _type_named(text) for label, text in settings.get("types", {}).items()}


def setting(settings: Settings, name: str) -> Any:
    """The value that was in effect, also where it was left to a default."""
    settings = DEFAULTS | _ADDED_DEFAULTS | {"exact_keys": False} | settings
    value = settings.get(name)
    if name == "frequency_size":
        return frequency_size(settings)
    if name == "quantile_sketch":
        return value or "kll"
    has_list = settings["key_column"] and settings["top"] and not settings["deletions"]
    if name == "top_capacity" and has_list:
        return frequent_items_for(settings["top"], value).capacity
    return value


def difference(before: Settings, now: Settings, names: Iterable[str]) -> str | None:
    """Tells the first of these settings that differs."""
    for name in names:
        old, new = setting(before, name), setting(now, name)
        if _meaning(name, old) != _meaning(name, new):
            return f"--{name.removeprefix('window_')} {_shown(old)}, not {_shown(new)}"
    return None


def _meaning(name: str, value: Any) -> Any:
    if not value:
        return value
    if name in ("window", "slide") and value not in (*CALENDAR_UNITS, ALL_WINDOWS):
        return microseconds(name, value)
    if name == "where":
        return parse_condition(value)
    if name == "measure":
        with suppress(ValueError):  # A measure of the user's own may not be loaded.
            return list(prepare_measures(value).items())
    if name in ("group_by", "primary_key"):
        return list(map(folded, value))
    return folded(value) if name.endswith("_column") else value


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return repr("; ".join(f"{name}={text}" for name, text in value.items()))
    return "unset" if value is None else " ".join(value) if isinstance(value, list) else str(value)


def _type_named(text: str) -> pa.DataType:
    if found := re.fullmatch(r"decimal128\((\d+), (\d+)\)", text):
        return pa.decimal128(int(found[1]), int(found[2]))
    return TIMESTAMP if text.startswith("timestamp") else pa.type_for_alias(text)

"""Compares the flags that were recorded with results."""

from collections.abc import Iterable
from typing import Any

from ..core.sizes import frequent_items_for
from ..core.windows import microseconds
from ..transforms.io.formats.names import folded
from ..transforms.io.json_text import to_jsonable
from .cli.options import CALENDAR, Options
from .engine.steps import frequency_size


def setting(settings: dict[str, Any], name: str) -> Any:
    """A flag that an earlier release did not have was at its default."""
    value = settings.get(name, to_jsonable(Options.__dataclass_fields__[name].default))
    if name == "frequency_size":
        return frequency_size(settings)
    if name == "quantile_sketch":
        return value or "kll"
    has_list = settings["key_column"] and settings["top"] and not settings.get("deletions")
    if name == "top_capacity" and has_list:
        return frequent_items_for(settings["top"], value).capacity
    return value


def difference(before: dict[str, Any], now: dict[str, Any], names: Iterable[str]) -> str | None:
    """Tells the first of these flags that differs."""
    for name in names:
        old, new = setting(before, name), setting(now, name)
        if _meaning(name, old) != _meaning(name, new):
            return f"--{name} {_shown(old)}, not {_shown(new)}"
    return None


def _meaning(name: str, value: Any) -> Any:
    if name in ("window", "slide") and value and value not in CALENDAR:
        return microseconds(name, value)
    return folded(value) if name.endswith("_column") and value else value


def _shown(value: Any) -> str:
    return "unset" if value is None else " ".join(value) if isinstance(value, list) else str(value)

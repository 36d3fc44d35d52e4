"""The flags about measures and rows that `summarize`, `rollup` and `query` share."""

import csv
import os
from typing import Any

from ....core.conditions import parse_condition
from ....core.errors import ParseError
from ....core.measures import Measure, parse_named
from ....core.windows import CALENDAR_UNITS, find_zone, microseconds
from ....transforms.io.errors import UsageError
from ..flags import flag, not_empty

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}

_DAY = 86_400 * 10**6


def config_flag() -> Any:
    description = "A YAML file of flags; the command line overrides it"
    return flag(description, None, type=not_empty, metavar="FILE")


def plugin_flag() -> Any:
    description = "A Python file or module that defines measures of your own"
    return flag(description, None, type=not_empty, metavar="PYTHON", **SEVERAL)


def parsed_measures(texts: list[str]) -> dict[str, Measure]:
    measures: dict[str, Measure] = {}
    for text in texts:
        try:
            found = parse_named(text)
        except ParseError as error:
            raise UsageError(f"--measure {error}") from None
        if repeated := found.keys() & measures.keys():
            raise UsageError(f"two measures are named {min(repeated)!r}")
        measures |= found
    return measures


def joined_conditions(texts: list[str] | None, timezone: str = "UTC") -> str | None:
    """One condition that holds where all of these do."""
    try:
        for text in texts or []:
            parse_condition(text, timezone)
        if texts and len(texts) > 1:
            return parse_condition(" AND ".join(f"({text})" for text in texts), timezone).text
    except ParseError as error:
        raise UsageError(f"--where {error}") from None
    return texts[0] if texts else None


def column_names(values: list[str] | None) -> list[str] | None:
    """Names are separated by commas, and one that has a comma is in double quotes."""
    if values is None:
        return None
    rows = csv.reader((" ".join(value.splitlines()) for value in values), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


def check_zone(name: str) -> None:
    try:
        find_zone(name)
    except ValueError as error:
        raise UsageError(f"--{error}") from None


def check_output_name(path: str, output_format: str | None) -> None:
    extension = path.rpartition(".")[2].lower()
    is_mistaken = "." in path and extension in ("parquet", "csv") and output_format is None
    if is_mistaken and not os.path.exists(os.path.expanduser(path)):
        raise UsageError(
            f"--output is a folder, and {path} would hold JSON Lines; "
            f"add --output_format {extension}"
        )


def zone_notes(window: str | None, zone: str) -> list[str]:
    """Durations are aligned in UTC, which a user who names a zone may not expect."""
    if zone == "UTC" or not window or window.isalpha() or window in CALENDAR_UNITS:
        return []
    days, rest = divmod(microseconds("window", window), _DAY)
    if rest:
        return []
    unit = "week" if days == 7 else "day"
    return [
        f"--window {window} starts at midnight in UTC; for {unit}s in {zone}, give --window {unit}"
    ]

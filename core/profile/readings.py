"""Chooses how a column is read, from the counts of its values under each reading."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from ..quantiles.kll import KLL
from ..windows import as_datetime, find_zone
from .measures import DATE_ORDERS, DECIMALS, EXACT_INTEGERS, INTEGERS, TIME

Sketches = dict[str, Any]
"""One column's sketches, by the names of their measures."""

COMPACT_DATE = "%Y%m%d"

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_MODERN = (631_152_000, 4_102_444_800)  # The seconds of 1990 and 2100.
_TIME_WORDS = re.compile(
    r"t|ts|dt|at|when|day|\w*(time|date|stamp)|epoch|unix|millis|created|updated|modified|start|end"
)


@dataclass(frozen=True)
class Preferences:
    """What settles a reading that the values leave open.

    Args:
        time_column: A column of times, whatever its name.
        time_format: If it is "dmy", "mdy" or "ymd", the order of the parts of a date.
        timezone: The zone of times that name none.
        decimal: "point" or "comma".
    """

    time_column: str | None = None
    time_format: str | None = None
    timezone: str = "UTC"
    decimal: str | None = None


@dataclass(frozen=True)
class Reading:
    """A column's values as numbers or as times.

    Args:
        values: Those that can be read so.
        least: The least of them, exactly, or None if there is none.
        most: The greatest.
        as_time: For times, makes one from a value.
        format: The `time_format` or the `decimal` that reads them so, where one is needed.
        note: What the user should know of the choice.
    """

    values: KLL
    least: Any
    most: Any
    as_time: Callable[[Any], datetime] | None = None
    format: str | None = None
    note: str = ""

    @property
    def count(self) -> int:
        return int(self.values.count)


def words_of(name: str) -> list[str]:
    """
    >>> words_of("user.createdAt"), words_of("Order ID")
    (['user', 'created', 'at'], ['order', 'id'])
    """
    return re.findall(r"[^\W_]+", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).casefold())


def is_named_as_time(name: str) -> bool:
    return any(map(_TIME_WORDS.fullmatch, words_of(name)))


def sure_separator(sketches: Sketches) -> str | None:
    """The decimal separator under which more of a column's values are numbers, if either."""
    point, comma = (sketches[name].count for name in DECIMALS)
    return None if point == comma else "point" if point > comma else "comma"


def number_reading(sketches: Sketches, usual: str | None) -> Reading:
    """`usual` is the table's decimal separator, for a column that does not show its own."""
    separator = sure_separator(sketches) or usual or "point"
    reading = _joined(sketches, [*INTEGERS, separator])
    if not sketches["comma"].count:
        return reading
    note = "read with a decimal comma" if separator == "comma" else ""
    if not (usual or sure_separator(sketches)):
        note = "read with a decimal point; if that is wrong, add --decimal comma"
    return replace(reading, format=separator, note=note)


def time_reading(sketches: Sketches, time_format: str | None) -> Reading:
    best = max(sketches[order].count for order in DATE_ORDERS)
    if not best:
        return replace(_joined(sketches, [TIME]), as_time=_from_microseconds)
    fitting = [order for order in DATE_ORDERS if sketches[order].count == best]
    readings = {order: _joined(sketches, [TIME, order]) for order in fitting}
    # Dates that are read in the wrong order are most often spread wider.
    order = min(fitting, key=lambda x: (x == "ymd", readings[x].most - readings[x].least))
    order = time_format if time_format in fitting else order
    note = f"read with the {_ORDER_NAMES[order]}"
    if order != time_format and (others := [x for x in fitting if x != order]):
        note += f", which is a guess; if it is wrong, add --time_format {' or '.join(others)}"
    return replace(readings[order], as_time=_from_microseconds, format=order, note=note)


def numbers_as_times(numbers: Reading, compact_dates: int, timezone: str) -> Reading | None:
    """If they all are dates such as 20240131, or all are times since 1970 in one unit."""

    def from_compact_date(number: Any) -> datetime:
        date = datetime.strptime(str(int(number)), COMPACT_DATE)
        return date.replace(tzinfo=find_zone(timezone))

    if compact_dates == numbers.count:
        with suppress(ValueError):  # A stored profile may claim anything.
            from_compact_date(numbers.least), from_compact_date(numbers.most)
            note = "read as year, month and day"
            return replace(numbers, as_time=from_compact_date, format=COMPACT_DATE, note=note)
    for power, (unit, word) in enumerate(_UNITS.items()):
        ticks = 1000**power
        if _MODERN[0] * ticks <= numbers.least and numbers.most < _MODERN[1] * ticks:
            note = f"read as {word} since 1970"
            return replace(numbers, as_time=_from_epoch(ticks), format=unit, note=note)
    return None


def _from_epoch(ticks: int) -> Callable[[Any], datetime]:
    return lambda number: as_datetime(int(Decimal(str(number)) * 10**6 / ticks))


def _from_microseconds(number: Any) -> datetime:
    return as_datetime(int(number))


def _joined(sketches: Sketches, names: list[str]) -> Reading:
    values, ends = sketches[names[0]].empty(), []
    for name in names:
        if (own := sketches[name]).count:
            values.merge(own)
            exact = sketches.get(f"{name}_range", [None, None])
            for end, integer in zip((own.min, own.max), exact, strict=True):
                ends.append(end if integer is None or abs(end) < EXACT_INTEGERS else integer)
    return Reading(values, min(ends, default=None), max(ends, default=None))

"""Reads any column as instants."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....core.windows import as_microseconds, epoch_microseconds
from ._times import Order, Status, parse_times
from .numbers import as_numbers
from .text import as_text, distinct_texts, string_buffers

UNITS = ("s", "ms", "us", "ns")
ORDERS = {"dmy": Order.DMY, "mdy": Order.MDY, "ymd": Order.YMD}
SPREADSHEET, DAYS = "excel", "days"

_UNIT_LIMITS = np.array([1e10, 1e13, 1e16])
_MODERN = (631152000, 4102444800)  # The seconds of 1990 and 2100.
_SPREADSHEET_EPOCH = 25569  # The number of 1970-01-01.
_RUN_TOGETHER = r"^\s*(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?\s*$"
# Spellings that the kernel lacks, and the ones that it has for them.
_RESPELLED = [
    (r"( [-+]\d{4}) ([A-Z]{3,5}|[-+]\d{2,4})( m=[-+][\d.]+)?\s*$", r"\1"),  # Go
    (r"(Z|[-+]\d\d:\d\d)\[[-+/\w]+\]\s*$", r"\1"),  # Java
    (r"([-+]\d{4}) \([\w ]+\)\s*$", r"\1"),  # JavaScript
    (" @ ", " "),  # Kibana
    (r"^(\s*\d{4}-\d\d-\d\d)-(\d\d)\.(\d\d)\.", r"\1 \2:\3:"),  # Db2
    (r"(\d{4} \d\d?)\.(\d\d)\.(\d\d)", r"\1:\2:\3"),  # Oracle
    (r"(:\d\d):(\d{3}[AP]M)\s*$", r"\1.\2"),  # SQL Server
]
# Oracle's usual one, in which the year may be first or last.
_SHORT_YEAR = (r"([A-Za-z]-\d\d \d\d?)\.(\d\d)\.(\d\d)", r"\1:\2:\3")


class Times(NamedTuple):
    microseconds: NDArray[np.int64]
    missing: NDArray[np.bool_]
    bad: NDArray[np.bool_]
    local: NDArray[np.bool_]  # These had no zone, and were read as UTC.
    unordered: NDArray[np.bool_]  # These are bad only for want of an order of day and month.

    def with_rows(self, rows: NDArray[np.bool_], others: "Times") -> "Times":
        """With the others in place of these rows."""
        joined = Times._make(part.copy() for part in self)
        for whole, part in zip(joined, others, strict=True):
            whole[rows] = part
        return joined


def as_times(column: pa.Array, time_format: str | None = None, usual_unit: int = -1) -> Times:
    """`usual_unit` is the place in UNITS of the unit for numbers whose size does not tell it."""
    none = np.zeros(len(column), bool)
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        missing = column.is_null().to_numpy(zero_copy_only=False)
        filled = column.fill_null(pa.scalar(0, column.type)) if column.null_count else column
        times = epoch_microseconds(filled)
        local = none if getattr(column.type, "tz", None) else ~missing
        return Times(times, missing, none, local, none)
    if time_format and "%" in time_format:
        return _by_pattern(as_text(column), time_format)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return _from_numbers(column, time_format, usual_unit)
    text = as_text(column)
    found = from_dates(text, order := ORDERS.get(time_format or "", Order.UNKNOWN))
    if (others := found.bad & ~found.unordered).all():
        found = _from_numbers(text, time_format, usual_unit)
    elif others.any():
        found = found.with_rows(others, _from_numbers(text.filter(others), time_format, usual_unit))
    if (others := found.bad & ~found.unordered).any():
        text = text.filter(others)
        for old, new in _RESPELLED if order == Order.UNKNOWN else [*_RESPELLED, _SHORT_YEAR]:
            text = pc.replace_substring_regex(text, old, new)
        found = found.with_rows(others, from_dates(text, order))
    return found


def from_dates(text: pa.Array, order: Order) -> Times:
    statuses, times = parse_times(*string_buffers(text), order)
    unordered = statuses == Status.UNORDERED.value
    bad = unordered | (statuses == Status.BAD.value)
    return Times(times, np.zeros(len(text), bool), bad, statuses == Status.LOCAL.value, unordered)


def unit_of(sizes: Any) -> Any:
    """The place in UNITS of the unit that puts a number of this size within 1653 to 2286."""
    return _UNIT_LIMITS.searchsorted(sizes, "right")


def is_modern(numbers: Any) -> Any:
    seconds = numbers / 1000.0 ** unit_of(np.abs(numbers))
    return (seconds >= _MODERN[0]) & (seconds < _MODERN[1])


def _from_numbers(column: pa.Array, time_format: str | None, usual_unit: int) -> Times:
    none = np.zeros(len(column), bool)
    if time_format in (SPREADSHEET, DAYS):
        epoch = _SPREADSHEET_EPOCH if time_format == SPREADSHEET else 0
        days, missing, bad = as_numbers(pc.replace_substring(as_text(column), ",", "."))
        # A serial number is a rounded fraction of a day, so noon may fall just short of noon.
        seconds = ((np.nan_to_num(days).clip(-1e7, 1e7) - epoch) * 86400).round()
        return Times(seconds.astype(np.int64) * 10**6, missing, bad, ~missing & ~bad, none)
    numbers, missing, bad = as_numbers(column)
    if numbers.dtype.kind == "f":
        numbers = np.nan_to_num(numbers).clip(-1e21, 1e21)
    unit = UNITS.index(time_format) if time_format in UNITS else _units(numbers, usual_unit)
    if np.ndim(unit) and usual_unit < 0:  # A message has no file to tell 20240131 from 1970.
        bad = bad | np.asarray(pc.match_substring_regex(as_text(column), _RUN_TOGETHER))
    scale = np.array([10**6, 1000, 1, 1])[unit]
    counts = np.where(unit == 3, numbers // 1000, numbers) if np.any(unit == 3) else numbers
    times = counts.clip(-(2**62) // scale, 2**62 // scale) * scale
    times = times.round() if times.dtype.kind == "f" else times
    return Times(np.asarray(times, np.int64), missing, bad, none, none)


def _units(numbers: NDArray[Any], usual_unit: int) -> Any:
    ends = np.array([numbers.min(), numbers.max()] if len(numbers) else [0, 0], np.float64)
    if is_modern(ends).all() and unit_of(ends[0]) == unit_of(ends[1]):
        return unit_of(ends[0])
    reals = numbers.astype(np.float64)
    own = unit_of(np.abs(reals))
    return own if usual_unit < 0 else np.where(is_modern(reals), own, usual_unit)


def _by_pattern(text: pa.Array, pattern: str) -> Times:
    """ISO times are taken too, since other files have them, unless the pattern contradicts them."""
    texts, codes = distinct_texts(text)
    distinct = pa.array(texts, pa.string())
    found = from_dates(distinct, Order.UNKNOWN)
    is_iso = pc.match_substring_regex(distinct, r"^\d{4}-\d\d-\d\d").to_numpy(zero_copy_only=False)
    found.bad[~is_iso | pattern.startswith("%Y-%d")] = True
    for number, spelled in enumerate(texts):
        with suppress(ValueError, OverflowError):
            time = datetime.strptime(spelled.strip(), pattern)
            found.microseconds[number] = as_microseconds(
                time if time.tzinfo else time.replace(tzinfo=UTC)
            )
            found.bad[number], found.local[number] = False, not time.tzinfo
    found.missing[:], found.unordered[:] = as_numbers(distinct).missing, False
    found.bad[found.missing] = False
    return Times._make(part[codes] for part in found)

"""Works out from the start of a file the order of day and month, or the unit of a number."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ._times import Order
from .inferred import InferredFormat, Sample
from .numbers import as_numbers
from .text import as_text
from .times import ORDERS, UNITS, from_dates, is_modern, unit_of

_ORDER_NAMES = {"dmy": "day before month", "mdy": "month before day", "ymd": "year first"}
_UNIT_NAMES = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_YEAR, _MONTH, _DAY = r"(19|20)\d\d", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_HOUR, _SIXTY = r"([01]\d|2[0-3])", r"[0-5]\d"
# Dates whose parts are run together.
_DATES = {
    "%Y": _YEAR,
    "%Y%m": _YEAR + _MONTH,
    "%y%m%d": r"[12]\d" + _MONTH + _DAY,
    "%Y%j": _YEAR + r"([0-2]\d\d|3[0-6]\d)",
    "%Y%m%d": _YEAR + _MONTH + _DAY,
    "%d%m%Y": _DAY + _MONTH + _YEAR,
    "%m%d%Y": _MONTH + _DAY + _YEAR,
    "%Y%m%d%H": _YEAR + _MONTH + _DAY + _HOUR,
    "%Y%m%d%H%M": _YEAR + _MONTH + _DAY + _HOUR + _SIXTY,
    "%y%m%d%H%M%S": r"[12]\d" + _MONTH + _DAY + _HOUR + 2 * _SIXTY,
    "%Y%m%d%H%M%S": _YEAR + _MONTH + _DAY + _HOUR + 2 * _SIXTY,
    "%Y%m%d%H%M%S%f": _YEAR + _MONTH + _DAY + _HOUR + 2 * _SIXTY + r"\d{3}",
}
# The ranges in which other clocks count the years around now.
_COUNTS = [
    (15_000, 25_569, "days since 1970 or a spreadsheet's date", "days, or excel"),
    (20_000, 60_000, "a spreadsheet's date", "excel"),
    (2_440_000, 2_490_000, "a Julian day", None),
    (1.25e17, 1.4e17, "a file time of Windows", None),
    (6.3e17, 6.45e17, "a count of .NET's ticks", None),
]


def with_order(inferred: InferredFormat, sample: Sample, name: str) -> InferredFormat:
    column = sample.columns[name]
    if not len(rows := np.flatnonzero(from_dates(column, Order.UNKNOWN).unordered)):
        return inferred
    tried = {word: from_dates(column.take(rows), order) for word, order in ORDERS.items()}
    readable = np.any([~times.bad for times in tried.values()], axis=0)
    if not readable.any():
        return inferred
    fitting = [word for word, times in tried.items() if (~times.bad == readable).all()]
    if len(fitting) != 1:
        what = "where day and month " + (
            "could be either way round" if fitting else "are not in one order throughout"
        )
        words = " or ".join(fitting or ORDERS)
        raise sample.doubt(name, rows[readable][0], f"{what}; add --time_format {words}")
    note = f"{name} was read with the {_ORDER_NAMES[fitting[0]]}, as no other order fits"
    return replace(inferred, time_format=fitting[0], notes=(*inferred.notes, note))


def with_epoch_unit(inferred: InferredFormat, sample: Sample, name: str) -> InferredFormat:
    values, missing, bad = as_numbers(sample.columns[name])
    rows = np.flatnonzero(~missing & ~bad)
    if inferred.time_format or 2 * len(rows) <= len(bad) - missing.sum():
        return inferred
    middle = rows[np.abs(values[rows].astype(float)).argsort()[len(rows) // 2]]
    usual = float(values[middle])
    unit = int(unit_of(abs(usual)))
    if meaning := _other_meaning(sample.columns[name].take(rows), unit):
        raise sample.doubt(name, middle, f"which {meaning}")
    if is_modern(usual):
        return replace(inferred, usual_unit=unit)
    if usual / 1000.0**unit > 2**32:
        what = f"which is far in the future; if it is a time, add --time_format {_as_epoch(unit)}"
        raise sample.doubt(name, middle, what)
    note = f"{name} was read as {_UNIT_NAMES[unit]} since 1970; --time_format sets another unit"
    return replace(inferred, time_format=UNITS[unit], notes=(*inferred.notes, note))


def epoch_note(name: str, column: pa.Array) -> str | None:
    """For messages, which have no start to judge by, and must not stop a job that is running."""
    if not len(column) or pa.types.is_temporal(column.type):
        return None
    values, missing, bad = as_numbers(first := as_text(column[:1]))
    if missing[0] or bad[0]:
        return None
    unit = int(unit_of(abs(float(values[0]))))
    meaning = _other_meaning(first, unit) and _other_meaning(as_text(column), unit)
    return meaning and f"{name} is read as a time since 1970, and {meaning}"


def _other_meaning(text: pa.Array, unit: int) -> str | None:
    """What else all of these numbers may be, and the way out."""
    example = text[0].as_py()
    for pattern, digits in _DATES.items():
        if (
            re.fullmatch(digits, example)
            and pc.all(pc.match_substring_regex(text, f"^{digits}$")).as_py()
        ):
            return f"may be a date; add --time_format {pattern}, or {_as_epoch(unit)}"
    values = as_numbers(text).values
    for least, most, meaning, flag in _COUNTS:
        if ((values > least) & (values < most)).all():
            ways = f"add --time_format {flag}, or" if flag else "convert it, or add --time_format"
            return f"may be {meaning}; {ways} {_as_epoch(unit)}"
    return None


def _as_epoch(unit: int) -> str:
    return f"{UNITS[unit]} for {_UNIT_NAMES[unit]} since 1970"

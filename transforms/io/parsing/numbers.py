"""Reads any column as numbers."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ._numbers import Status, parse_decimals, parse_numbers
from .text import as_text, distinct_texts, string_buffers, with_nulls

POINT, COMMA = "point", "comma"
EITHER = "either"  # Decimal commas in text, in a format whose own numbers have points.

_BYTE = r"(25[0-5]|2[0-4]\d|1?\d?\d)"
IP_ADDRESS = re.compile(rf"{_BYTE}(\.{_BYTE}){{3}}")

_GROUPED = r"[1-9]\d{0,2}(?:(?P<gap>[X '\u2019])\d{3})(?:(?P=gap)\d{3})*|[1-9]\d?(?:X\d\d)+X\d{3}"
_NUMBER = {
    decimal: re.compile(
        rf"(?=.*\d)([-+]?)({_GROUPED.replace('X', gap)}|\d*)(?:{mark}(\d*))?([eE][-+]?\d+)?",
        re.ASCII,
    )
    for decimal, mark, gap in [(POINT, r"\.", ","), (COMMA, ",", r"\.")]
}


class Numbers(NamedTuple):
    values: NDArray[Any]  # int64 if all are whole, so that large ones stay exact.
    missing: NDArray[np.bool_]
    bad: NDArray[np.bool_]


def as_numbers(column: pa.Array, mark: str = ".") -> Numbers:
    """Takes numbers as programs write them."""
    if pa.types.is_floating(column.type):
        values = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return Numbers(values, np.isnan(values), np.isinf(values))
    if pa.types.is_integer(column.type) and column.type != pa.uint64():
        missing = column.is_null().to_numpy(zero_copy_only=False)
        values = column.cast(pa.int64()).fill_null(0).to_numpy()
        return Numbers(values, missing, np.zeros(len(column), bool))
    text, bad = as_text(column), np.zeros(len(column), bool)
    statuses, reals, wholes = parse_numbers(*string_buffers(text), ord(mark))
    if (long := statuses == Status.LONG.value).any():
        digits = pc.replace_substring(pc.ascii_trim(text.filter(long), " \t"), mark, ".")
        reals[long] = digits.cast(pa.float64()).to_numpy()
        bad |= np.isinf(reals)
    values = wholes if statuses.max(initial=0) <= Status.WHOLE else reals
    return Numbers(values, statuses == Status.MISSING.value, bad | (statuses == Status.BAD.value))


def as_formatted_numbers(
    column: pa.Array, decimal: str | None
) -> tuple[Numbers, NDArray[np.bool_]]:
    """Takes them as people write them too. Also says which need another `decimal`."""
    numbers = as_numbers(column, "," if decimal == COMMA else ".")
    unsure = np.zeros(len(column), bool)
    if not numbers.bad.any() or pa.types.is_floating(column.type):
        return numbers, unsure
    rows = np.flatnonzero(numbers.bad)
    texts, codes = distinct_texts(as_text(column.take(rows)))
    found = list(map(readings, texts))
    again = as_numbers(pa.array([_chosen(x, decimal) or "?" for x in found], pa.string()))
    values = numbers.values.astype(np.result_type(numbers.values, again.values))
    values[rows], numbers.bad[rows] = again.values[codes], again.bad[codes]
    unsure[rows] = np.array([bool(x) and not _chosen(x, decimal) for x in found])[codes]
    return Numbers(values, numbers.missing, numbers.bad), unsure


def as_decimals(
    column: pa.Array, is_number: NDArray[np.bool_], decimal: str | None
) -> pa.Array | None:
    """The rows that `as_formatted_numbers` has read, with no rounding. None past 38 digits."""
    text, mark = as_text(column), "," if decimal == COMMA else "."
    if (formatted := as_numbers(text, mark).bad & is_number).any():
        texts, codes = distinct_texts(text.filter(formatted))
        plain = [str(_chosen(readings(x), decimal)).replace(".", mark) for x in texts]
        text = pc.replace_with_mask(text, pa.array(formatted), pa.array(plain).take(codes))
    found = parse_decimals(*string_buffers(text), ord(mark), is_number.view(np.uint8))
    if found is None:
        return None
    digits, scale = found
    buffers = [None, pa.py_buffer(digits)]
    return with_nulls(
        pa.Array.from_buffers(pa.decimal128(38, scale), len(text), buffers), ~is_number
    )


def readings(text: str) -> dict[str, str]:
    """The number as a program would write it, for each decimal mark under which it is one."""
    if len(text) > 100:
        return {}
    text = (
        unicodedata.normalize("NFKC", text.replace("\u2212", "-")).strip()
        if _is_figures(text)
        else ""
    )
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)  # As accountants write a loss.
    return {
        decimal: f"{found[1]}{re.sub('[^0-9]', '', found[2])}.{found[4] or ''}{found[5] or ''}"
        for decimal, pattern in _NUMBER.items()
        if (found := pattern.fullmatch(text))
    }


def _is_figures(text: str) -> bool:
    """Normalizing would turn a superscript or a circled digit into a plain one."""
    return text.isascii() or not any(unicodedata.category(letter) == "No" for letter in text)


def _chosen(found: dict[str, str], decimal: str | None) -> str | None:
    if decimal:
        return found.get(POINT if decimal == POINT else COMMA)
    return found.get(POINT) if found.get(COMMA) in (None, found.get(POINT)) else None

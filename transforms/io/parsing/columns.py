"""Reads one column of the input as one kind of value."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....core.schema import Column, Kind
from ....core.windows import Windows
from ..options import ParseOptions
from ._times import Order
from .inference import InferredFormat
from .keys import normalize_keys
from .numbers import as_decimals, as_formatted_numbers, as_numbers
from .sketches import as_sketches
from .text import as_text, distinct_texts, empty_as_null, is_binary, with_nulls
from .time_inference import epoch_note
from .times import as_times, from_dates
from .units import is_currency, units_of, without_unit
from .zones import in_zone, split_zones

MAX_WEIGHT = 1e21  # A billion of these still fit in a sketch.

Mask = NDArray[np.bool_]

_BOOLEANS = dict.fromkeys(["true", "t", "yes", "y", "1"], 1) | dict.fromkeys(
    ["false", "f", "no", "n", "0"], 0
)
_SKETCH_KINDS = (Kind.HLL, Kind.THETA, Kind.KLL)
_MISSING, _BAD = -1, -2
_LONGEST_ENCODED = 256  # Bytes. Batches are joined by their encoded size, and may be decoded later.
_BASE64 = r"^([\w+/]{4})*([\w+/]{2}==|[\w+/]{3}=)$"
_ENCODED_DECIMAL = (
    "seems to be a decimal in Base64, whose scale only its schema has; set Debezium's "
    "decimal.handling.mode to string, or send the schemas"
)
_ANY_WINDOWS = Windows.of("1ms")


@dataclass
class ParsedColumn:
    values: pa.Array  # Null where a value is missing or bad.
    problems: list[tuple[Mask, str]] = field(default_factory=list)  # Bad rows, and why.


class ColumnParser:
    """Parses the columns of one batch. A column that is read in several ways is scanned once."""

    def __init__(
        self,
        columns: dict[str, pa.Array],
        options: ParseOptions,
        inferred: InferredFormat,
        notes: set[str],
    ) -> None:
        self._given, self._options, self._format, self._notes = columns, options, inferred, notes
        self._plain: dict[str, pa.Array] = {}
        self._numbers: dict[str, ParsedColumn] = {}

    def parse(self, column: Column) -> ParsedColumn:
        parsers: dict[Kind, Callable[[str], ParsedColumn]] = {
            Kind.KEY: self._key,
            Kind.TEXT: self._text,
            Kind.NUMBER: self._number,
            Kind.EXACT: self._exact,
            Kind.WEIGHT: self._weight,
            Kind.ORDERED: self._ordered,
            Kind.TIME: self._time,
            Kind.BOOLEAN: self._boolean,
            Kind.ANY: self._any,
            Kind.INTEGER: self._integer,
            **dict.fromkeys(
                _SKETCH_KINDS, lambda name: ParsedColumn(*as_sketches(column, self._column(name)))
            ),
        }
        parsed = parsers[column.kind](column.name)
        problems = [(rows, reason) for rows, reason in parsed.problems if rows.any()]
        return ParsedColumn(parsed.values, problems if column.strict else [])

    def _column(self, name: str) -> pa.Array:
        if name not in self._plain:
            column = self._given[name]
            self._plain[name] = column.dictionary_decode() if _is_encoded_text(column) else column
        return self._plain[name]

    def _key(self, name: str) -> ParsedColumn:
        column, options = self._given[name], self._options
        if not options.keys_as_text:
            return ParsedColumn(column)
        # The two images of a change feed are joined, and must have one type.
        if _is_encoded_text(column) and not options.is_change_feed:
            return self._encoded_key(name) or self._text(name)
        return self._text(name)

    def _encoded_key(self, name: str) -> ParsedColumn | None:
        """It stays encoded if its values need no change, so that each is hashed once."""
        column = self._given[name]
        if len(values := column.dictionary) > len(column) or values.null_count:
            return None
        if (pc.max(pc.binary_length(values)).as_py() or 0) > _LONGEST_ENCODED:
            return None
        normal, null_words = normalize_keys(values, self._options.exact_keys)
        if null_words or not normal.equals(values) or empty_as_null(values)[1].any():
            return None
        return ParsedColumn(column)

    def _text(self, name: str) -> ParsedColumn:
        column, options = self._column(name), self._options
        if not options.keys_as_text:
            return ParsedColumn(with_nulls(as_text(column), _is_null(column)))
        text, null_words = normalize_keys(
            as_text(column), options.exact_keys or is_binary(column.type)
        )
        if options.missing is None:
            self._notes.update(
                f"{name} is at times {word}, which counts as text; if that means missing, "
                f"add --missing {shlex.quote(word)}"
                for word in null_words
            )
        return ParsedColumn(empty_as_null(text)[0])

    def _number(self, name: str) -> ParsedColumn:
        if name not in self._numbers:
            self._numbers[name] = self._parsed_numbers(name)
        return replace(self._numbers[name])

    def _parsed_numbers(self, name: str) -> ParsedColumn:
        column, has_unit = self._without_unit(name)
        (values, missing, bad), unsure = as_formatted_numbers(column, self._format.decimal)
        problems = [
            (unsure, f"{name} has a comma or point that is out of place; --decimal sets the mark")
        ]
        unit = self._format.units.get(name)
        if bad.any() and column.type == pa.string():
            problems += _misfits(name, column, bad, unit)
            if self._options.operation_column:
                is_base64 = pc.match_substring_regex(column, _BASE64).fill_null(False)
                problems.append((bad & np.asarray(is_base64), f"{name} {_ENCODED_DECIMAL}"))
        if unit and not is_currency(unit):
            is_bare = ~(has_unit | missing | bad) & (values != 0)
            problems.append((is_bare, f"{name} has no unit, where its other values are in {unit}"))
            bad = bad | is_bare
        problems.append((bad, f"{name} is not a finite number"))
        return ParsedColumn(with_nulls(pa.array(values), missing | bad), problems)

    def _without_unit(self, name: str) -> tuple[pa.Array, Any]:
        column, unit = self._column(name), self._format.units.get(name)
        return without_unit(as_text(column), unit) if unit else (column, False)

    def _integer(self, name: str) -> ParsedColumn:
        """Never by way of a float, which would make two keys one."""
        if (column := self._column(name)).type == pa.int64():
            return ParsedColumn(column)
        text = pc.ascii_trim_whitespace(as_text(column))
        is_digits = pc.match_substring_regex(text, r"^-?\d{1,19}$")
        whole = pc.if_else(is_digits, text, None).cast(pa.decimal128(19))
        least, most = (pa.scalar(Decimal(x), whole.type) for x in (-(2**63), 2**63 - 1))
        fits = pc.and_(pc.greater_equal(whole, least), pc.less_equal(whole, most)).fill_null(False)
        bad = ~np.asarray(fits)
        bad &= bad.any() and ~as_numbers(text).missing
        values = pc.if_else(fits, whole, None).cast(pa.int64())
        return ParsedColumn(values, [(bad, f"{name} is not an integer of 64 bits")])

    def _exact(self, name: str) -> ParsedColumn:
        column = self._column(name)
        if pa.types.is_decimal128(column.type) and column.type.scale >= 0:
            return ParsedColumn(column)
        parsed = self._number(name)
        if pa.types.is_floating(parsed.values.type) and not pa.types.is_floating(column.type):
            text, is_number = self._without_unit(name)[0], ~_is_null(parsed.values)
            decimals = as_decimals(text, is_number, self._format.decimal)
            parsed.values = parsed.values if decimals is None else decimals
        return parsed

    def _weight(self, name: str) -> ParsedColumn:
        parsed, options = self._number(name), self._options
        weights = parsed.values.fill_null(0).to_numpy()
        negative = (weights < 0) & (name != options.signed_weight)
        huge = abs(weights) > MAX_WEIGHT
        problems = [
            (negative, f"{name} is negative, which takes summarize --deletions"),
            (huge, f"{name} is over the largest weight, {MAX_WEIGHT:g}"),
        ]
        values = parsed.values
        if weights.dtype.kind == "f" and ((abs(weights) >= 2**53) & ~huge).any():
            values = self._exact(name).values  # A float would round a whole number so large.
        return ParsedColumn(with_nulls(values, negative | huge), parsed.problems + problems)

    def _ordered(self, name: str) -> ParsedColumn:
        known = self._options.types.get(Column(name, Kind.ORDERED).label)
        is_time = has_times(self._column(name)) if known is None else pa.types.is_timestamp(known)
        return (
            self._time(name) if is_time or name == self._options.time_column else self._exact(name)
        )

    def _time(self, name: str) -> ParsedColumn:
        options, time_format = self._options, self._format.time_format
        windows = (name == options.time_column and options.windows) or _ANY_WINDOWS
        found = as_times(self._column(name), time_format, self._format.usual_unit)
        is_unjudged = not time_format and self._format.usual_unit < 0
        if is_unjudged and (note := epoch_note(name, self._column(name))):
            self._notes.add(note)
        zones: dict[str, Mask] = {}
        if found.bad.any() and (column := self._column(name)).type == pa.string():
            clocks, zones = split_zones(pc.if_else(found.bad, column, "").fill_null(""))
            if zones:
                named = np.logical_or.reduce(list(zones.values()))
                found = found.with_rows(named, as_times(clocks.filter(named), time_format))
        times, missing, bad, local, unordered = found
        how = f"as {time_format}" if time_format else "in a known format"
        problems = [
            (unordered, f"{name} may have day or month first; add --time_format dmy or mdy"),
            (bad, f"{name} is not a time {how}; --time_format sets the format"),
        ]
        for zone, rows in [*zones.items(), (options.timezone, local)]:
            if zone != "UTC" and (rows := rows & local).any():
                rows &= ~windows.out_of_range(times)
                times, unsure, local = times.copy(), np.zeros(len(times), bool), local & ~rows
                times[rows], latest = in_zone(times[rows], zone)
                unsure[rows] = self._differ(name, times[rows], latest)
                reason = f"{name} was skipped or repeated when the clocks changed in {zone}"
                problems.append((unsure, reason))
        outside = windows.out_of_range(times) & ~missing
        problems.append((outside, f"{name} has a window outside the years 1 to 9999"))
        unusable = np.logical_or.reduce([missing, *(rows for rows, _ in problems)])
        return ParsedColumn(
            with_nulls(pa.array(times, pa.timestamp("us", "UTC")), unusable), problems
        )

    def _differ(self, name: str, earliest: NDArray[np.int64], latest: NDArray[np.int64]) -> Mask:
        """Two readings of a time come to the same if all that matters is their windows."""
        options, differ = self._options, earliest != latest
        is_read = any(
            x.name == name and x.kind in (Kind.TIME, Kind.ORDERED) for x in options.all_columns
        )
        if options.windows and not is_read and differ.any():
            first, second = (options.windows.around(x[differ]) for x in (earliest, latest))
            differ[differ] = (first[0] != second[0]) | (first[1] != second[1])
        return np.asarray(differ)

    def _boolean(self, name: str) -> ParsedColumn:
        if pa.types.is_boolean((column := self._column(name)).type):
            return ParsedColumn(column)
        words, codes = distinct_texts(as_text(column))
        is_missing = as_numbers(pa.array(words, pa.string())).missing
        meanings = [_BOOLEANS.get(word.strip().lower(), _BAD) for word in words]
        found = np.where(is_missing, _MISSING, meanings)[codes]
        problems = [(found == _BAD, f"{name} is neither true nor false")]
        return ParsedColumn(pa.array(found == 1, mask=found < 0), problems)

    def _any(self, name: str) -> ParsedColumn:
        """In a column of numbers, a word such as NA is missing here too."""
        column, options = self._column(name), self._options
        missing = _is_null(column)
        if pa.types.is_string(column.type):
            numeric = options.names_of(
                Kind.NUMBER, Kind.EXACT, Kind.WEIGHT, Kind.ORDERED, Kind.TIME
            )
            if name in numeric or Column(name, Kind.ANY).label in options.types:
                missing = as_numbers(column).missing
            elif options.keys_as_text:
                missing = _is_null(self._text(name).values)
        return ParsedColumn(pa.array(~missing, mask=missing))


def _misfits(name: str, column: pa.Array, bad: Mask, unit: str | None) -> list[tuple[Mask, str]]:
    """Closer reasons for the values that are no numbers, where there are any."""
    text = pc.if_else(bad, column, "").fill_null("")
    is_list = pc.match_substring_regex(text, r"^\s*(-|[\d.]+)((, | : )(-|[\d.]+))+\s*$")
    problems = [(np.asarray(is_list), f"{name} is a list of numbers")]
    units, codes = distinct_texts(units_of(text))
    others = (
        f"its other values are in {unit}"
        if unit
        else "a unit is read only if a file has one throughout"
    )
    for number, own in enumerate(units):
        if own:
            problems.append((codes == number, f"{name} is in {own}, and {others}"))
    return problems


def has_times(column: pa.Array) -> bool:
    """Whether a column has times, or text that is more often a date than a number."""
    if not (pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        return bool(pa.types.is_timestamp(column.type) or pa.types.is_date(column.type))
    text = as_text(column)
    numbers = as_numbers(text)
    if not numbers.bad.any():
        return False
    dates = from_dates(text.filter(numbers.bad), Order.UNKNOWN)
    return bool((~dates.bad | dates.unordered).sum() > (~numbers.bad & ~numbers.missing).sum())


def without_words(column: pa.Array, words: str) -> pa.Array:
    """The column with each of these words, which are separated by commas, made missing."""
    column = column.dictionary_decode() if _is_encoded_text(column) else column
    text = pc.ascii_trim_whitespace(as_text(column))
    is_missing = pc.is_in(text, pa.array([word.strip() for word in words.split(",")]))
    if pa.types.is_string(column.type):
        return pc.if_else(is_missing, "", column)
    return column.take(pa.array(np.arange(len(column)), mask=np.asarray(is_missing)))


def _is_encoded_text(column: pa.Array) -> bool:
    return pa.types.is_dictionary(column.type) and bool(pa.types.is_string(column.type.value_type))


def _is_null(column: Any) -> Mask:
    return np.asarray(column.is_null(nan_is_null=True).to_numpy(zero_copy_only=False))

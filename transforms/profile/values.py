"""Reads each value in every way that it can be read, and says which measures take it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core.profile.measures import DECIMALS, EXACT_INTEGERS, LONGEST_LISTED, TIME, Selection
from ...core.schema import Column, Kind
from ...core.windows import FIRST_TIME, LAST_TIME
from ..io.options import ParseOptions
from ..io.parsing._numbers import Status, parse_numbers
from ..io.parsing._times import Order
from ..io.parsing.columns import ColumnParser, without_words
from ..io.parsing.inferred import InferredFormat
from ..io.parsing.keys import normalize_keys
from ..io.parsing.numbers import as_decimals, as_numbers
from ..io.parsing.text import as_text, is_binary, is_blank, plain_column, string_buffers
from ..io.parsing.times import ORDERS, Times, as_times, from_dates
from ..io.parsing.zones import in_zone
from ._shapes import Shape, shapes_of

Rows = NDArray[np.int64]

_KEYS = ("distinct", "top")
_BOOLEANS = ["false", "true"]
_COMPACT_DATES = (1900_01_01, 2100_12_31)
_DAY = 86_400 * 10**6


def selections(
    column: pa.Array, options: ParseOptions, has_format: bool = False, is_one_column: bool = True
) -> list[Selection]:
    """
    Args:
        column: The values of one column, or of several of one type.
        options: How they are read.
        has_format: Whether they are times in `options.time_format`.
        is_one_column: If so, equal values may be counted first, and then hashed once.
    """
    if column.type == pa.bool_():
        column = pa.DictionaryArray.from_arrays(column.cast(pa.int8()), pa.array(_BOOLEANS))
    is_encoded = pa.types.is_dictionary(column.type) and is_one_column and not has_format
    if is_encoded and (found := _of_encoded_text(column, options)):
        return found
    column = plain_column(column)
    if options.missing:
        column = without_words(column, options.missing)
    kind = column.type
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return [_typed_keys(column, is_one_column), *_of_typed_times(column, options.timezone)]
    if not has_format and (pa.types.is_signed_integer(kind) or kind == pa.float64()):
        keys = _typed_keys(column, is_one_column)
        examples = Selection(("number_examples",), keys.values, keys.rows)
        return [keys, examples, *_of_typed_numbers(column)]
    text = normalize_keys(as_text(column), options.exact_keys or is_binary(kind))[0]
    return list(_of_formatted_times(text, options) if has_format else _of_text(text, options))


def _of_encoded_text(column: pa.Array, options: ParseOptions) -> list[Selection] | None:
    """Only if its dictionary has nothing but plain words."""
    words = column.dictionary
    if words.type != pa.string() or words.null_count or not 0 < len(words) <= len(column):
        return None
    words = without_words(words, options.missing) if options.missing else words
    words = normalize_keys(words, options.exact_keys)[0]
    taken = {x.measures: len(x.rows) for x in _of_text(words, options) if len(x.rows)}
    if taken != dict.fromkeys([_KEYS, ("other_examples",)], len(words)):
        return None
    repeats = np.bincount(
        column.indices.drop_null().to_numpy().astype(np.intp), minlength=len(words)
    )
    return [Selection(names, words, np.flatnonzero(repeats), repeats) for names in taken]


def _typed_keys(column: pa.Array, is_one_column: bool) -> Selection:
    """A key is its text, so that it is the same in every format."""
    kind = column.type
    if is_one_column and (pa.types.is_integer(kind) or kind == pa.date32()):
        storage = pa.int32() if kind == pa.date32() else kind
        numbers = column.view(storage).drop_null().to_numpy().astype(np.int64, copy=False)
        if len(numbers) and int(numbers.max()) - int(least := numbers.min()) < len(numbers) // 4:
            repeats = np.bincount(numbers - least)
            text = as_text(pa.array(least + np.arange(len(repeats)), storage).view(kind))
            return Selection(_KEYS, text, np.flatnonzero(repeats), repeats)
    text = as_text(column)
    return Selection(_KEYS, text, np.flatnonzero(~is_blank(text)))


def _of_typed_times(column: pa.Array, zone: str) -> Iterator[Selection]:
    times = as_times(column)
    times = times._replace(microseconds=times.microseconds.copy())  # Arrow's are read-only.
    is_time = _are_times(times, zone)
    yield from _reading(TIME, times.microseconds, np.flatnonzero(is_time))
    if (is_far := ~(is_time | times.missing)).any():
        yield Selection(("other_examples",), as_text(column), np.flatnonzero(is_far))


def _of_typed_numbers(column: pa.Array) -> Iterator[Selection]:
    if column.type != pa.float64():
        rows = np.flatnonzero(column.is_valid()) if column.null_count else np.arange(len(column))
        yield from _integers(as_numbers(column).values, rows)
        return
    values = column.to_numpy(zero_copy_only=False)
    yield from _reading("point", values, np.flatnonzero(np.isfinite(values)))
    if len(rows := np.flatnonzero(np.isinf(values))):
        text = as_text(column)
        yield from (Selection((name,), text, rows) for name in ("infinite", "other_examples"))


def _of_formatted_times(text: pa.Array, options: ParseOptions) -> Iterator[Selection]:
    is_absent = parse_numbers(*string_buffers(text), ord("."))[0] == Status.MISSING.value
    is_empty = is_blank(text)
    times, is_time = _parsed_times(text, options, options.time_format)
    yield from _keys(text, np.flatnonzero(~is_absent))
    yield Selection(("null_words",), text, np.flatnonzero(is_absent & ~is_empty))
    yield from _reading(TIME, times, np.flatnonzero(is_time))
    yield Selection(("other_examples",), text, np.flatnonzero(~is_absent & ~is_time))


def _of_text(text: pa.Array, options: ParseOptions) -> Iterator[Selection]:
    buffers = string_buffers(text)
    statuses, points, wholes = parse_numbers(*buffers, ord("."))
    if (is_long := statuses == Status.LONG.value).any():
        points[is_long] = pc.ascii_trim(text.filter(is_long), " \t").cast(pa.float64()).to_numpy()
    shapes, commas, is_padded = shapes_of(*buffers, statuses, points)
    first, last, every = shapes.min(), shapes.max(), np.arange(len(shapes))

    def rows(least: Shape, most: Shape | None = None) -> Rows:
        """Those whose shape is the one, or from the one to the other."""
        low, high = least.value, (least if most is None else most).value
        if high < first or last < low:
            return every[:0]
        if low <= first and last <= high:
            return every
        return np.flatnonzero((low <= shapes) & (shapes <= high))

    yield from _keys(text, rows(Shape.WHOLE, Shape.TEXT))
    yield Selection(("null_words",), text, rows(Shape.NULL_WORD))
    yield Selection(("padded",), text, np.flatnonzero(is_padded))
    yield Selection(("infinite",), text, rows(Shape.INFINITE))
    yield Selection(("nested",), text, rows(Shape.NESTED))
    yield Selection(("number_examples",), text, rows(Shape.WHOLE, Shape.COMMA))
    yield from _integers(wholes, rows(Shape.WHOLE))
    yield from _huge_integers(text, points, rows(Shape.HUGE_WHOLE))
    yield from _reading("point", points, rows(Shape.POINT, Shape.EITHER))
    yield from _reading("comma", commas, rows(Shape.EITHER, Shape.COMMA))
    if len(dates := rows(Shape.DATE, Shape.CLOCK)):
        yield from _dates(text, dates, shapes, options)
        first = shapes.min()
    yield Selection(("other_examples",), text, rows(Shape.INFINITE, Shape.TEXT))


def _keys(text: pa.Array, rows: Rows) -> Iterator[Selection]:
    """Both measures take one selection, and so one hash of each value, unless some are long."""
    ends = string_buffers(text)[0]
    if (ends[1:] - ends[:-1]).max(initial=0) <= LONGEST_LISTED:
        yield Selection(_KEYS, text, rows)
        return
    cut = pc.binary_join_element_wise(pc.utf8_slice_codeunits(text, 0, LONGEST_LISTED), "...", "")
    is_long = pc.greater(pc.utf8_length(text), LONGEST_LISTED)
    yield Selection(("distinct",), text, rows)
    yield Selection(("top",), pc.if_else(is_long, cut, text), rows)


def _reading(name: str, values: NDArray[Any], rows: Rows) -> Iterator[Selection]:
    if not len(rows):
        return
    yield Selection((name,), array := pa.array(values), rows)
    if name not in DECIMALS and not -EXACT_INTEGERS < values.min() <= values.max() < EXACT_INTEGERS:
        yield Selection((f"{name}_range",), array, rows)


def _integers(values: Rows, rows: Rows) -> Iterator[Selection]:
    yield from _reading("whole", values, rows)
    if len(rows):
        rows = np.flatnonzero((_COMPACT_DATES[0] <= values) & (values <= _COMPACT_DATES[1]))
    if len(rows):
        years, (months, days) = values[rows] // 10_000, np.divmod(values[rows] % 10_000, 100)
        starts = ((years - 1970) * 12 + months - 1).astype("M8[M]")
        is_date = (starts + (days - 1).astype("m8[D]")).astype("M8[M]") == starts
        is_date &= (months >= 1) & (months <= 12)
        yield Selection(("compact_date",), pa.array(values), rows[is_date])


def _huge_integers(text: pa.Array, rounded: NDArray[np.float64], rows: Rows) -> Iterator[Selection]:
    """Their range is exact up to 38 digits."""
    if len(rows):
        yield Selection(("huge_whole",), pa.array(rounded), rows)
        is_huge = np.zeros(len(text), bool)
        is_huge[rows] = True
        exact = as_decimals(text, is_huge, None)
        yield Selection(("huge_whole_range",), pa.array(rounded) if exact is None else exact, rows)


def _dates(
    text: pa.Array, rows: Rows, shapes: NDArray[np.uint8], options: ParseOptions
) -> Iterator[Selection]:
    """Those of these rows that are times lose their shape, and the others are left as text."""
    likely = text if len(rows) == len(text) else text.take(rows)
    plain = from_dates(likely, Order.UNKNOWN)
    found = {TIME: (plain.microseconds, _are_times(plain, options.timezone))}
    if (is_rare := plain.bad & ~plain.unordered & (shapes[rows] == Shape.CLOCK.value)).any():
        times, is_time = found[TIME]
        times[is_rare], is_time[is_rare] = _parsed_times(likely.filter(is_rare), options, None)
    for name, order in ORDERS.items() if plain.unordered.any() else ():
        ordered = from_dates(likely, order)
        found[name] = ordered.microseconds, _are_times(ordered, options.timezone) & plain.unordered
    for name, (times, is_time) in found.items():
        values = times
        if len(rows) < len(text):
            values = np.zeros(len(text), np.int64)
            values[rows] = times
        yield from _reading(name, values, rows[is_time])
    rows = rows[np.logical_or.reduce([is_time for _, is_time in found.values()])]
    yield Selection(("time_examples",), text, rows)
    shapes[rows] = Shape.EMPTY


def _are_times(times: Times, zone: str) -> NDArray[np.bool_]:
    """Those with no zone are moved to this one. Of two readings, the earlier is taken."""
    values, is_time = times.microseconds, ~(times.bad | times.missing)
    if zone != "UTC":
        is_local = (
            times.local & is_time & (values > FIRST_TIME + _DAY) & (values < LAST_TIME - _DAY)
        )
        values[is_local] = in_zone(values[is_local], zone)[0]
    return is_time & (values >= FIRST_TIME) & (values <= LAST_TIME)


def _parsed_times(
    text: pa.Array, options: ParseOptions, time_format: str | None
) -> tuple[Rows, NDArray[np.bool_]]:
    """By the parser of event times, which knows more spellings, and is slower."""
    parser = ColumnParser({TIME: text}, options, InferredFormat(time_format), set())
    times = parser.parse(Column(TIME, Kind.TIME)).values
    return times.cast(pa.int64()).fill_null(0).to_numpy(), np.asarray(times.is_valid())

"""Reads any column as text, which depends on a value alone and not on the format that held it."""

import uuid
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....core.windows import epoch_microseconds
from ..json_text import to_json
from ._formatting import format_floats, format_integers, format_times

_Buffers = tuple[NDArray[np.int32], NDArray[np.uint8]]

_BINARY = (pa.binary(), pa.large_binary(), pa.binary_view())
_HEX = "\\x"
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}  # In a second.
_YEARS_1_TO_9999 = (-719_162 * 86_400, 2_932_897 * 86_400)  # In seconds since 1970.
_MOST_FORMATTED = 2**25  # Values, whose text a kernel's offsets can hold.
_MOST_PLACES = 400  # Of a decimal that is written with no exponent.


def as_text(column: pa.Array) -> pa.Array:
    """The column as strings, with "" for a missing value."""
    if column.type != pa.string():
        column = _converted(plain_column(column)).cast(pa.string())
    return column.fill_null("") if column.null_count else column


def plain_column(column: pa.Array) -> pa.Array:
    """The same values with no encoding, in the usual one of the types that can hold them."""
    kind = column.type
    if isinstance(kind, pa.BaseExtensionType):
        if kind == pa.uuid():
            return _each(column.storage, lambda value: str(uuid.UUID(bytes=value)))
        return (
            column.storage.cast(pa.bool_()) if kind == pa.bool8() else plain_column(column.storage)
        )
    if pa.types.is_dictionary(kind):
        return plain_column(column.dictionary).take(column.indices)
    if pa.types.is_run_end_encoded(kind):
        rows = np.arange(column.offset, column.offset + len(column))
        return plain_column(column.values).take(np.searchsorted(column.run_ends, rows, "right"))
    if kind in (pa.large_string(), pa.string_view()):
        return column.cast(pa.string())
    if is_binary(kind):
        return column.cast(pa.binary())
    if pa.types.is_decimal(kind) and kind.bit_width < 128:
        return column.cast(pa.decimal128(kind.precision, kind.scale))
    return column.cast(pa.float32()) if kind == pa.float16() else column


def is_binary(kind: pa.DataType) -> bool:
    return kind in _BINARY or bool(pa.types.is_fixed_size_binary(kind))


def decimal_text(value: Decimal) -> str:
    return f"{value:f}" if abs(value.adjusted()) <= _MOST_PLACES else str(value)


def _converted(column: pa.Array) -> pa.Array:
    """What Arrow's cast would write otherwise, or cannot write, as text. The rest as it is."""
    kind = column.type
    if is_binary(kind):
        return _binary_as_text(column)
    if pa.types.is_signed_integer(kind):
        return _with_others(_usual_integers(column), column, lambda x: x.cast(pa.string()))
    if pa.types.is_floating(kind):
        return _with_others(_usual_floats(column), column, _floats_as_text)
    if pa.types.is_decimal(kind):
        text = column.cast(pa.string())
        has_exponent = pc.any(pc.match_substring(text, "E")).as_py()
        return _each(text, lambda x: decimal_text(Decimal(x))) if has_exponent else text
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind) or pa.types.is_time(kind):
        return _with_others(_usual_times(column), column, _times_as_text)
    if pa.types.is_interval(kind):
        return _each(column, lambda x: f"P{x.months}M{x.days}DT{Decimal(x.nanoseconds) / 10**9:f}S")
    if pa.types.is_union(kind):
        return _union_as_text(column)
    return _each(column, to_json) if pa.types.is_nested(kind) else column


def _each(column: pa.Array, text_of: Callable[[Any], str]) -> pa.Array:
    return pa.array([None if x is None else text_of(x) for x in column.to_pylist()], pa.string())


def _binary_as_text(column: pa.Array) -> pa.Array:
    """Bytes that are not text are written in hex, as are those that would look like that."""
    is_hex = not_utf8(column) | np.asarray(pc.starts_with(column, _HEX).fill_null(False))
    if not is_hex.any():
        return column
    texts = _each(column.filter(is_hex), lambda value: _HEX + value.hex())
    return pc.replace_with_mask(column, pa.array(is_hex), texts.cast(pa.binary()))


def _with_others(
    usual: _Buffers | None,
    column: pa.Array,
    convert: Callable[[pa.Array], pa.Array],
) -> pa.Array:
    """A kernel's text, with the values that it has left empty converted the slow way."""
    if usual is None:
        return convert(column)
    text = pa.Array.from_buffers(pa.string(), len(column), [None, *map(pa.py_buffer, usual)])
    is_left = (usual[0][1:] == usual[0][:-1]) & np.asarray(column.is_valid())
    if not is_left.any():
        return text
    return pc.replace_with_mask(text, pa.array(is_left), convert(column.filter(is_left)))


def _usual_integers(column: pa.Array) -> _Buffers | None:
    if len(column) > _MOST_FORMATTED:
        return None
    values = column.cast(pa.int64()).fill_null(0).to_numpy()
    return format_integers(values, np.asarray(column.is_valid()).view(np.uint8))


def _usual_floats(column: pa.Array) -> _Buffers | None:
    if column.type != pa.float64() or len(column) > _MOST_FORMATTED:
        return None
    return format_floats(column.to_numpy(zero_copy_only=False))


def _usual_times(column: pa.Array) -> _Buffers | None:
    kind, is_timestamp = column.type, pa.types.is_timestamp(column.type)
    if pa.types.is_time(kind) or len(column) > _MOST_FORMATTED:
        return None
    filled = column.fill_null(pa.scalar(0, kind))
    times, (first, stop) = epoch_microseconds(filled), _YEARS_1_TO_9999
    is_usual = np.asarray(column.is_valid()) & (times >= first * 10**6) & (times < stop * 10**6)
    if is_timestamp and kind.unit == "ns":
        is_usual &= filled.view(pa.int64()).to_numpy() % 1000 == 0
    return format_times(
        times, is_usual.view(np.uint8), is_timestamp, is_timestamp and bool(kind.tz)
    )


def _floats_as_text(column: pa.Array) -> pa.Array:
    """An integer column with gaps is often saved as floats, and must keep its keys."""
    values = column.to_numpy(zero_copy_only=False)
    whole = (np.abs(values) < 2**63) & (values == np.floor(values))
    if not whole.any():
        return pa.array(values, from_pandas=True).cast(pa.string())
    integers = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
    return pc.if_else(whole, integers, pa.array(values, from_pandas=True).cast(pa.string()))


def _times_as_text(column: pa.Array) -> pa.Array:
    """In ISO 8601, with an instant in UTC. A fraction of a second has six digits, or nine."""
    kind = column.type
    counts = column.view(pa.int32() if kind.bit_width == 32 else pa.int64()).cast(pa.int64())
    if pa.types.is_date(kind):
        days = counts.fill_null(0).to_numpy() // (1 if kind == pa.date32() else 86_400_000)
        text = pa.array(np.datetime_as_string(days.view("M8[D]")), pa.string())
        return with_nulls(text, np.asarray(column.is_null()))
    text = counts.view(pa.timestamp(kind.unit)).cast(pa.string())
    ticks = counts.fill_null(0).to_numpy()
    seconds = ticks // _TICKS[kind.unit]
    if (far := (seconds < _YEARS_1_TO_9999[0]) | (seconds >= _YEARS_1_TO_9999[1])).any():
        spelled = np.datetime_as_string(ticks[far].view(f"M8[{kind.unit}]"))
        text = pc.replace_with_mask(text, pa.array(far), pa.array(spelled, pa.string()))
    if kind.unit == "ms":
        text = pc.binary_join_element_wise(text, "000", "")
    elif kind.unit == "ns":
        text = pc.replace_substring_regex(text, "000$", "")
    text = pc.replace_substring(pc.replace_substring_regex(text, r"\.000000$", ""), " ", "T")
    if pa.types.is_time(kind):
        return pc.replace_substring(text, "1970-01-01T", "")
    return pc.binary_join_element_wise(text, "Z", "") if kind.tz else text


def _union_as_text(column: pa.UnionArray) -> pa.Array:
    kind, rows = column.type, slice(column.offset, column.offset + len(column))
    members = [as_text(column.field(number)) for number in range(kind.num_fields)]
    firsts = np.zeros(128, np.int64)
    firsts[kind.type_codes] = np.cumsum([0, *map(len, members[:-1])])
    codes = np.frombuffer(column.buffers()[1] or b"", np.int8)[rows]
    places = np.arange(len(column), dtype=np.int32)
    if kind.mode == "dense":
        places[:] = np.frombuffer(column.buffers()[2] or b"", np.int32, rows.stop)[rows]
    return pa.concat_arrays([*members, pa.array([], pa.string())]).take(firsts[codes] + places)


def not_utf8(values: pa.Array) -> NDArray[np.bool_]:
    """Of a column of bytes."""
    faults = np.zeros(len(values), bool)
    try:
        values.cast(pa.string())
    except pa.ArrowInvalid:
        for row, value in enumerate(values.to_pylist()):
            faults[row] = value is not None and value.decode(errors="ignore").encode() != value
    return faults


def string_buffers(text: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    _, offsets, data = text.buffers()
    ends = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    return ends, np.frombuffer(data or b"", np.uint8)


def joined_bytes(values: pa.Array) -> tuple[NDArray[np.int32], bytes]:
    """Where each value of a column of text or bytes starts, and their bytes."""
    offsets, data = string_buffers(values)
    return offsets - offsets[0], data[offsets[0] : offsets[-1]].tobytes()


def empty_as_null(text: pa.Array) -> tuple[pa.Array, NDArray[np.bool_]]:
    ends, data = string_buffers(text)
    present = ends[1:] > ends[:-1]
    if not present.all():
        buffers = np.packbits(present, bitorder="little"), ends, data
        text = pa.Array.from_buffers(pa.string(), len(text), list(map(pa.py_buffer, buffers)))
    return text, ~present


def is_blank(column: pa.Array) -> NDArray[np.bool_]:
    """Which values are null, or are empty text."""
    if column.type == pa.string():
        return empty_as_null(as_text(column))[1]
    return np.asarray(column.is_null())


def with_nulls(column: pa.Array, nulls: NDArray[np.bool_]) -> pa.Array:
    """The column with these rows null too."""
    return pc.if_else(nulls, pa.scalar(None, column.type), column) if nulls.any() else column


def distinct_texts(text: pa.Array) -> tuple[list[str], NDArray[np.int32]]:
    """Each different text, and each row's place among them. A row that is not UTF-8 is garbled."""
    encoded = text.view(pa.binary()).dictionary_encode()
    texts = [value.decode(errors="replace") for value in encoded.dictionary.to_pylist()]
    return texts, encoded.indices.to_numpy()

"""Reads any column as text, so that every input format gives the same keys."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..formats.text import not_utf8
from ..json_text import to_jsonable

_BINARY = (pa.binary(), pa.large_binary(), pa.binary_view())
_PLAIN_TIMES = [pa.timestamp(unit, zone) for unit in ("s", "ms", "us") for zone in (None, "UTC")]


def as_text(column: pa.Array) -> tuple[pa.Array, NDArray[np.bool_]]:
    """The column as strings with "" for a missing value, and which rows are not UTF-8."""
    bad = np.zeros(len(column), bool)
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if column.type in _BINARY or pa.types.is_fixed_size_binary(column.type):
        bad = not_utf8(column.cast(pa.binary()))
        column = pc.if_else(bad, b"", column.cast(pa.binary()))
    elif pa.types.is_floating(column.type):
        column = _floats_as_text(column)
    elif column.type in _PLAIN_TIMES:
        column = _times_as_text(column)
    elif pa.types.is_timestamp(column.type) or isinstance(column.type, pa.BaseExtensionType):
        values = (
            None if value is None else str(to_jsonable(value)) for value in column.to_pylist()
        )
        column = pa.array(values, pa.string())
    text = column.cast(pa.string())
    return text.fill_null("") if text.null_count else text, bad


def _floats_as_text(column: pa.Array) -> pa.Array:
    """An integer column with gaps is often saved as floats, and must keep its keys."""
    values = column.to_numpy(zero_copy_only=False)
    whole = (np.abs(values) < 2**63) & (values == np.floor(values))
    integers = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
    return pc.if_else(whole, integers, pa.array(values, from_pandas=True).cast(pa.string()))


def _times_as_text(column: pa.Array) -> pa.Array:
    """As `to_jsonable` writes them."""
    clock = column.cast(pa.timestamp(column.type.unit)).cast(pa.string())
    if column.type.unit == "ms":
        clock = pc.binary_join_element_wise(clock, "000", "")
    clock = pc.replace_substring(pc.replace_substring(clock, ".000000", ""), " ", "T")
    return pc.binary_join_element_wise(clock, "Z", "") if column.type.tz else clock


def string_buffers(text: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    _, offsets, data = text.buffers()
    ends = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    return ends, np.frombuffer(data or b"", np.uint8)


def empty_as_null(text: pa.Array) -> tuple[pa.Array, NDArray[np.bool_]]:
    ends, data = string_buffers(text)
    present = ends[1:] > ends[:-1]
    if not present.all():
        buffers = np.packbits(present, bitorder="little"), ends, data
        text = pa.Array.from_buffers(pa.string(), len(text), list(map(pa.py_buffer, buffers)))
    return text, ~present


def with_nulls(column: pa.Array, nulls: NDArray[np.bool_]) -> pa.Array:
    """The column with these rows null too."""
    return pc.if_else(nulls, pa.scalar(None, column.type), column) if nulls.any() else column


def distinct_texts(text: pa.Array) -> tuple[list[str], NDArray[np.int32]]:
    """Each different text, and each row's place among them. A row that is not UTF-8 is garbled."""
    encoded = text.view(pa.binary()).dictionary_encode()
    texts = [value.decode(errors="replace") for value in encoded.dictionary.to_pylist()]
    return texts, encoded.indices.to_numpy()

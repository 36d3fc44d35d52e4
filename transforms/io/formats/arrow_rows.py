"""From the record batches of Parquet, ORC or Arrow to rows with one value in each column."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import DataError
from ..json_text import to_json
from ..parsing.text import as_text, not_utf8, plain_column, string_buffers
from .batch_sizes import column_size, decoded_size
from .limits import MAX_RECORD_SIZE, mebibytes
from .names import match_columns, matching_names, several_values
from .source import RawBatch

_LISTS = (
    pa.ListType,
    pa.LargeListType,
    pa.FixedSizeListType,
    pa.ListViewType,
    pa.LargeListViewType,
)


def flat_schema(schema: pa.Schema) -> pa.Schema:
    """Each field of a struct is a column with a dotted name."""
    fields = list(schema)
    while any(pa.types.is_struct(field.type) for field in fields):
        fields = [inner for field in fields for inner in field.flatten()]
    return pa.schema(fields)


def column_names(schema: pa.Schema, wanted: list[str], file: str) -> list[str]:
    """Those of a flat schema, with the wanted ones that are keys of a map."""
    chosen = match_columns(wanted, schema.names)
    for field in schema:
        if field.name in chosen and _holds_several(field.type):
            raise DataError(
                f"the column {field.name!r} of {file} has type {field.type}, "
                "which holds several values"
            )
    keys = [x for x in wanted if not matching_names(x, schema.names) and owner_of(x, schema)]
    return [*schema.names, *keys]


def scalar_names(schema: pa.Schema) -> list[str]:
    return [field.name for field in schema if not pa.types.is_nested(field.type)]


def owner_of(name: str, schema: pa.Schema) -> str | None:
    """The column of a flat schema that has this name, or the map that the name leads into."""
    if found := matching_names(name, schema.names):
        return found[0]
    maps = [field.name for field in schema if pa.types.is_map(field.type)]
    outer = (name[:at] for at, letter in enumerate(name) if letter == ".")
    return next((found[0] for x in outer if (found := matching_names(x, maps))), None)


def raw_batch(
    batch: pa.RecordBatch,
    skipped: int,
    wanted: list[str],
    whole_rows: bool,
    in_utc: Collection[str] = (),
) -> RawBatch:
    """`in_utc` names the columns whose timestamps are instants, though they have no zone."""
    if len(batch) == 1 and (size := decoded_size(batch)) > MAX_RECORD_SIZE:
        nulls = pa.record_batch([pa.nulls(1, x.type) for x in batch.schema], batch.schema.names)
        raw = _rows_of(nulls, skipped, wanted, whole_rows, in_utc)
        raw.reasons[0] = f"the row has over {mebibytes(MAX_RECORD_SIZE)}"
        return replace(raw, raw_text=f"({size:,} bytes)".format)
    return _rows_of(batch, skipped, wanted, whole_rows, in_utc)


def _rows_of(
    batch: pa.RecordBatch, skipped: int, wanted: list[str], whole: bool, in_utc: Collection[str]
) -> RawBatch:
    records, positions = cache(partial(as_records, batch)), np.arange(len(batch)) + skipped + 1
    raw = RawBatch(
        {}, positions, lambda row: row_text(records(), row), records() if whole else None
    )
    table = pa.table(batch)
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    places = {name: place for place, name in reversed(list(enumerate(table.schema.names)))}
    for name in wanted:
        if (owner := name if name in places else owner_of(name, table.schema)) is None:
            raw.columns[name] = pa.nulls(len(batch))
            continue
        chunked = table.column(places[owner])
        column = chunked.chunk(0) if chunked.num_chunks else chunked.combine_chunks()  # No copy.
        if pa.types.is_map(column.type):
            column = _entry(column, name[len(owner) + 1 :])
        column = _one_value(column, name, raw)
        if owner in in_utc and pa.types.is_timestamp(column.type):
            column = column.view(pa.timestamp(column.type.unit, "UTC"))
        raw.columns[name] = column
    return raw


def _one_value(column: pa.Array, name: str, raw: RawBatch) -> pa.Array:
    """A list of one item stands for that item. A dictionary of text stays encoded."""
    if _is_encoded_text(column) and not _garbled(column.dictionary).any():
        return column
    column = plain_column(column)
    if isinstance(column.type, _LISTS):
        lengths = pc.list_value_length(column).fill_null(0).to_numpy()
        raw.reject(lengths > 1, several_values(name))
        firsts = pa.array(np.cumsum(lengths) - lengths, mask=lengths != 1)
        return _one_value(_for_take(column.flatten()).take(firsts), name, raw)
    if _holds_several(column.type):
        raw.reject(np.asarray(column.is_valid()), several_values(name))
        return pa.nulls(len(column))
    if pa.types.is_nested(column.type) or pa.types.is_interval(column.type):
        column = as_text(column)
    if column.type == pa.string() and (garbled := _garbled(column)).any():
        raw.reject(garbled, f"{name} is not UTF-8 text")
        return pc.if_else(garbled, "", column)
    return column


def _is_encoded_text(column: pa.Array) -> bool:
    return bool(pa.types.is_dictionary(column.type) and column.type.value_type == pa.string())


def _holds_several(kind: pa.DataType) -> bool:
    if isinstance(kind, _LISTS) and not pa.types.is_map(kind):
        return _holds_several(kind.value_type)
    return bool(pa.types.is_map(kind) or pa.types.is_struct(kind))


def _entry(maps: pa.MapArray, key: str) -> pa.Array:
    """Each row's value under a key. As in JSON, the last of two wins."""
    entries, offsets = _entries(maps)
    keys, values = entries.flatten()
    found = np.flatnonzero(pc.equal(as_text(keys), key))
    places = np.full(len(maps), -1)
    places[offsets.searchsorted(found, "right") - 1] = found
    return _for_take(values).take(pa.array(places, mask=(places < 0) | np.asarray(maps.is_null())))


def _entries(maps: pa.MapArray) -> tuple[pa.StructArray, NDArray[np.int32]]:
    offsets = maps.offsets.to_numpy()
    return maps.values[offsets[0] : offsets[-1]], offsets - offsets[0]


def _for_take(column: pa.Array) -> pa.Array:
    """Arrow cannot take rows of a view, nor of anything that holds one."""
    return _for_python(column) if pa.types.is_nested(column.type) else plain_column(column)


def _garbled(text: pa.Array) -> NDArray[np.bool_]:
    """A file's strings are not checked when they are read."""
    ends, data = string_buffers(text)
    if data[ends[0] : ends[-1]].max(initial=0) < 128:
        return np.zeros(len(text), bool)
    return not_utf8(text.view(pa.binary()))


def row_text(rows: pa.StructArray, row: int) -> str:
    if (size := column_size(rows[row : row + 1])) > MAX_RECORD_SIZE:
        return f"({size:,} bytes)"
    return to_json(rows[row].as_py())


def as_records(batch: pa.RecordBatch) -> pa.StructArray:
    """Whole rows, each of which Python can hold."""
    return _struct(batch.columns, batch.schema.names, pa.repeat(False, len(batch)))


def _struct(columns: list[pa.Array], names: list[str], nulls: pa.Array) -> pa.StructArray:
    fields: dict[str, pa.Array] = {}
    for number, (name, column) in enumerate(zip(names, columns, strict=True), 1):
        fields[f"{name}.{number}" if name in fields else name] = _for_python(column)
    if not fields:
        return pa.array([{}] * len(nulls), pa.struct([]))
    mask = nulls if nulls.true_count else None
    return pa.StructArray.from_arrays(list(fields.values()), list(fields), mask=mask)


def _for_python(column: pa.Array) -> pa.Array:
    """Python's times stop at microseconds, and at the year 9999. Past that they are numbers."""
    if _is_encoded_text(column):
        return pa.DictionaryArray.from_arrays(column.indices, _for_python(column.dictionary))
    column = plain_column(column)
    kind = column.type
    if pa.types.is_struct(kind):
        return _struct(column.flatten(), [field.name for field in kind], column.is_null())
    if pa.types.is_map(kind):
        entries, offsets = _entries(column)
        keys, values = map(_for_python, entries.flatten())
        return pa.MapArray.from_arrays(offsets, keys, values, mask=column.is_null())
    if isinstance(kind, _LISTS):
        lengths = pc.list_value_length(column).fill_null(0).to_numpy()
        offsets, items = np.concatenate([[0], np.cumsum(lengths)]), _for_python(column.flatten())
        return pa.ListArray.from_arrays(offsets.astype(np.int32), items, mask=column.is_null())
    if pa.types.is_nested(kind) or pa.types.is_interval(kind):
        return _for_python(as_text(column))
    if kind == pa.string() and _garbled(column).any():
        values = column.view(pa.binary()).to_pylist()
        return pa.array([x if x is None else x.decode(errors="backslashreplace") for x in values])
    return _times_for_python(column) if pa.types.is_temporal(kind) else column


def _times_for_python(column: pa.Array) -> pa.Array:
    kind, coarse = column.type, column
    if getattr(kind, "unit", None) == "ns":
        coarser = pa.time64("us") if pa.types.is_time(kind) else pa.duration("us")
        if pa.types.is_timestamp(kind):
            coarser = pa.timestamp("us", kind.tz)
        coarse = column.cast(coarser, safe=False)
    counts = pa.int32() if kind.bit_width == 32 else pa.int64()
    ends = pc.min_max(coarse.view(counts))
    try:
        pa.array([ends["min"], ends["max"]], counts).view(coarse.type).to_pylist()
    except (KeyError, OSError, OverflowError, ValueError, pa.ArrowException):  # Or an unknown zone.
        return column.view(counts)
    return coarse

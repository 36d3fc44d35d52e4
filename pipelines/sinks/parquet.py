"""Rows as Parquet."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from decimal import Decimal
from functools import reduce
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...core.aggregation.finalize import Columns
from ...transforms.io.errors import DataError
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.json_text import to_json
from ..spec import JobSpec
from ..storage.storage import Storage
from .sink import FileSink

_NOT_CONVERTED = (pa.ArrowException, OverflowError, TypeError, ValueError)
_LARGE_INTEGER = pa.decimal128(38, 0)


class ParquetSink(FileSink):
    """Holds the rows until the end, in case a type from the start of the input is too narrow."""

    def __init__(self, job: JobSpec, file: AbstractContextManager[IO[bytes]]) -> None:
        super().__init__(job, file)
        self._schema = job.schema()
        self._chunks: dict[str, list[pa.Array]] = {name: [] for name in self._schema.names}

    def write(self, rows: Columns) -> None:
        for field in self._schema:
            array = _as_array(rows[field.name], field)
            if pa.types.is_floating(array.type):  # As in the other formats, an overflow is null.
                array = pc.if_else(pc.is_finite(array), array, None)
                self._note_rounding(field.name, rows[field.name])
            self._chunks[field.name].append(array)

    def commit(self) -> None:
        write_table(
            pa.table({field.name: self._column(field) for field in self._schema}), self._file
        )
        super().commit()

    @classmethod
    def reconcile(cls, storage: Storage, paths: list[str]) -> None:
        """Readers take the types from the first file, and some round the others to fit."""
        schemas = {}
        for path in paths:
            with open_bytes(path) as file:
                schemas[path] = pq.read_schema(file)
        common = pa.schema(reduce(_common_type, map(pa.struct, schemas.values())))
        for path in (path for path, schema in schemas.items() if schema != common):
            with open_bytes(path) as file:
                table = pq.ParquetFile(file).read()
            columns = {x.name: _cast(table[x.name].chunks, x) for x in common}
            with storage.create(path) as file:
                write_table(pa.table(columns), file)

    def _note_rounding(self, name: str, values: Sequence[Any]) -> None:
        note = (
            f"{name} is a double in Parquet, which rounds it; JSON Lines and CSV keep every digit"
        )
        if note in self.notes or not {int, Decimal} & set(map(type, values)):
            return
        exact = (value for value in values if type(value) in (int, Decimal))
        if any(Decimal(repr(float(Decimal(value)))) != value for value in exact):
            self.notes.append(note)

    def _column(self, field: pa.Field) -> pa.ChunkedArray:
        chunks = self._chunks[field.name]
        kind = reduce(_common_type, [chunk.type for chunk in chunks] or [field.type])
        if kind != field.type:
            self.notes.append(
                f"{field.name} is {kind} in Parquet, as its values do not all fit the "
                f"{field.type} that the start of the input suggested"
            )
        return _cast(chunks, field.with_type(kind))


def write_table(table: pa.Table, file: IO[bytes]) -> None:
    pq.write_table(table, pa.PythonFile(file, "w"), compression="zstd")


def _cast(chunks: list[pa.Array], field: pa.Field) -> pa.ChunkedArray:
    arrays = [x if x.type == field.type else _as_array(x.to_pylist(), field) for x in chunks]
    if other := next((array.type for array in arrays if array.type != field.type), None):
        raise DataError(f"{field.name} has values of both {field.type} and {other}")
    return pa.chunked_array(arrays, field.type)


def _as_array(values: Sequence[Any], field: pa.Field) -> pa.Array:
    """Given a type, Arrow would cut 1.5 down to 1 in silence. Its casts refuse to."""
    with suppress(*_NOT_CONVERTED):
        # Its cast from a decimal misses the nearest float, and gives 17841.920000000002.
        if "decimal" not in str((array := pa.array(values)).type):
            return array.cast(field.type)
    wider = (_widened(field.type, number) for number in (_LARGE_INTEGER, pa.float64()))
    for kind in (field.type, *wider):
        with suppress(*_NOT_CONVERTED):
            return pa.array([_converted(value, kind) for value in values], kind)
    try:
        return pa.array(values)
    except _NOT_CONVERTED as error:
        raise DataError(
            f"the values of {field.name} are not of type {field.type}: {error}"
        ) from None


def _converted(value: Any, kind: pa.DataType) -> Any:
    if value is None:
        return None
    if pa.types.is_list(kind):
        return [_converted(item, kind.value_type) for item in value]
    if pa.types.is_struct(kind):
        return {field.name: _converted(value.get(field.name), field.type) for field in kind}
    if pa.types.is_string(kind) and not isinstance(value, str):
        return to_json(value)
    if pa.types.is_integer(kind) or kind == _LARGE_INTEGER:
        if value != int(value):
            raise ValueError(f"{value} is not whole")
        return int(value)
    if pa.types.is_floating(kind) and isinstance(value, (int, Decimal)):
        return float(value)
    return value


def _widened(kind: pa.DataType, number: pa.DataType) -> pa.DataType:
    """With `number` in place of each type of exact numbers."""
    if pa.types.is_list(kind):
        return pa.list_(_widened(kind.value_type, number))
    if pa.types.is_struct(kind):
        return pa.struct({field.name: _widened(field.type, number) for field in kind})
    return number if pa.types.is_integer(kind) or pa.types.is_decimal(kind) else kind


def _common_type(first: pa.DataType, second: pa.DataType) -> pa.DataType:
    """The wider of two types that one field has had."""
    if first == second:
        return first
    if pa.types.is_list(first) and pa.types.is_list(second):
        return pa.list_(_common_type(first.value_type, second.value_type))
    if pa.types.is_struct(first) and pa.types.is_struct(second) and first.names == second.names:
        return pa.struct({x.name: _common_type(x.type, second[x.name].type) for x in first})
    if pa.types.is_decimal(first) and pa.types.is_decimal(second):
        return pa.float64()  # No scale is sure to leave room for the digits of both.
    return max(second, first, key=_width)


def _width(kind: pa.DataType) -> int:
    """A type that is no number is the widest, since only values that fit no number are given it."""
    tests = (pa.types.is_integer, pa.types.is_decimal, pa.types.is_floating)
    return next((width for width, test in enumerate(tests) if test(kind)), len(tests))

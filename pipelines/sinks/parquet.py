"""Rows as Parquet."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ...core.aggregation.finalize import Columns
from ...transforms.io.errors import DataError
from ...transforms.io.json_text import to_json
from ..folder import OutputFolder
from ..spec import JobSpec
from .sink import FileSink

_NOT_CONVERTED = (pa.ArrowException, OverflowError, TypeError, ValueError)


class ParquetSink(FileSink):
    """Holds the rows until the end, in case a type from the start of the input is too narrow."""

    def __init__(self, job: JobSpec, folder: OutputFolder, part: str) -> None:
        super().__init__(job, folder, part)
        self._schema = job.schema()
        self._chunks: dict[str, list[pa.Array]] = {name: [] for name in self._schema.names}

    def write(self, rows: Columns) -> None:
        for field in self._schema:
            self._chunks[field.name].append(_as_array(rows[field.name], field))

    def commit(self) -> None:
        columns = {field.name: self._column(field) for field in self._schema}
        pq.write_table(pa.table(columns), pa.PythonFile(self._file, "w"), compression="zstd")
        super().commit()

    def _column(self, field: pa.Field) -> pa.ChunkedArray:
        chunks = self._chunks[field.name]
        kind = next((chunk.type for chunk in chunks if chunk.type != field.type), field.type)
        if kind != field.type:
            self.notes.append(
                f"{field.name} is {kind} in some Parquet files, as its values do not all fit the "
                f"{field.type} that the start of the input suggested"
            )
        return pa.chunked_array([chunk.cast(kind, safe=False) for chunk in chunks], kind)


def _as_array(values: Sequence[Any], field: pa.Field) -> pa.Array:
    """Given a type, Arrow would cut 1.5 down to 1 in silence. Its casts refuse to."""
    with suppress(*_NOT_CONVERTED):
        return pa.array(values).cast(field.type)
    for kind in (field.type, _widened(field.type)):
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
    if pa.types.is_integer(kind) and value != int(value):
        raise ValueError(f"{value} is not whole")
    if pa.types.is_floating(kind) and isinstance(value, (int, Decimal)):
        return float(value)
    return value


def _widened(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_list(kind):
        return pa.list_(_widened(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct({field.name: _widened(field.type) for field in kind})
    return pa.float64() if pa.types.is_integer(kind) or pa.types.is_decimal(kind) else kind

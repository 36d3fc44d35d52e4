"""Parquet files, split between row groups."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..errors import DataError
from ..json_text import to_json
from .source import RawBatch, Source, Survey

_BATCH_BYTES = 2**23
_BATCH_ROWS = 2**17


@dataclass(frozen=True)
class ParquetSource(Source):
    _damage: ClassVar = (pa.ArrowInvalid,)

    def columns(self, wanted: list[str]) -> list[str] | None:
        with self._table() as table:
            schema = table.schema_arrow
        for field in schema:
            if field.name in wanted and pa.types.is_nested(field.type):
                raise DataError(
                    f"the column {field.name!r} of {self.path} has type {field.type}, "
                    "which holds several values"
                )
        return list(schema.names)

    def survey(self, start: int, stop: int, exact: bool) -> Survey:
        with self._table() as table:
            groups = self._row_groups(table, start, stop)
        return Survey({start: 0}, stop, sum(group.num_rows for group in groups.values()))

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        with self._table() as table:
            for number, group in self._row_groups(table, start, stop).items():
                rows = _BATCH_BYTES * group.num_rows // max(group.total_byte_size, 1)
                # Every column is read, since a reject shows its whole row.
                for batch in self._batches(table, number, min(max(rows, 1), _BATCH_ROWS)):
                    yield _raw_batch(batch, skipped, wanted, whole_rows)
                    skipped += len(batch)

    def _batches(self, table: pq.ParquetFile, group: int, rows: int) -> Iterator[pa.RecordBatch]:
        try:
            yield from table.iter_batches(rows, [group], use_threads=False)
        except OSError as error:  # How pyarrow reports a page that it cannot decode.
            raise DataError(f"cannot read row group {group} of {self.path}: {error}") from error

    def _row_groups(
        self, table: pq.ParquetFile, start: int, stop: int
    ) -> dict[int, pq.RowGroupMetaData]:
        """Row groups are dealt to ranges as if they were spread evenly through the file."""
        count = table.num_row_groups
        return {
            number: table.metadata.row_group(number)
            for number in range(count)
            if start <= number * self.size // count < stop
        }

    @contextmanager
    def _table(self) -> Iterator[pq.ParquetFile]:
        with self.open() as file:
            if not self.gzipped:
                yield pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
                return
            with tempfile.TemporaryFile() as copy:  # Parquet is read from its end.
                shutil.copyfileobj(file, copy)
                yield pq.ParquetFile(copy, buffer_size=2**20, pre_buffer=False)


def _raw_batch(
    batch: pa.RecordBatch, skipped: int, wanted: list[str], whole_rows: bool
) -> RawBatch:
    rows = pa.StructArray.from_arrays(list(map(_for_python, batch.columns)), batch.schema.names)
    return RawBatch(
        {name: batch.column(name) for name in wanted},
        np.arange(len(batch)) + skipped + 1,
        lambda row: to_json(rows[row].as_py()),
        rows if whole_rows else None,
    )


def _for_python(column: pa.Array) -> pa.Array:
    """Python's times stop at microseconds, and at the year 9999."""
    kind = column.type
    if getattr(kind, "unit", None) == "ns":
        coarser = pa.time64("us") if pa.types.is_time(kind) else pa.duration("us")
        if pa.types.is_timestamp(kind):
            coarser = pa.timestamp("us", kind.tz)
        return column.cast(coarser, safe=False)
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        try:
            pc.min_max(column).as_py()
        except (OverflowError, ValueError):
            return column.view(pa.int32() if kind.bit_width == 32 else pa.int64())
    return column

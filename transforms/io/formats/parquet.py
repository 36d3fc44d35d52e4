"""Parquet files, split between row groups."""

import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..errors import DataError
from ..json_text import to_json
from .names import match_columns
from .source import RangeScan, RawBatch, Source

_BATCH_BYTES = 2**23
_BATCH_ROWS = 2**17


@dataclass(frozen=True)
class ParquetSource(Source):
    _damage: ClassVar = (pa.ArrowInvalid,)

    def columns(self, wanted: list[str]) -> list[str] | None:
        with self._table() as table:
            schema = _flat(table.schema_arrow.empty_table()).schema
        chosen = match_columns(wanted, schema.names)
        for field in schema:
            if field.name in chosen and pa.types.is_nested(field.type):
                raise DataError(
                    f"the column {field.name!r} of {self.name} has type {field.type}, "
                    "which holds several values"
                )
        return list(schema.names)

    def scalar_columns(self) -> list[str]:
        with self._table() as table:
            schema = _flat(table.schema_arrow.empty_table()).schema
        return [field.name for field in schema if not pa.types.is_nested(field.type)]

    def preview(self, wanted: list[str], size: int) -> Iterator[RawBatch]:
        with self._table() as table:
            names = match_columns(wanted, _flat(table.schema_arrow.empty_table()).schema.names)
            groups = range(min(table.num_row_groups, 1))
            for batch in islice(self._batches(table, groups, size // 64, names or None), 1):
                yield _raw_batch(batch, 0, wanted, False)

    def scan(self, start: int, stop: int, exact: bool) -> RangeScan:
        with self._table() as table:
            groups = self._row_groups(table, start, stop)
        return RangeScan({start: 0}, stop, sum(group.num_rows for group in groups.values()))

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        with self._table() as table:
            names = None if whole_rows else _top_level_names(table.schema_arrow, wanted)
            for number, group in self._row_groups(table, start, stop).items():
                rows = _BATCH_BYTES * group.num_rows // max(group.total_byte_size, 1)
                read = partial(self._batches, table, [number], min(max(rows, 1), _BATCH_ROWS))
                whole, first = _WholeRows(read), skipped
                for batch in read(names):
                    raw = _raw_batch(batch, skipped, wanted, whole_rows)
                    if names is not None:
                        raw.raw_text = partial(whole.text, skipped - first)
                    yield raw
                    skipped += len(batch)

    def _batches(
        self,
        table: pq.ParquetFile,
        groups: Sequence[int],
        rows: int,
        names: list[str] | None = None,
    ) -> Iterator[pa.RecordBatch]:
        try:
            yield from table.iter_batches(rows, list(groups), names, use_threads=False)
        except OSError as error:  # How pyarrow reports a page that it cannot decode.
            raise DataError(f"cannot read row group {groups[0]} of {self.name}: {error}") from error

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
            if not self.compression:
                yield pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
                return
            with tempfile.TemporaryFile() as copy:  # Parquet is read from its end.
                shutil.copyfileobj(file, copy)
                yield pq.ParquetFile(copy, buffer_size=2**20, pre_buffer=False)


class _WholeRows:
    """All the columns of a row group, which are read only as far as a reject needs its row."""

    def __init__(self, read: Callable[[], Iterator[pa.RecordBatch]]) -> None:
        self._read, self._batches = read, read()
        self._rows, self._start = pa.nulls(0), 0

    def text(self, batch_start: int, row: int) -> str:
        if (row := batch_start + row) < self._start:
            self._batches, self._rows, self._start = self._read(), pa.nulls(0), 0
        while row >= self._start + len(self._rows):
            self._start += len(self._rows)
            self._rows = _as_records(next(self._batches))
        return to_json(self._rows[row - self._start].as_py())


def _top_level_names(schema: pa.Schema, wanted: list[str]) -> list[str] | None:
    """The columns that hold the wanted ones. None, for all, if a name is there twice."""
    if len(set(schema.names)) < len(schema.names):
        return None
    found = match_columns(wanted, _flat(schema.empty_table()).schema.names)
    names = [x for x in schema.names if any(own == x or own.startswith(f"{x}.") for own in found)]
    return names or schema.names[:1]


def _as_records(batch: pa.RecordBatch) -> pa.StructArray:
    return pa.StructArray.from_arrays(list(map(_for_python, batch.columns)), batch.schema.names)


def _raw_batch(
    batch: pa.RecordBatch, skipped: int, wanted: list[str], whole_rows: bool
) -> RawBatch:
    records = cache(partial(_as_records, batch))
    table = _flat(pa.table(batch))
    columns = (
        table.column(name).combine_chunks() for name in match_columns(wanted, table.schema.names)
    )
    return RawBatch(
        dict(zip(wanted, columns, strict=True)),
        np.arange(len(batch)) + skipped + 1,
        lambda row: to_json(records()[row].as_py()),
        records() if whole_rows else None,
    )


def _flat(table: pa.Table) -> pa.Table:
    """Makes each field of a struct a column with a dotted name."""
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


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

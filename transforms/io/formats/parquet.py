"""Parquet files, split between row groups."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice
from typing import IO, ClassVar, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import DataError
from ..file_systems import is_local
from .arrow_rows import (
    as_records,
    column_names,
    flat_schema,
    owner_of,
    raw_batch,
    row_text,
    scalar_names,
)
from .batch_sizes import cut, joined
from .limits import MAX_BLOCK_SIZE, mebibytes
from .names import match_columns
from .parquet_sizes import RowGroupSizes
from .parquet_statistics import statistics_of
from .source import Pruner, RangeScan, RawBatch, Source, Statistics


class _OpenFile(NamedTuple):
    sizes: RowGroupSizes
    table: pq.ParquetFile
    # The same file, with these columns read as dictionaries.
    encoded: Callable[[frozenset[str]], pq.ParquetFile]


@dataclass(frozen=True)
class ParquetSource(Source):
    pruned_groups: frozenset[int] = frozenset()

    _damage: ClassVar = (pa.ArrowException, ValueError)
    _takes_appends: ClassVar = False

    def columns(self, wanted: list[str]) -> list[str] | None:
        return column_names(flat_schema(self.schema()), wanted, self.name)

    def scalar_columns(self) -> list[str]:
        return scalar_names(flat_schema(self.schema()))

    def schema(self) -> pa.Schema:
        with self._open() as (_, table, _):
            return table.schema_arrow

    def preview(self, wanted: list[str], size: int) -> Iterator[RawBatch]:
        with self._open() as opened:
            if opened.table.num_row_groups:
                batches = self._batches(opened, 0, _leaf_names(opened.table, wanted), size // 64)
                for batch in islice(batches, 1):
                    yield raw_batch(batch, 0, wanted, False, _instants(opened.table))

    def scan(self, start: int, stop: int, exact: bool) -> RangeScan:
        with self._open() as (_, table, _):
            groups = self._row_groups(table, start, stop)
        return RangeScan({start: 0}, stop, sum(group.num_rows for group in groups.values()))

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        return self._read(start, stop, skipped, wanted, whole_rows, keeps_encoding=False)

    def read_in_tasks(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[Callable[[], RawBatch]]:
        batches = self._read(start, stop, skipped, wanted, whole_rows, keeps_encoding=True)
        return (partial(replace, batch) for batch in batches)

    def pruned(
        self, start: int, stop: int, names: list[str], is_useless: Pruner
    ) -> tuple[Source, int]:
        with self._open() as (sizes, table, _):
            schema, leaves = (
                flat_schema(table.schema_arrow),
                [column.path for column in table.schema],
            )
            own = match_columns(names, schema.names)
            if any(leaves.count(name) != 1 or schema.names.count(name) != 1 for name in own):
                return self, 0

            def statistics(group: int, name: str) -> Statistics:
                place = leaves.index(name)
                fields = sizes.statistics(group, place)
                return statistics_of(fields, table.schema.column(place), schema.field(name).type)

            useless = {
                number: group.num_rows
                for number, group in self._row_groups(table, start, stop).items()
                if is_useless({x: statistics(number, y) for x, y in zip(names, own, strict=True)})
            }
        return replace(self, pruned_groups=frozenset(useless)), sum(useless.values())

    def _read(
        self,
        start: int,
        stop: int,
        skipped: int,
        wanted: list[str],
        whole_rows: bool,
        keeps_encoding: bool,
    ) -> Iterator[RawBatch]:
        whole = _WholeRows(self)
        with self._open() as opened:
            names = None if whole_rows else _leaf_names(opened.table, wanted)
            texts = {x.name for x in opened.table.schema_arrow if pa.types.is_string(x.type)}
            texts = texts.intersection(names if names and keeps_encoding else ())
            instants = _instants(opened.table)
            for number, group in self._row_groups(opened.table, start, stop).items():
                if number in self.pruned_groups:
                    skipped += group.num_rows
                    continue
                reader, first = opened, skipped
                if encoded := texts and texts & opened.sizes.mostly_encoded(number):
                    reader = opened._replace(table=opened.encoded(frozenset(encoded)))
                for batch in self._batches(reader, number, names):
                    raw = raw_batch(batch, skipped, wanted, whole_rows, instants)
                    if names is not None:
                        raw.raw_text = partial(whole.text, raw.raw_text, number, skipped - first)
                    yield raw
                    skipped += len(batch)

    def _batches(
        self, opened: _OpenFile, group: int, names: list[str] | None, most_rows: int = 2**31
    ) -> Iterator[pa.RecordBatch]:
        table, sizes = opened.table, opened.sizes.of(group, names)
        if sizes.held > MAX_BLOCK_SIZE:
            raise DataError(
                f"row group {group} of {self.name} has pages that may take {mebibytes(sizes.held)} "
                f"once decoded, and the limit is {mebibytes(MAX_BLOCK_SIZE)}; write it with "
                "smaller pages or row groups"
            )
        rows = min(sizes.safe_rows, most_rows)
        try:
            batches = table.iter_batches(rows, [group], names, use_threads=False)
            for batch in joined(batches, min(sizes.usual_rows, most_rows) // 2):
                yield from cut(batch)
        except OSError as error:  # How pyarrow reports a page that it cannot decode.
            raise DataError(f"cannot read row group {group} of {self.name}: {error}") from error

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
    def _open(self) -> Iterator[_OpenFile]:
        with self.open_seekable() as file:
            yield self._opened(file)

    def _opened(self, file: IO[bytes]) -> _OpenFile:
        # In nanoseconds, an INT96 past the year 2262 would wrap around.
        reader = partial(
            pq.ParquetFile,
            file,
            buffer_size=2**20,
            pre_buffer=False,
            coerce_int96_timestamp_unit="us",
        )
        try:
            table = reader()
        except OSError as error:  # How pyarrow reports a footer that it cannot decode.
            if error.errno:
                raise
            raise ValueError(str(error).strip()) from error
        is_near = is_local(self.path) or bool(self.compression)

        @lru_cache(maxsize=4)
        def encoded(names: frozenset[str]) -> pq.ParquetFile:
            return reader(metadata=table.metadata, read_dictionary=list(names))

        return _OpenFile(RowGroupSizes(file, table.metadata, is_near), table, encoded)


class _WholeRows:
    """All the columns of a file, which are read only as far as a reject needs its row.

    It opens the file for itself, since the reader of the named columns may be on another thread.
    """

    def __init__(self, source: ParquetSource) -> None:
        self._source, self._stack = source, ExitStack()
        weakref.finalize(self, self._stack.close)
        self._opened: _OpenFile | None = None
        self._group, self._start, self._rows = -1, 0, pa.nulls(0)
        self._batches: Iterator[pa.RecordBatch] | None = None  # None if they cannot be read.

    def text(self, own_text: Callable[[int], str], group: int, batch_start: int, row: int) -> str:
        """`own_text` has only the columns that the job reads, and serves if others cannot be."""
        if (place := batch_start + row) < self._start or group != self._group:
            self._opened = self._opened or self._stack.enter_context(self._source._open())
            self._batches = self._source._batches(self._opened, group, None)
            self._group, self._start, self._rows = group, 0, pa.nulls(0)
        try:
            while self._batches and place >= self._start + len(self._rows):
                self._start += len(self._rows)
                self._rows = as_records(next(self._batches))
        except (DataError, EOFError, StopIteration, ValueError, pa.ArrowException):
            self._batches = None
        return row_text(self._rows, place - self._start) if self._batches else own_text(row)


def _leaf_names(table: pq.ParquetFile, wanted: list[str]) -> list[str] | None:
    """The columns to read for the wanted ones. None, for all, if a name is there twice."""
    schema = flat_schema(table.schema_arrow)
    if len(set(schema.names)) < len(schema):
        return None
    owners = dict.fromkeys(owner_of(name, schema) for name in wanted)
    return [name for name in owners if name is not None] or schema.names[:1]


def _instants(table: pq.ParquetFile) -> set[str]:
    """The columns that hold INT96, in which Spark and Hive write a time in UTC."""
    paths = [f"{column.path}." for column in table.schema if column.physical_type == "INT96"]
    names = flat_schema(table.schema_arrow).names if paths else []
    return {name for name in names if any(path.startswith(f"{name}.") for path in paths)}

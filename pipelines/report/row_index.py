"""Reads a file of rows in two passes: each row's group and window, and then only chosen rows."""

import csv
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from functools import cache
from itertools import islice
from operator import itemgetter
from typing import IO, Any, NamedTuple

import numpy as np
import orjson
import pyarrow as pa

from ...core.aggregation.partials import PartialAggregates
from ...core.measures.fields import TIMESTAMP
from ...core.windows import ALL_TIME
from ...transforms.io.errors import DataError
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.formula_escaping import unescape_formula
from ...transforms.io.json_text import to_jsonable
from .layout import Layout
from .rows import Row, cell_parser, csv_records, json_row
from .selections import Group, Numbers

Positions = Mapping[Group, list[int]]

_EVENTS = b',"events":'
_ROUNDED_FROM = 1e13  # A float may drop a cent from here on.
_FLOAT_DIGITS = 15  # That a float always keeps.
_BYTES_AT_ONCE = 2**21
_ROWS_AT_ONCE = 2**12

# Some rows' values for each of the fields that an index has, and those rows' positions.
_Chunk = tuple[list[Any], Any]


class Entries(NamedTuple):
    """Each row's window, group and events, the number of its file, and its position there."""

    rows: PartialAggregates
    files: Numbers
    positions: Numbers

    def take(self, rows: Numbers) -> "Entries":
        if len(rows) == len(self.rows):
            return self
        return Entries(self.rows.take(rows), self.files[rows], self.positions[rows])


class RowIndex(ABC):
    """Rows are flat, as in `rows.read_rows`, but a number may be a Decimal, with all its digits."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._indexed = ["window_start", "window_end", "events", *layout.group_fields]
        shown = {name for view in layout.views for name in view.fields.values()}
        bounds = {name + side for name in shown for side in ("_lower", "_upper")}
        self._wanted = {"window_start", "window_end", "events", "pane", *shown, *bounds}
        # Fields that may be exact sums, and whether each is declared to be a decimal.
        self._exact = {
            name: layout.fields[name].startswith("decimal")
            for view in layout.views
            if view.kind == "series"
            for name in view.fields.values()
            if name in layout.fields and f"{name}_lower" not in layout.fields
        }

    @staticmethod
    def of(layout: Layout) -> "RowIndex":
        if layout.format == "parquet":
            return _ParquetIndex(layout)
        return _CsvIndex(layout) if layout.format == "csv" else _JsonIndex(layout)

    def entries(self, paths: list[str]) -> Entries:
        """In the order of the files, and of the rows in each."""
        parts = [_keys_of([[] for _ in self._indexed])]
        files, positions = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for number, path in enumerate(paths):
            with _opened(path) as file:
                for columns, own in self._chunks(file, path):
                    parts.append(_keys_of(columns))
                    files.append(np.full(len(own), number))
                    positions.append(own)
        rows = PartialAggregates.concat(parts)
        return Entries(rows, np.concatenate(files), np.concatenate(positions))

    @abstractmethod
    def rows(self, path: str, positions: Positions) -> dict[Group, Iterable[Row]]:
        """Each group's rows at these positions. They are parsed only as they are taken."""

    @abstractmethod
    def _chunks(self, file: IO[bytes], path: str) -> Iterator[_Chunk]: ...

    def _rounded(self, row: Row) -> list[str]:
        """The fields that may have lost digits by being read as floats."""
        return [
            name
            for name, is_decimal in self._exact.items()
            if type(x := row.get(name)) is float
            and (abs(x) >= _ROUNDED_FROM or (is_decimal and len(repr(x)) > _FLOAT_DIGITS))
        ]


class _JsonIndex(RowIndex):
    def _chunks(self, file: IO[bytes], path: str) -> Iterator[_Chunk]:
        offset, number = 0, 1
        while lines := file.readlines(_BYTES_AT_ONCE):
            try:
                columns = self._heads(lines)
            except (KeyError, TypeError, ValueError):
                whole = [self._whole(line, n, path) for n, line in enumerate(lines, number)]
                columns = list(map(list, zip(*whole, strict=True)))
            offsets = np.cumsum([offset, *map(len, lines)])
            yield columns, offsets[:-1]
            offset, number = offsets[-1], number + len(lines)

    def _heads(self, lines: list[bytes]) -> list[Any]:
        """Parses each line only as far as its events, and all of them in one call."""
        # A quote in a value is escaped, so the first such text is the field's name.
        heads = [x[: x.find(b",", x.index(_EVENTS) + 1)] for x in lines if x[-2:] == b"}\n"]
        rows = orjson.loads(b"[%s}]" % b"},".join(heads))
        if len(rows) != len(lines):
            raise ValueError("a line is cut short")
        return [list(map(itemgetter(name), rows)) for name in self._indexed]

    def _whole(self, line: bytes, number: int, path: str) -> Any:
        try:
            return itemgetter(*self._indexed)(json.loads(line))
        except (KeyError, TypeError, ValueError):
            raise DataError(f"line {number} of {path} is not a whole summary") from None

    def rows(self, path: str, positions: Positions) -> dict[Group, Iterable[Row]]:
        lines = {}
        with open_bytes(path) as file:
            for offset in sorted(offset for own in positions.values() for offset in own):
                file.seek(offset)
                lines[offset] = file.readline()
        return {x: self._parsed(path, map(lines.pop, own)) for x, own in positions.items()}

    def _parsed(self, path: str, lines: Iterable[bytes]) -> Iterator[Row]:
        with _as_data_error(path):
            for line in lines:
                row = json_row(line, self._layout)
                if self._exact and (names := self._rounded(row)):
                    exact = json.loads(line, parse_float=Decimal)
                    row.update((name, exact[name]) for name in names)
                yield row


class _CsvIndex(RowIndex):
    def _chunks(self, file: IO[bytes], path: str) -> Iterator[_Chunk]:
        label = cache(lambda cell: unescape_formula(cell) or None)
        names, records = csv_records(file)
        places, first = list(map(names.index, self._indexed)), 0
        while chunk := list(islice(records, _ROWS_AT_ONCE)):
            for number, cells in enumerate(chunk, first + 1):
                if len(cells) != len(names):
                    raise DataError(f"row {number} of {path} is not a whole summary")
            columns = [
                list(map(int if name == "events" else label, map(itemgetter(place), chunk)))
                for name, place in zip(self._indexed, places, strict=True)
            ]
            yield columns, np.arange(first, first := first + len(chunk))

    def rows(self, path: str, positions: Positions) -> dict[Group, Iterable[Row]]:
        chosen = {number for own in positions.values() for number in own}
        with _opened(path) as file:
            names, records = csv_records(file)
            found = {number: cells for number, cells in enumerate(records) if number in chosen}
        return {x: self._parsed(path, names, map(found.pop, own)) for x, own in positions.items()}

    def _parsed(self, path: str, names: list[str], records: Iterable[list[str]]) -> Iterator[Row]:
        with _as_data_error(path):
            columns = [
                (name, column, cell_parser(self._layout.fields[name]))
                for column, name in enumerate(names)
                if name in self._wanted
            ]
            for cells in records:
                row = {name: parse(cells[n]) if cells[n] else None for name, n, parse in columns}
                for name in self._rounded(row):
                    row[name] = Decimal(cells[names.index(name)])
                yield row


class _ParquetIndex(RowIndex):
    def _chunks(self, file: IO[bytes], path: str) -> Iterator[_Chunk]:
        import pyarrow.parquet as pq

        table = pq.ParquetFile(file).read(self._indexed)
        yield [table[name].combine_chunks() for name in self._indexed], np.arange(len(table))

    def rows(self, path: str, positions: Positions) -> dict[Group, Iterable[Row]]:
        import pyarrow.parquet as pq

        with _opened(path) as file:
            source = pq.ParquetFile(file)
            names = [name for name in source.schema_arrow.names if name in self._wanted]
            table = source.read(names).take([n for own in positions.values() for n in own])
        found: dict[Group, Iterable[Row]] = {}
        first = 0
        for group, own in positions.items():
            found[group] = self._parsed(table.slice(first, len(own)))
            first += len(own)
        return found

    def _parsed(self, table: pa.Table) -> Iterator[Row]:
        columns = [
            _time_texts(x.combine_chunks()) if pa.types.is_timestamp(x.type) else x.to_pylist()
            for x in table.columns
        ]
        names = table.column_names
        for values in zip(*columns, strict=True):
            yield dict(zip(names, values, strict=True))


def _keys_of(columns: list[Any]) -> PartialAggregates:
    """From lists or Arrow arrays of the indexed fields. A time may be text."""
    starts, ends, events, *groups = (x if isinstance(x, pa.Array) else pa.array(x) for x in columns)
    first, last = (
        times.cast(TIMESTAMP).cast(pa.int64()).fill_null(default).to_numpy()
        for times, default in zip((starts, ends), ALL_TIME, strict=True)
    )
    labels = tuple(column.cast(pa.string()) for column in groups)
    return PartialAggregates(first, last, labels, events.cast(pa.int64()).to_numpy(), {})


def _time_texts(times: pa.Array) -> list[Any]:
    """As JSON has them. Each is converted once, since many rows share it."""
    encoded = times.dictionary_encode(null_encoding="encode")
    texts = to_jsonable(encoded.dictionary.to_pylist())
    return [texts[number] for number in encoded.indices.to_pylist()]


@contextmanager
def _opened(path: str) -> Iterator[IO[bytes]]:
    with open_bytes(path) as file, _as_data_error(path):
        yield file


@contextmanager
def _as_data_error(path: str) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except (csv.Error, pa.ArrowException, KeyError, TypeError, ValueError) as error:
        raise DataError(f"{path} is not a whole file of summaries: {error}") from error

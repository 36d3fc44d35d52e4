"""Reads a file of rows in two passes: each row's group and window, and then only chosen rows."""

import csv
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from functools import cache
from itertools import repeat
from typing import IO, Any

import orjson
import pyarrow as pa

from ...transforms.io.errors import DataError
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.formula_escaping import unescape_formula
from ...transforms.io.json_text import to_jsonable
from .layout import Layout
from .rows import Row, cell_parser, csv_records, json_row

Group = tuple[str | None, ...]
# A row's group, its window's start, its events and its position in the file.
IndexEntry = tuple[Group, str | None, int, int]
Positions = Mapping[Group, list[int]]

_EVENTS = b',"events":'
_ROUNDED_FROM = 1e13  # A float may drop a cent from here on.
_FLOAT_DIGITS = 15  # That a float always keeps.


class RowIndex(ABC):
    """Rows are flat, as in `rows.read_rows`, but a number may be a Decimal, with all its digits."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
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

    @abstractmethod
    def entries(self, path: str) -> Iterator[IndexEntry]:
        """One for each row, in the file's order."""

    @abstractmethod
    def rows(self, path: str, positions: Positions) -> dict[Group, Iterable[Row]]:
        """Each group's rows at these positions. They are parsed only as they are taken."""

    def _rounded(self, row: Row) -> list[str]:
        """The fields that may have lost digits by being read as floats."""
        return [
            name
            for name, is_decimal in self._exact.items()
            if type(x := row.get(name)) is float
            and (abs(x) >= _ROUNDED_FROM or (is_decimal and len(repr(x)) > _FLOAT_DIGITS))
        ]


class _JsonIndex(RowIndex):
    def entries(self, path: str) -> Iterator[IndexEntry]:
        names = self._layout.group_fields
        with open_bytes(path) as file:
            offset = 0
            for number, line in enumerate(file, 1):
                # A quote in a value is escaped, so the first such text is the field's name.
                start = line.find(_EVENTS) if line.endswith(b"}\n") else -1
                end = line.find(b",", start + 1) if start > 0 else -1
                try:
                    head = json.loads(line) if end < 0 else orjson.loads(line[:end] + b"}")
                    group = (head[names[0]],) if len(names) == 1 else self._layout.group_of(head)
                    yield group, head["window_start"], head["events"], offset
                except (KeyError, TypeError, ValueError):
                    raise DataError(f"line {number} of {path} is not a whole summary") from None
                offset += len(line)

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
    def entries(self, path: str) -> Iterator[IndexEntry]:
        label = cache(lambda cell: unescape_formula(cell) or None)
        with _opened(path) as file:
            names, records = csv_records(file)
            start, events = names.index("window_start"), names.index("events")
            groups = list(map(names.index, self._layout.group_fields))
            for number, cells in enumerate(records):
                if len(cells) != len(names):
                    raise DataError(f"row {number + 1} of {path} is not a whole summary")
                group = tuple([label(cells[column]) for column in groups])
                yield group, cells[start] or None, int(cells[events]), number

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
    def entries(self, path: str) -> Iterator[IndexEntry]:
        import pyarrow.parquet as pq

        names = self._layout.group_fields
        with _opened(path) as file:
            table = pq.ParquetFile(file).read(["window_start", "events", *names])
            starts = _time_texts(table["window_start"].combine_chunks())
            groups = zip(*(table[name].to_pylist() for name in names), strict=True)
            events = table["events"].to_pylist()
            numbers = range(len(table))
            yield from zip(groups if names else repeat(()), starts, events, numbers, strict=False)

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

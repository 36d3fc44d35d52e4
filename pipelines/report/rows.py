"""Reads an output folder's rows back, in any format, as flat dicts of JSON values and Decimals."""

import csv
import io
import json
from collections import deque
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import IO, Any

import orjson

from ...transforms.io.errors import DataError
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.formula_escaping import unescape_formula
from ...transforms.io.json_text import json_fraction, to_jsonable
from ..shorthand.row import flattened
from .layout import Layout

Row = dict[str, Any]


def read_rows(path: str, layout: Layout) -> Iterator[Row]:
    readers = {"jsonl": _json_rows, "parquet": _parquet_rows, "csv": _csv_rows}
    with open_bytes(path) as file:
        try:
            yield from readers[layout.format](file, layout)
        except (csv.Error, KeyError, TypeError, ValueError) as error:
            raise DataError(f"{path} is not a whole file of summaries: {error}") from error


def last_rows(path: str, layout: Layout, count: int) -> list[Row]:
    if layout.format != "jsonl":
        return list(deque(read_rows(path, layout), count))
    with open_bytes(path) as file:
        return [exact_json_row(line, layout) for line in deque(file, count)]


def exact_json_row(line: bytes, layout: Layout) -> Row:
    """Slower than `json_row`, but an exact sum keeps the digits that a float would lose."""
    row: Row = json.loads(line, parse_float=json_fraction)
    return flattened(row) if layout.is_nested else row


def json_row(line: bytes, layout: Layout) -> Row:
    # The writer has spaces where orjson would not do, as for an integer of over 64 bits.
    parse: Callable[[bytes], Row] = (
        json.loads if line.startswith(b'{"window_start": ') else orjson.loads
    )
    try:
        row = parse(line)
    except ValueError:  # orjson takes no half of a surrogate pair.
        row = json.loads(line)
    return flattened(row) if layout.is_nested else row


def csv_records(file: IO[bytes]) -> tuple[list[str], Iterator[list[str]]]:
    """The names of the fields, and each row's cells."""
    csv.field_size_limit(2**31 - 1)
    records = csv.reader(io.TextIOWrapper(file, "utf-8", newline=""), strict=True)
    return list(map(unescape_formula, next(records, []))), records


def cell_parser(kind: str) -> Callable[[str], Any]:
    """Reads a CSV cell that is not empty. `kind` is the field's type, as in `Layout.fields`."""
    return unescape_formula if kind == "string" else _json_or_text


def _json_rows(file: IO[bytes], layout: Layout) -> Iterator[Row]:
    return (json_row(line, layout) for line in file)


def _parquet_rows(file: IO[bytes], layout: Layout) -> Iterator[Row]:
    import pyarrow.parquet as pq

    for batch in pq.ParquetFile(file).iter_batches(1024):
        for row in batch.to_pylist():
            yield {name: x if type(x) is Decimal else to_jsonable(x) for name, x in row.items()}


def _csv_rows(file: IO[bytes], layout: Layout) -> Iterator[Row]:
    names, records = csv_records(file)
    parsers = [cell_parser(layout.fields[name]) for name in names]
    for cells in records:
        triples = zip(names, parsers, cells, strict=True)
        yield {name: parse(cell) if cell else None for name, parse, cell in triples}


def _json_or_text(cell: str) -> Any:
    try:
        return json.loads(cell, parse_float=json_fraction)
    except ValueError:
        return cell  # A time.

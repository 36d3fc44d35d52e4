"""Avro container files, split at their sync markers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from itertools import count
from typing import IO, Any, ClassVar

import fastavro
import numpy as np
import pyarrow as pa

from ..json_text import to_json, to_jsonable
from .avro_container import DAMAGE, SYNC_SIZE, AvroContainer, Oversized
from .limits import MAX_COLUMNS, MAX_RECORD_SIZE, MAX_RECORD_VALUES, mebibytes
from .names import each_leaf, match_columns
from .raw_rows import RawRows
from .source import END, RangeScan, RawBatch, Source

_TOO_LARGE = f"the record has over {mebibytes(MAX_RECORD_SIZE)}, or {MAX_RECORD_VALUES:,} values"
_LONGEST_NAME = 2000
_NANOSECONDS = {"timestamp-nanos": "UTC", "local-timestamp-nanos": None}
_TYPED: list[set[type]] = [{str}, {bytes}, {int}, {int, float}, {datetime}, {date}]


@dataclass(frozen=True)
class AvroSource(Source):
    _damage: ClassVar = (*DAMAGE, RecursionError)

    def columns(self, wanted: list[str]) -> list[str] | None:
        return schema_columns(self._types(), wanted)

    def scalar_columns(self) -> list[str]:
        return scalar_fields(self._types())

    def scan(self, start: int, stop: int, exact: bool) -> RangeScan:
        with self._container() as (file, container):
            if not exact:
                start = self._next_block(file, container.marker, start)
            file.seek(max(start, file.tell()) if exact else start)
            rows = sum(block.records for block in container.blocks(stop))
            return RangeScan({start: 0}, file.tell(), rows)

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        return (batch for batch, _ in self._batches(start, stop, skipped, wanted, whole_rows))

    def preview(self, wanted: list[str], size: int) -> Iterator[RawBatch]:
        left = size
        for batch, decoded_size in self._batches(0, size if self.can_split else END, 0, wanted):
            yield batch
            if (left := left - decoded_size) <= 0:
                return

    def _batches(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool = False
    ) -> Iterator[tuple[RawBatch, int]]:
        with self._container() as (file, container):
            types = field_types(container.schema)
            fields = dict(zip(wanted, match_columns(wanted, list(types)), strict=True))
            file.seek(max(start, file.tell()))
            for records, size in container.batches(self._stop_at_snapshot(stop)):
                if records and isinstance(first := records[0], Oversized):
                    batch = records_batch([{}], skipped, fields, whole_rows)
                    batch.reasons[0], batch.raw_text = _TOO_LARGE, f"({first.size:,} bytes)".format
                else:
                    batch = records_batch(records, skipped, fields, whole_rows)
                for name, column in batch.columns.items():
                    # fastavro leaves these as numbers.
                    if (kind := types.get(fields[name])) in _NANOSECONDS and column.type == "int64":
                        batch.columns[name] = column.cast(pa.timestamp("ns", _NANOSECONDS[kind]))
                yield batch, size
                skipped += len(records)

    def _types(self) -> dict[str, str]:
        with self._container() as (_, container):
            return field_types(container.schema)

    @contextmanager
    def _container(self) -> Iterator[tuple[IO[bytes], AvroContainer]]:
        with self.open() as file:
            yield file, AvroContainer(file, self.name)

    def _next_block(self, file: IO[bytes], marker: bytes, start: int) -> int:
        """The file is at the end of its header."""
        for offset in range(max(start, file.tell()) - SYNC_SIZE, self.size, 2**16):
            file.seek(offset)
            if (found := file.read(2**16 + SYNC_SIZE).find(marker)) >= 0:
                return offset + found + SYNC_SIZE
        return self.size


def field_types(schema: Any) -> dict[str, str]:
    """The type of each field by its dotted name. A union has the last of its types but null."""
    found: dict[str, str] = {}
    named: dict[str, Any] = {}
    visits = count()

    def visit(kind: Any, path: str, outer: tuple[str, ...]) -> None:
        if next(visits) > MAX_COLUMNS:
            raise ValueError(f"its schema has over {MAX_COLUMNS:,} fields")
        if len(path) > _LONGEST_NAME:
            raise ValueError(f"its schema has a field's name of over {_LONGEST_NAME:,} characters")
        for branch in kind if isinstance(kind, list) else [kind]:
            branch = named.get(branch, branch) if isinstance(branch, str) else branch
            if isinstance(branch, dict) and branch["type"] == "record":
                named[branch["name"]] = branch
                for field in branch["fields"] if branch["name"] not in outer else []:
                    visit(field["type"], f"{path}.{field['name']}", (*outer, branch["name"]))
            elif isinstance(branch, dict):
                found[path[1:]] = str(branch.get("logicalType", branch["type"]))
            elif branch != "null":
                found[path[1:]] = str(branch)

    visit(fastavro.parse_schema(schema), "", ())
    return found


def scalar_fields(types: dict[str, str]) -> list[str]:
    return [name for name, kind in types.items() if kind not in ("array", "map")]


def schema_columns(types: dict[str, str], wanted: list[str]) -> list[str]:
    """A map may have any key."""
    return [*types, *(name for name in wanted if types.get(name.rpartition(".")[0]) == "map")]


def records_batch(
    records: list[Any], skipped: int, fields: dict[str, str], whole_rows: bool
) -> RawBatch:
    """`fields` has each wanted column's name in the records."""
    rows = None
    if whole_rows:
        texts = pa.array([to_json(record) for record in records], pa.binary())
        rows = pa.ExtensionArray.from_storage(RawRows(), texts)
    positions = np.arange(len(records)) + skipped + 1
    batch = RawBatch({}, positions, lambda row: to_json(records[row]), rows)
    flat = [record if isinstance(record, dict) else {} for record in records]
    if any("." in field for field in fields.values()):
        named = set(fields.values())
        flat = [record | {x: own for x, own in each_leaf(record) if x in named} for record in flat]
    for name, field in fields.items():
        values = [record.get(field) for record in flat]
        batch.columns[name] = _typed(values)
        if batch.columns[name] is None:
            nested = np.array([isinstance(value, (dict, list)) for value in values])
            batch.reject(nested, f"{name} holds several values")
            batch.columns[name] = pa.array(map(_text, values), pa.string())
    return batch


def _typed(values: list[Any]) -> pa.Array | None:
    """The values as one Arrow type, if a union has not mixed them."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {datetime} and len({value.tzinfo is None for value in values if value}) > 1:
        return None
    try:
        return pa.array(values) if any(kinds <= typed for typed in _TYPED) else None
    except (pa.ArrowException, OverflowError):
        return None


def _text(value: Any) -> str | None:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    value = to_jsonable(value)
    return value if value is None or isinstance(value, str) else to_json(value)

"""Avro container files, split at their sync markers."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from itertools import islice
from typing import IO, Any, ClassVar

import cramjam
import fastavro
import numpy as np
import pyarrow as pa
from fastavro.schema import SchemaParseException
from lz4.block import LZ4BlockError

from ..json_text import to_json, to_jsonable
from .names import leaves, match_columns
from .raw_rows import RawRows
from .source import RangeScan, RawBatch, Source

_BATCH_ROWS = 2**14
_SYNC_SIZE = 16
_MAX_FIELDS = 100_000
_NANOSECONDS = {"timestamp-nanos": "UTC", "local-timestamp-nanos": None}
_TYPED: list[set[type]] = [{str}, {bytes}, {int}, {int, float}, {datetime}, {date}]


@dataclass(frozen=True)
class AvroSource(Source):
    _damage: ClassVar = (
        *(IndexError, OverflowError, SchemaParseException, ValueError),
        *(cramjam.DecompressionError, LZ4BlockError),
    )

    def columns(self, wanted: list[str]) -> list[str] | None:
        return schema_columns(self._types(), wanted)

    def scalar_columns(self) -> list[str]:
        return scalar_fields(self._types())

    def scan(self, start: int, stop: int, exact: bool) -> RangeScan:
        with self.open() as file:
            if not exact:
                start = self._next_block(file, start)
            rows = sum(block.num_records for block in self._blocks(file, start, stop))
            return RangeScan({start: 0}, file.tell(), rows)

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        types = self._types()
        fields = dict(zip(wanted, match_columns(wanted, list(types)), strict=True))
        with self.open() as file:
            stream = (record for block in self._blocks(file, start, stop) for record in block)
            while records := list(islice(stream, _BATCH_ROWS)):
                batch = records_batch(records, skipped, fields, whole_rows)
                for name, column in batch.columns.items():
                    # fastavro leaves these as numbers.
                    if (kind := types.get(fields[name])) in _NANOSECONDS and column.type == "int64":
                        batch.columns[name] = column.cast(pa.timestamp("ns", _NANOSECONDS[kind]))
                yield batch
                skipped += len(records)

    def _types(self) -> dict[str, str]:
        with self.open() as file:
            return field_types(fastavro.block_reader(file).writer_schema)

    @staticmethod
    def _blocks(file: IO[bytes], start: int, stop: int) -> Iterator[Any]:
        file.seek(0)
        blocks = iter(fastavro.block_reader(file))
        file.seek(max(start, file.tell()))
        while file.tell() < stop and (block := next(blocks, None)) is not None:
            yield block

    def _next_block(self, file: IO[bytes], start: int) -> int:
        fastavro.block_reader(file)
        header_size = file.tell()
        file.seek(header_size - _SYNC_SIZE)
        marker = file.read(_SYNC_SIZE)
        for offset in range(max(start, header_size) - _SYNC_SIZE, self.size, 2**16):
            file.seek(offset)
            if (found := file.read(2**16 + _SYNC_SIZE).find(marker)) >= 0:
                return offset + found + _SYNC_SIZE
        return self.size


def field_types(schema: Any) -> dict[str, str]:
    """The type of each field by its dotted name. A union has the last of its types but null."""
    found: dict[str, str] = {}
    named: dict[str, Any] = {}

    def visit(kind: Any, path: str, outer: tuple[str, ...]) -> None:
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
            if len(found) > _MAX_FIELDS:
                raise ValueError(f"its schema has over {_MAX_FIELDS:,} fields")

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
        flat = [record | leaves(record) for record in flat]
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

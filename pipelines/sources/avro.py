"""Avro container files, split at their sync markers."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from itertools import islice
from typing import IO, Any, ClassVar

import fastavro
import numpy as np
import pyarrow as pa
from fastavro.schema import SchemaParseException

from ..json_text import plain, to_json
from .raw_rows import RawRows
from .source import RawBatch, Source, Survey

_BATCH_ROWS = 2**14
_SYNC_SIZE = 16
_TYPED: list[set[type]] = [{str}, {bytes}, {int}, {int, float}, {datetime}, {date}]


@dataclass(frozen=True)
class AvroSource(Source):
    _damage: ClassVar = (IndexError, OverflowError, SchemaParseException, ValueError)

    def columns(self, wanted: list[str]) -> list[str] | None:
        with self.open() as file:
            schema: Any = fastavro.block_reader(file).writer_schema
        fields = schema.get("fields", []) if isinstance(schema, dict) else []
        return [field["name"] for field in fields]

    def survey(self, start: int, stop: int, exact: bool) -> Survey:
        with self.open() as file:
            if not exact:
                start = self._next_block(file, start)
            rows = sum(block.num_records for block in self._blocks(file, start, stop))
            return Survey({start: 0}, file.tell(), rows)

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        with self.open() as file:
            stream = (record for block in self._blocks(file, start, stop) for record in block)
            while records := list(islice(stream, _BATCH_ROWS)):
                yield records_batch(records, skipped, wanted, whole_rows)
                skipped += len(records)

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


def records_batch(
    records: list[Any], skipped: int, wanted: list[str], whole_rows: bool
) -> RawBatch:
    rows = None
    if whole_rows:
        texts = pa.array([to_json(record) for record in records], pa.binary())
        rows = pa.ExtensionArray.from_storage(RawRows(), texts)
    positions = np.arange(len(records)) + skipped + 1
    batch = RawBatch({}, positions, lambda row: to_json(records[row]), rows)
    for name in wanted:
        values = [record.get(name) for record in records]
        batch.columns[name] = _typed(values)
        if batch.columns[name] is None:
            nested = np.array([isinstance(value, (dict, list)) for value in values])
            batch.reject(nested, f"{name} holds several values")
            batch.columns[name] = pa.array(map(_text, values), pa.string())
    return batch


def _typed(values: list[Any]) -> pa.Array | None:
    """The values as one Arrow type, if a union has not mixed them."""
    kinds = set(map(type, values)) - {type(None)}
    try:
        return pa.array(values) if any(kinds <= typed for typed in _TYPED) else None
    except pa.ArrowException:
        return None


def _text(value: Any) -> str | None:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    value = plain(value)
    return value if value is None or isinstance(value, str) else to_json(value)

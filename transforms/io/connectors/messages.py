"""Decodes a batch of messages into rows."""

import io
import json
from collections.abc import Iterator
from typing import Any

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import DataError, UsageError
from ..formats.avro import field_types, records_batch, scalar_fields, schema_columns
from ..formats.compression import open_bytes
from ..formats.json_lines import json_batch
from ..formats.names import match_columns, require_columns
from ..formats.source import RawBatch
from ..formats.text import Block
from ..options import ReadOptions

_CONTAINER = b"Obj\x01"


class Decoder:
    def __init__(self, options: ReadOptions) -> None:
        wanted, self._whole_rows = options.columns, options.keeps_rows
        self._schema, names = None, wanted
        if options.avro_schema:
            self._schema, names = _read_schema(options.avro_schema, wanted)
        self._wanted = dict(zip(wanted, match_columns(wanted, names), strict=True))
        self._header = options.avro_header_size
        self._is_avro = options.input_format == "avro" or bool(self._schema)

    def decode(self, messages: list[bytes | None]) -> Iterator[tuple[RawBatch, NDArray[np.intp]]]:
        """Batches, with the number of the message that each row came from."""
        values = pa.array(messages, pa.binary()).fill_null(b"")
        avro = pc.starts_with(values, _CONTAINER).to_numpy(zero_copy_only=False) | self._is_avro
        if not avro.all():
            numbers = np.flatnonzero(~avro)
            yield self._json(values.take(numbers) if avro.any() else values), numbers
        if avro.any():
            yield self._avro({n: messages[n] or b"" for n in np.flatnonzero(avro).tolist()})

    def _json(self, values: pa.Array) -> RawBatch:
        _, offsets, data = values.buffers()
        starts = np.frombuffer(offsets, np.int32, len(values) + 1)
        rows = np.arange(len(values))
        block = Block(data.to_pybytes() if data else b"", 0, starts, rows, rows < 0, len(rows))
        batch = json_batch(block, 0, self._wanted, self._whole_rows, "message")
        batch.raw_text = lambda row: _text(block.record(row))
        return batch

    def _avro(self, messages: dict[int, bytes]) -> tuple[RawBatch, NDArray[np.intp]]:
        records: list[Any] = []
        numbers: list[int] = []
        unreadable = {}
        for number, message in messages.items():
            try:
                found = self._records(message)
            except Exception:  # fastavro raises errors of many kinds on damaged bytes.
                unreadable[len(records)], found = message, [{}]
            records += found
            numbers += [number] * len(found)
        batch = records_batch(records, 0, self._wanted, self._whole_rows)
        batch.reasons.update(dict.fromkeys(unreadable, "the message is not an Avro record"))
        as_json = batch.raw_text
        batch.raw_text = lambda row: _text(unreadable[row]) if row in unreadable else as_json(row)
        return batch, np.array(numbers, np.intp)

    def _records(self, message: bytes) -> list[Any]:
        source = io.BytesIO(message)
        if message.startswith(_CONTAINER) or not self._schema:
            records = list(fastavro.reader(source))
        else:
            source.seek(self._header)
            records = [fastavro.schemaless_reader(source, self._schema)]
        if source.read(1) or not all(isinstance(record, dict) for record in records):
            raise ValueError("not just records")
        return records


def _text(message: bytes) -> str:
    return message.decode(errors="backslashreplace")


def schema_fields(path: str) -> list[str]:
    """The fields of an Avro schema that hold one value."""
    return scalar_fields(field_types(_read_schema(path, [])[0]))


def _read_schema(path: str, wanted: list[str]) -> tuple[Any, list[str]]:
    try:
        with open_bytes(path) as file:
            schema: Any = fastavro.parse_schema(json.load(file))
        if schema["type"] != "record":
            raise TypeError(f"its type is {schema['type']}")
        names = schema_columns(field_types(schema), wanted)
    except DataError as error:
        raise UsageError(str(error)) from error
    except Exception as error:
        raise UsageError(f"--avro_schema {path} is not the schema of a record: {error}") from error
    require_columns(wanted, names, path)
    return schema, names

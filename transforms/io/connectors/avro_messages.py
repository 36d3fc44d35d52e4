"""Messages that are one bare Avro record, or a container of several."""

import io
import json
from typing import Any

import fastavro
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..errors import DataError, UsageError
from ..formats._avro_records import measure_records
from ..formats.avro import field_types, scalar_fields, schema_columns
from ..formats.avro_container import AvroContainer, Oversized, schema_nodes
from ..formats.avro_types import with_safe_types
from ..formats.compression import open_bytes
from ..formats.limits import MAX_RECORD_SIZE
from ..formats.names import require_columns
from ..parsing.text import joined_bytes

_VALUE_SIZE = 16  # What a value adds to a message's decoded size, beside its bytes.


class AvroSchema:
    """The schema of a record. It raises errors of many kinds if it is not that."""

    def __init__(self, schema: Any) -> None:
        parsed: Any = fastavro.parse_schema(schema)
        if not isinstance(parsed, dict) or parsed["type"] != "record":
            raise TypeError("it is of another type")
        self.types, self._nodes = field_types(parsed), schema_nodes(parsed)
        records = {"name": "records", "type": {"type": "array", "items": with_safe_types(parsed)}}
        self._batch = fastavro.parse_schema(
            {"type": "record", "name": "_BeamsketchBatch", "fields": [records]}
        )

    @classmethod
    def read(cls, path: str, wanted: list[str]) -> "AvroSchema":
        try:
            with open_bytes(path) as file:
                schema = cls(json.load(file))
        except DataError as error:
            raise UsageError(str(error)) from error
        except Exception as error:
            message = f"--avro_schema {path} is not the schema of a record: {error}"
            raise UsageError(message) from error
        require_columns(wanted, schema_columns(schema.types, wanted), path)
        return schema

    def decoded_sizes(self, bodies: pa.Array) -> NDArray[np.int64]:
        """-1 for each that is not exactly one record."""
        offsets, data = joined_bytes(bodies)
        sizes = np.diff(offsets)
        try:
            ends, values = measure_records(self._nodes, data, 0, len(bodies))
            if np.array_equal(ends, offsets[1:]):
                return sizes + _VALUE_SIZE * values
        except ValueError:
            pass
        return np.array([self._decoded_size(body) for body in bodies.to_pylist()], np.int64)

    def _decoded_size(self, body: bytes) -> int:
        try:
            ends, values = measure_records(self._nodes, body, 0, 1)
        except ValueError:
            return -1
        return len(body) + _VALUE_SIZE * int(values[0]) if ends[0] == len(body) else -1

    def records(self, bodies: pa.Array) -> list[Any]:
        """Decodes those that have a size in one call. One that cannot be decoded gives None."""
        stream = io.BytesIO()
        fastavro.schemaless_writer(stream, "long", len(bodies))
        stream.write(joined_bytes(bodies)[1] + b"\0")
        stream.seek(0)
        try:
            batch: Any = fastavro.schemaless_reader(
                stream, self._batch, handle_unicode_errors="surrogateescape"
            )
        except Exception:  # fastavro raises errors of many kinds.
            if (half := len(bodies) // 2) == 0:
                return [None]
            return self.records(bodies[:half]) + self.records(bodies[half:])
        return list(batch["records"])


def container_records(message: bytes) -> tuple[list[Any] | None, dict[str, str], int]:
    """The records, their fields' types and their decoded size. None if it cannot be read.

    Decoding ends as soon as the size is past the limit.
    """
    records: list[Any] = []
    total = len(message)
    try:
        container = AvroContainer(io.BytesIO(message), "the message")
        for found, size in container.batches(len(message)):
            total += size
            if total > MAX_RECORD_SIZE or isinstance(found[0], Oversized):
                return None, {}, MAX_RECORD_SIZE + 1
            records += found
        if all(isinstance(record, dict) for record in records):
            return records, field_types(container.schema), total
    except DataError:  # One block is past the limit by itself.
        return None, {}, MAX_RECORD_SIZE + 1
    except Exception:  # fastavro and the codecs raise errors of many kinds on damaged bytes.
        pass
    return None, {}, total


def schema_fields(path: str) -> list[str]:
    """The fields of an Avro schema that hold one value."""
    return scalar_fields(AvroSchema.read(path, []).types)

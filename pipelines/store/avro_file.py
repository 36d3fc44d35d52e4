"""Writes and reads an Avro file of our records."""

import os
from collections.abc import Iterable, Iterator
from typing import IO, Any

from fastavro.write import Writer

from ...transforms.io.formats.avro_container import AvroContainer
from ._avro import BlockWriter, Field, decode_columns

_BLOCK_SIZE = 2**18
_PLAIN = {
    "null": Field.NULL_VALUE,
    "long": Field.LONG,
    "double": Field.DOUBLE,
    "bytes": Field.BYTES,
    "string": Field.TEXT,
}


class AvroFile:
    """A union is null or another type, or else long or double. A time is in microseconds.

    A dict is a map, and a tuple is an array whose items may be null.
    """

    def __init__(self, file: IO[bytes], schema: Any, metadata: dict[str, str]) -> None:
        self._file, self._marker = file, os.urandom(16)
        Writer(file, schema, metadata=metadata, sync_marker=self._marker).flush()
        kinds = [field["type"] for field in schema["fields"]]
        letters = ("-" if type(x) is not list else "n" if x[0] == "null" else "d" for x in kinds)
        self._block = BlockWriter("".join(letters).encode())

    def extend(self, records: Iterable[Iterable[Any]]) -> None:
        records = iter(records)
        while self._block.fill(records, _BLOCK_SIZE):
            self.flush()

    def flush(self) -> None:
        self._file.write(self._block.take(self._marker))


def read_columns(container: AvroContainer) -> Iterator[dict[str, Any]]:
    """Each block's values by field, as `decode_columns` gives them. A time is in microseconds."""
    fields = {field["name"]: _branches(field["type"]) for field in container.schema["fields"]}
    for count, data in container.plain_blocks():
        if count:
            yield dict(zip(fields, decode_columns(data, count, list(fields.values())), strict=True))


def _branches(kind: Any) -> bytes:
    if kind == {"type": "array", "items": ["null", "string"]}:
        return bytes([Field.TEXTS])
    if kind == {"type": "map", "values": "bytes"}:
        return bytes([Field.BYTES_BY_NAME])
    branches = kind if isinstance(kind, list) else [kind]
    names = [branch["type"] if isinstance(branch, dict) else branch for branch in branches]
    if not names or not all(name in _PLAIN for name in names):
        raise ValueError(f"its schema has a field of type {kind!r:.100}")
    return bytes(_PLAIN[name] for name in names)

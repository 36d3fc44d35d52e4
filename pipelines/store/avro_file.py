"""Writes an Avro file of our records."""

import os
from collections.abc import Iterable
from typing import IO, Any

from fastavro.write import Writer

from ._avro import encoded

_BLOCK_SIZE = 2**18


class AvroFile:
    """A union is null or another type, or else long or double. A time is in microseconds.

    A dict is a map, and a tuple is an array whose items may be null.
    """

    def __init__(self, file: IO[bytes], schema: Any, metadata: dict[str, str]) -> None:
        self._file, self._marker = file, os.urandom(16)
        Writer(file, schema, metadata=metadata, sync_marker=self._marker).flush()
        kinds = [field["type"] for field in schema["fields"]]
        letters = ("-" if type(x) is not list else "n" if x[0] == "null" else "d" for x in kinds)
        self._unions, self._size = "".join(letters).encode(), 0
        self._records: list[bytes] = []

    def add(self, values: Iterable[Any]) -> None:
        self._records.append(record := encoded(values, self._unions))
        self._size += len(record)
        if self._size >= _BLOCK_SIZE:
            self.flush()

    def extend(self, records: Iterable[Iterable[Any]]) -> None:
        for values in records:
            self.add(values)

    def flush(self) -> None:
        if self._records:
            head = encoded([len(self._records), self._size], b"--")
            self._file.write(b"".join([head, *self._records, self._marker]))
            self._records, self._size = [], 0

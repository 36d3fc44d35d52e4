"""An Arrow type for rows that stay as raw text until one of them is sampled."""

import json
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from ._csv import csv_fields
from ._requests import split_log

ACCESS_LOG = "log"  # In place of a delimiter.


class RawRow(pa.ExtensionScalar):  # type: ignore[misc]
    def as_py(self, **options: Any) -> Any:
        kind = self.type
        record = self.value.as_py()
        if kind.header is None:
            return json.loads(record.decode())
        if kind.delimiter == ACCESS_LOG:
            ends = np.array([0, len(record)], np.int32)
            buffers, _ = split_log(record, ends, list(range(len(kind.header))))
            fields = [text[: ends[1]].tobytes().decode() for ends, text in buffers]
            return {name: text for name, text in zip(kind.header, fields, strict=True) if text}
        fields = csv_fields(record, ord(kind.delimiter))
        # A delimiter at the end of a line makes a field with no name and no text.
        return {name: text for name, text in zip(kind.header, fields, strict=False) if name or text}


class RawRows(pa.ExtensionType):  # type: ignore[misc]
    """Records of CSV or of a log under a header, or JSON objects if the header is None."""

    def __init__(self, header: list[str] | None = None, delimiter: str = "") -> None:
        self.header = header
        self.delimiter = delimiter
        super().__init__(pa.binary(), "beamsketch.raw_rows")

    def __arrow_ext_serialize__(self) -> bytes:
        return json.dumps([self.header, self.delimiter]).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, storage: pa.DataType, serialized: bytes) -> "RawRows":
        return _deserialized(serialized)

    def __arrow_ext_scalar_class__(self) -> type[RawRow]:
        return RawRow

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RawRows) and vars(self) == vars(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.__arrow_ext_serialize__())


@lru_cache(maxsize=64)
def _deserialized(serialized: bytes) -> RawRows:
    """pyarrow holds a Python type only weakly, and would build it again for every row."""
    return RawRows(*json.loads(serialized))

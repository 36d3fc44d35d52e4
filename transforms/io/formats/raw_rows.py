"""An Arrow type for rows that stay as raw text until one of them is sampled."""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from ._access_log import split_log
from ._csv import CsvRows

ACCESS_LOG = "log"  # In place of a delimiter.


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

    def row_reader(self, rows: pa.ExtensionArray) -> Callable[[int], Any]:
        """From the number of one of these rows to its dict."""
        _, offsets, text = rows.storage.buffers()
        starts = np.frombuffer(offsets, np.int32, len(rows) + 1, 4 * rows.offset)
        data = np.frombuffer(text or b"", np.uint8)
        if self.header is not None and self.delimiter != ACCESS_LOG:
            return CsvRows(self.header, ord(self.delimiter), starts, data)
        return lambda row: self._parsed(data[starts[row] : starts[row + 1]].tobytes())

    def _parsed(self, record: bytes) -> Any:
        if self.header is None:
            return json.loads(record.decode())
        ends = np.array([0, len(record)], np.int32)
        buffers, _ = split_log(record, ends, list(range(len(self.header))))
        fields = [text[: ends[1]].tobytes().decode() for ends, text in buffers]
        return {name: text for name, text in zip(self.header, fields, strict=True) if text}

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

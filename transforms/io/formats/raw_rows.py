"""An Arrow type for rows that stay as raw text until one of them is sampled."""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from ._csv import CsvRows, Quoting
from ._logfmt import logfmt_fields
from .log_formats import log_format

LOGFMT = "logfmt"


class RawRows(pa.ExtensionType):  # type: ignore[misc]
    """Records of delimited text under a header, or of a log, or else JSON objects.

    Args:
        header: The names of the fields of delimited text.
        delimiter: Its delimiter.
        quoting: Its Quoting.
        log: LOGFMT, or what `log_format` takes.
        partition: Values that every row has beside its own.
    """

    def __init__(
        self,
        header: list[str] | None = None,
        delimiter: str = "",
        quoting: int = Quoting.DOUBLE,
        log: str = "",
        partition: dict[str, str | None] | None = None,
    ) -> None:
        self.header, self.delimiter, self.quoting = header, delimiter, int(quoting)
        self.log, self.partition = log, partition
        super().__init__(pa.binary(), "beamsketch.raw_rows")

    def __arrow_ext_serialize__(self) -> bytes:
        return json.dumps(vars(self)).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, storage: pa.DataType, serialized: bytes) -> "RawRows":
        return _deserialized(serialized)

    def row_reader(self, rows: pa.ExtensionArray) -> Callable[[int], Any]:
        """From the number of one of these rows to its dict."""
        _, offsets, text = rows.storage.buffers()
        starts = np.frombuffer(offsets, np.int32, len(rows) + 1, 4 * rows.offset)
        data = np.frombuffer(text or b"", np.uint8)

        def parsed(row: int) -> Any:
            return self._parsed(data[starts[row] : starts[row + 1]].tobytes())

        read: Callable[[int], Any] = parsed
        if self.header is not None:
            read = CsvRows(self.header, ord(self.delimiter), starts, data, self.quoting)
        return (lambda row: read(row) | self.partition) if self.partition else read

    def _parsed(self, record: bytes) -> Any:
        if self.log in ("", LOGFMT):
            return logfmt_fields(record) if self.log else json.loads(record.decode())
        layout, ends = log_format(self.log), np.array([0, len(record)], np.int32)
        buffers, _ = layout.split(record, ends, list(range(len(layout.fields))))
        fields = [text[: ends[1]].tobytes().decode() for ends, text in buffers]
        return {name: text for name, text in zip(layout.fields, fields, strict=True) if text}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RawRows) and vars(self) == vars(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.__arrow_ext_serialize__())


@lru_cache(maxsize=64)
def _deserialized(serialized: bytes) -> RawRows:
    """pyarrow holds a Python type only weakly, and would build it again for every row."""
    return RawRows(**json.loads(serialized))

"""ORC files, read a stripe at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ..errors import DataError
from .arrow_source import ArrowSource

_FAR_TIME = "out of range for nanosecond"


@dataclass(frozen=True)
class OrcSource(ArrowSource):
    def _batches(self, names: list[str] | None, whole_rows: bool) -> Iterator[pa.RecordBatch]:
        with self._reader() as reader:
            for stripe in range(reader.nstripes):
                try:
                    batch = reader.read_stripe(stripe, None if whole_rows else names)
                except pa.ArrowInvalid as error:
                    if _FAR_TIME not in str(error):
                        raise
                    batch = self._without_far_times(reader, stripe, names)
                yield batch

    def _without_far_times(
        self, reader: Any, stripe: int, names: list[str] | None
    ) -> pa.RecordBatch:
        """pyarrow reads times only as nanoseconds. A column that is not named is left out."""
        columns = {}
        for name in reader.schema.names:
            try:
                columns[name] = reader.read_stripe(stripe, [name]).column(0)
            except pa.ArrowInvalid as error:
                if names is None or name in names or _FAR_TIME not in str(error):
                    raise DataError(
                        f"cannot read the column {name!r} of {self.name}: {error}. The years 1677 "
                        "to 2262 are read from ORC, and any from Parquet"
                    ) from error
        return pa.record_batch(columns)

    @contextmanager
    def _reader(self) -> Iterator[Any]:
        from pyarrow import orc

        with self.open_seekable() as file, self._as_damage():
            yield orc.ORCFile(file)

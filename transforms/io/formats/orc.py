"""ORC files, read a stripe at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from .arrow_source import ArrowSource


@dataclass(frozen=True)
class OrcSource(ArrowSource):
    def _batches(self, names: list[str] | None) -> Iterator[pa.RecordBatch]:
        with self._reader() as reader:
            for stripe in range(reader.nstripes):
                yield reader.read_stripe(stripe, names)

    @contextmanager
    def _reader(self) -> Iterator[Any]:
        from pyarrow import orc

        with self.open_seekable() as file, self._as_damage():
            yield orc.ORCFile(file)

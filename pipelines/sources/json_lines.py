"""One JSON object on each line."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

from ..errors import DataError
from ._fields import split_json
from .raw_rows import RawRows
from .source import RawBatch
from .text import Block, TextSource, raw_batch

SEARCHED_FOR_FIELDS = 2**24  # Bytes.


@dataclass(frozen=True)
class JsonLinesSource(TextSource):
    has_schema: ClassVar[bool] = False

    def columns(self, wanted: list[str]) -> list[str] | None:
        """The fields seen by the time that all the wanted ones are, or in the file's first part."""
        names: dict[str, None] = {}
        records = 0
        with self.open() as file:
            for block in self._blocks(file, 0, SEARCHED_FOR_FIELDS, size=2**16):
                records += len(block.lines)
                for row in range(len(block.lines)):
                    with suppress(ValueError, RecursionError):
                        if isinstance(record := json.loads(block.record(row).decode()), dict):
                            names.update(dict.fromkeys(record))
                    if names.keys() >= set(wanted):
                        return list(names)
        if records and not names:
            raise DataError(f"{self.path} is not JSON Lines: no line of it is a whole JSON object")
        return list(names) or None

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        with self.open() as file:
            for block in self._blocks(file, start, stop):
                yield json_batch(block, skipped, wanted, whole_rows, "line")


def json_batch(
    block: Block, skipped: int, wanted: list[str], whole_rows: bool, unit: str
) -> RawBatch:
    buffers, statuses = split_json(block.data, block.starts, wanted)
    row_type = RawRows() if whole_rows else None
    batch = raw_batch(block, skipped, dict(zip(wanted, buffers, strict=True)), row_type)
    batch.reject(statuses == -1, f"the {unit} is not valid JSON")
    batch.reject(statuses == -2, f"the {unit} is not a JSON object")
    for number, name in enumerate(wanted, 1):
        batch.reject(statuses == number, f"{name} holds several values")
    return batch

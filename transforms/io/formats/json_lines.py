"""JSON objects: one on each line, or in an array, or indented."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, ClassVar

import numpy as np

from ..errors import DataError
from ._json import DEEPEST, Fault, split_json
from .compression import HEAD_SIZE
from .limits import MAX_COLUMNS
from .names import each_leaf, folded, match_columns
from .raw_rows import RawRows
from .source import RawBatch
from .text import Block, Splitter, TextSource

SEARCHED_FOR_FIELDS = 2**24  # Bytes.


@dataclass(frozen=True)
class JsonLinesSource(TextSource):
    has_schema: ClassVar[bool] = False

    def columns(self, wanted: list[str], size: int = SEARCHED_FOR_FIELDS) -> list[str] | None:
        """The fields seen by the time that all the wanted ones are, or in the file's first part."""
        names: dict[str, None] = {}
        records = 0
        with self.open() as file:
            for block in self._blocks(file, 0, size, size=HEAD_SIZE):
                records += len(block.lines)
                for row in range(len(block.lines)):
                    for name, _ in _fields(block.record(row)):
                        if len(names) < MAX_COLUMNS or name in wanted:
                            names[name] = None
                    if names.keys() >= set(wanted):
                        return list(names)
                if set(map(folded, names)) >= set(map(folded, wanted)):
                    break
        if records and not names:
            raise DataError(f"{self.name} has no JSON object with a field in it")
        return list(names) or None

    def scalar_columns(self) -> list[str]:
        """Those in the file's first part."""
        is_scalar: dict[str, bool] = {}
        with self.open() as file:
            for block in self._blocks(file, 0, 16 * HEAD_SIZE, size=HEAD_SIZE):
                for row in range(len(block.lines)):
                    for name, value in islice(_fields(block.record(row)), MAX_COLUMNS):
                        is_nested = isinstance(value, (list, dict))
                        is_scalar[name] = is_scalar.get(name, True) and not is_nested
        # A field that is null in one row may be a record in another.
        records = {
            name[:at] for name in is_scalar for at, letter in enumerate(name) if letter == "."
        }
        return [name for name, is_one in is_scalar.items() if is_one and name not in records]

    def _splitter(self, skipped: int, wanted: list[str], whole_rows: bool) -> Splitter:
        fields = wanted
        with suppress(DataError):
            fields = match_columns(wanted, self.columns(wanted, 16 * HEAD_SIZE) or [])
        unit = "element" if self.transcoding.unfold else "line"
        names = dict(zip(wanted, fields, strict=True))
        return lambda block: json_batch(block, skipped, names, whole_rows, unit)


def _fields(line: bytes) -> Iterator[tuple[str, Any]]:
    with suppress(ValueError, RecursionError):
        if isinstance(record := json.loads(line.decode()), dict):
            yield from each_leaf(record)


def json_batch(
    block: Block, skipped: int, fields: dict[str, str], whole_rows: bool, unit: str
) -> RawBatch:
    """`fields` has each wanted column's name in the JSON."""
    unique = list(dict.fromkeys(fields.values()))
    found, statuses = split_json(block.data, block.starts, unique)
    buffers = [found[unique.index(field)] for field in fields.values()]
    batch = block.batch(skipped, list(fields), buffers, RawRows() if whole_rows else None)
    for row in np.flatnonzero(statuses == Fault.NOT_JSON.value).tolist():
        is_deep = sum(map(block.record(row).count, b"[{")) > DEEPEST
        nested = f", or is nested over {DEEPEST} deep" if is_deep else ""
        batch.reasons.setdefault(row, f"the {unit} is not valid JSON{nested}")
    batch.reject(statuses == Fault.NOT_OBJECT.value, f"the {unit} is not a JSON object")
    for number, name in enumerate(unique, 1):
        batch.reject(statuses == number, f"{name} holds several values")
    return batch

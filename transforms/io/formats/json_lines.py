"""JSON objects: one on each line, or in an array, or indented."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from ._json import DEEPEST, Fault
from .compression import HEAD_SIZE
from .json_columns import as_record, field_names, json_columns
from .limits import MAX_COLUMNS
from .names import each_leaf
from .raw_rows import RawRows
from .schemaless import SchemalessSource
from .source import TOMBSTONE, RawBatch
from .text import Block, Splitter


@dataclass(frozen=True)
class JsonLinesSource(SchemalessSource):
    _record_name = "JSON object"
    _names_in = staticmethod(field_names)

    def scalar_columns(self) -> list[str]:
        """Those in the file's first part."""
        is_scalar: dict[str, bool] = {}
        with self.open() as file:
            for block in self._blocks(file, 0, 16 * HEAD_SIZE, size=HEAD_SIZE):
                for row in range(len(block.lines)):
                    for name, value in islice(each_leaf(as_record(block.record(row))), MAX_COLUMNS):
                        is_nested = isinstance(value, (list, dict))
                        is_scalar[name] = is_scalar.get(name, True) and not is_nested
        # A field that is null in one row may be a record in another.
        records = {
            name[:at] for name in is_scalar for at, letter in enumerate(name) if letter == "."
        }
        return [name for name, is_one in is_scalar.items() if is_one and name not in records]

    def _splitter(self, skipped: int, wanted: list[str], whole_rows: bool) -> Splitter:
        fields, unit = self._fields(wanted), "element" if self.transcoding.unfold else "line"
        return lambda block: json_batch(block, skipped, fields, whole_rows, unit)


def json_batch(
    block: Block, skipped: int, fields: dict[str, str], whole_rows: bool, unit: str
) -> RawBatch:
    """`fields` has each wanted column's name in the JSON."""
    found = json_columns(block.data, block.starts, list(dict.fromkeys(fields.values())))
    columns = {name: found.columns[path] for name, path in fields.items()}
    batch = block.batch(skipped, columns, RawRows() if whole_rows else None)
    if found.statuses.any():
        for row in np.flatnonzero(found.statuses == Fault.NOT_JSON.value).tolist():
            is_deep = sum(map(block.record(row).count, b"[{")) > DEEPEST
            nested = f", or is nested over {DEEPEST} deep" if is_deep else ""
            batch.reasons.setdefault(row, f"the {unit} is not valid JSON{nested}")
        batch.reject(found.statuses == Fault.NOT_OBJECT.value, f"the {unit} is not a JSON object")
        batch.reject(found.statuses == Fault.IS_NULL.value, TOMBSTONE)
    for rows, reason in found.problems:
        batch.reject(rows, reason)
    return batch

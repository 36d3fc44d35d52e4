"""Turns the elements of a PCollection into named columns."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from ...core.measures.sample import WHOLE_ROW
from ..io.formats.all_columns import flat_columns
from ..io.json_text import to_json, to_jsonable
from ..summarize.records import ELEMENT_TYPES, as_array, as_dict, is_record, plain
from .profiler import ColumnBatch

_MAX_NESTING = 64


def of_arrow(table: pa.RecordBatch | pa.Table) -> Iterator[ColumnBatch]:
    if isinstance(table, pa.RecordBatch):
        table = pa.table(table)
    empty = pa.record_batch([pa.nulls(0, x.type) for x in table.schema], table.schema.names)
    for batch in table.to_batches(2**17) or [empty]:
        columns = flat_columns(batch.schema.names, batch.columns)
        columns.pop(WHOLE_ROW.label, None)
        yield ColumnBatch(len(batch), columns, has_schema=True)


def of_records(records: list[Any]) -> ColumnBatch:
    """The records need not have the same fields, nor a field one type."""
    columns = defaultdict[str, list[Any]](list)
    for record in records:
        if not is_record(record):
            raise TypeError(
                f"Profile takes {ELEMENT_TYPES}, not the {type(record).__name__} {record!r:.60}; "
                "give each element's values names, as with beam.Row(user=...)"
            )
        for name, value in dict(_leaves(record, "", 0)).items():
            columns[name].append(value)
    return ColumnBatch(len(records), {name: _column(x, name) for name, x in columns.items()})


def _leaves(record: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for name, value in as_dict(record).items():
        if depth < _MAX_NESTING and type(value) not in (str, int, float) and is_record(value):
            yield from _leaves(value, f"{prefix}{name}.", depth + 1)
        else:
            yield f"{prefix}{name}", value


def _column(values: list[Any], name: str) -> pa.Array:
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) < 2 and not kinds & {list, tuple, set}:
        try:
            return as_array(values, name)
        except (TypeError, UnicodeError):  # Such as integers of over 64 bits.
            pass
    return pa.array(list(map(_text, values)), pa.string())


def _text(value: Any) -> str | None:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else None if value != value else repr(value)
    value = to_jsonable(plain(value))
    if value is None:
        return None
    text = value if isinstance(value, str) else to_json(value)
    return text.encode(errors="backslashreplace").decode()

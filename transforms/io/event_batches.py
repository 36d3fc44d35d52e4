"""From a format's raw batch to the Arrow batch that ReadEvents gives."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core.measures.sample import WHOLE_ROW
from ...core.schema import Column, Kind
from .formats.source import RawBatch
from .options import ReadOptions
from .parsing.columns import ColumnParser, without_words
from .parsing.inference import InferredFormat
from .parsing.text import as_text, empty_as_null
from .rejects import Reject


def event_columns(
    raw: RawBatch, options: ReadOptions, inferred: InferredFormat
) -> dict[str, pa.Array]:
    """The columns of every row. Those that cannot be used get a reason in `raw.reasons`.

    Text is trimmed, with null where it is empty, and the time column is parsed. Other columns keep
    their types.
    """
    parsing, columns = options.parsing, dict(raw.columns)
    if parsing.missing:
        columns = {name: without_words(x, parsing.missing) for name, x in columns.items()}
    if earlier := parsing.images.get(parsing.time_column or ""):
        # In a change-data feed, a deletion has only the time that its row had before.
        after, before = (as_text(columns[x]) for x in (str(parsing.time_column), earlier))
        columns[str(parsing.time_column)] = pc.if_else(pc.equal(after, ""), before, after)
    parser = ColumnParser(dict(columns), parsing, inferred, raw.notes)
    for name, values in columns.items():
        if name == parsing.time_column or pa.types.is_string(values.type):
            is_time = name == parsing.time_column
            parsed = parser.parse(Column(name, Kind.TIME if is_time else Kind.TEXT))
            for rows, reason in parsed.problems:
                raw.reject(rows, reason, name)
            if is_time and parsed.values.null_count:
                raw.reject(
                    parsed.values.is_null().to_numpy(zero_copy_only=False), f"{name} is missing"
                )
            columns[name] = parsed.values
    if raw.whole_rows is not None:
        columns[WHOLE_ROW.label] = raw.whole_rows
    return columns


def conformed(columns: dict[str, pa.Array], schema: pa.Schema) -> dict[str, pa.Array]:
    """One file may have as text what another has typed, and 7 must not be another key than "7".

    Text takes the schema's type only if nothing is lost by that.
    """
    changed = {}
    for field in schema:
        column = columns[field.name]
        if column.type == field.type or pa.types.is_null(field.type):
            continue
        if field.type == pa.string():
            changed[field.name] = empty_as_null(as_text(column))[0]
        elif column.type == pa.string():
            with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
                if as_text(typed := column.cast(field.type)).equals(as_text(column)):
                    changed[field.name] = typed
    return columns | changed


def usable_rows(raw: RawBatch) -> NDArray[np.int64]:
    return np.delete(np.arange(len(raw.positions)), list(raw.reasons))


def usable_batch(columns: dict[str, pa.Array], raw: RawBatch) -> pa.RecordBatch:
    batch = pa.record_batch(columns or {"": pa.nulls(len(raw.positions))})
    return batch.take(usable_rows(raw)) if raw.reasons else batch


def rejects_of(raw: RawBatch, place: Callable[[int], dict[str, Any]]) -> list[Reject]:
    return list(each_reject(raw, place))


def each_reject(raw: RawBatch, place: Callable[[int], dict[str, Any]]) -> Iterator[Reject]:
    """One at a time, since a row's text may be far larger than the columns that were read."""
    for row, reason in sorted(raw.reasons.items()):
        yield Reject.of({**place(row), "reason": reason, "raw": raw.raw_text(row)})

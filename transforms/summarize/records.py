"""Turns single elements into Arrow columns."""

import dataclasses
import enum
from collections.abc import Mapping, Sequence
from operator import attrgetter, itemgetter
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.utils.timestamp import Timestamp

from ...core.errors import did_you_mean

ELEMENT_TYPES = "Rows, NamedTuples, dicts, dataclasses, Arrow batches or Arrow tables"

_NOT_CONVERTED = (pa.ArrowException, OverflowError, TypeError, ValueError)
_ABSENT = object()


def is_record(value: Any) -> bool:
    return (
        isinstance(value, (beam.Row, Mapping))
        or (isinstance(value, tuple) and hasattr(value, "_fields"))
        or (dataclasses.is_dataclass(value) and not isinstance(value, type))
    )


def as_dict(record: Any) -> dict[str, Any]:
    if isinstance(record, Mapping):
        return dict(record)
    if dataclasses.is_dataclass(record):
        return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return dict(record._asdict())


def check_records(elements: Sequence[Any]) -> None:
    for element in {type(element): element for element in elements}.values():
        if not is_record(element):
            raise TypeError(
                f"Summarize takes {ELEMENT_TYPES}, not the {type(element).__name__} "
                f"{element!r:.60}; give each element's values names, as with beam.Row(user=...)"
            )


def column_of(records: Sequence[Any], name: str, is_declared: bool) -> pa.Array:
    """One field of each record. A dotted name is that of a nested field.

    Args:
        records: At least one.
        name: The field.
        is_declared: Whether a schema has it, so that a record which lacks it has a missing value.
    """
    try:
        getter = itemgetter if isinstance(records[0], Mapping) else attrgetter
        values = list(map(getter(name), records))
    except (AttributeError, KeyError, TypeError):
        values = [_field(record, name, is_declared) for record in records]
    return as_array(values, name)


def as_array(values: list[Any], name: str) -> pa.Array:
    try:
        array = pa.array(values, from_pandas=True)
    except _NOT_CONVERTED:
        try:
            array = pa.array(list(map(plain, values)), from_pandas=True)
        except _NOT_CONVERTED as error:
            kinds = ", ".join(sorted({type(x).__name__ for x in values if x is not None}))
            raise TypeError(
                f"the field {name!r} must have values of one plain type, and has {kinds}: {error}"
            ) from None
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def plain(value: Any) -> Any:
    """A value that Arrow takes."""
    if isinstance(value, Timestamp):
        return value.to_utc_datetime(has_tz=True)
    if isinstance(value, enum.Enum):
        return plain(value.value)
    return {name: plain(x) for name, x in as_dict(value).items()} if is_record(value) else value


def _field(record: Any, name: str, is_declared: bool) -> Any:
    value = _nested(record, name)
    if value is not _ABSENT:
        return value
    if is_declared:
        return None
    names = list(map(str, as_dict(record)))
    raise ValueError(
        f"an element has no field {name!r}; its fields are {', '.join(map(repr, names[:50]))}"
        f"{did_you_mean(name, names) or '. If only some have it, name it in schema='}"
    )


def _nested(record: Any, name: str) -> Any:
    if record is None:
        return None
    if not is_record(record):
        return _ABSENT
    fields = record if isinstance(record, Mapping) else as_dict(record)
    if name in fields:
        return fields[name]
    head, dot, rest = name.partition(".")
    return _nested(fields[head], rest) if dot and head in fields else _ABSENT

"""What can be known of a transform's input when the pipeline is built."""

import dataclasses
import datetime
import decimal
import typing
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import TimestampedValue
from apache_beam.typehints import native_type_compatibility, row_type, typehints
from apache_beam.utils.timestamp import Timestamp

from ...core.measures.fields import TIMESTAMP
from ..io.read_events import EventSource
from .records import ELEMENT_TYPES, as_array, as_dict, check_records, is_record

_ARROW_TYPES: dict[Any, pa.DataType] = {
    str: pa.string(),
    bytes: pa.binary(),
    bool: pa.bool_(),
    **dict.fromkeys((int, np.int8, np.int16, np.int32, np.int64), pa.int64()),
    **dict.fromkeys((float, np.float32, np.float64), pa.float64()),
    **dict.fromkeys((Timestamp, datetime.datetime), TIMESTAMP),
    datetime.date: pa.date32(),
    decimal.Decimal: pa.decimal128(38, 9),
}
_NOT_RECORDS = (str, bytes, int, float, bool, typehints.TupleConstraint, typehints.ListConstraint)
_MAX_NESTING = 20
_VALUES_LOOKED_AT = 100_000


def event_source(elements: Any) -> EventSource | None:
    """If they come straight from ReadEvents."""
    found: EventSource | None = getattr(_before_windowing(elements), "event_source", None)
    return found


def input_schema(elements: Any, given: Any) -> dict[str, pa.DataType] | None:
    """The type of each field by its dotted name, with null for any type. None if it is not known.

    Args:
        elements: The input.
        given: What the user says it is: an Arrow schema, a mapping to types, or a class.
    """
    if given is not None:
        return _given_fields(given)
    if source := event_source(elements):
        return dict(_flattened(source.schema))
    hint = elements.element_type
    if hint in _NOT_RECORDS or isinstance(hint, _NOT_RECORDS[-2:]):
        raise TypeError(f"Summarize takes {ELEMENT_TYPES}, and its input has elements of {hint}")
    created = _created_values(_before_windowing(elements))
    declared = dict(_hinted(hint, "", 0)) if _fields_of(hint) is not None else None
    if not created:
        return declared
    # Beam infers a field that is None in one of Create's values as Any, or as a union.
    found = _types_of_values(created)
    return found | {name: x for name, x in (declared or {}).items() if not pa.types.is_null(x)}


def _before_windowing(elements: Any) -> Any:
    while isinstance(getattr(elements.producer, "transform", None), beam.WindowInto):
        (elements,) = elements.producer.inputs
    return elements


def _created_values(elements: Any) -> list[Any]:
    """Those of a beam.Create, if that is where they come from."""
    producer = elements.producer
    while producer is not None and elements in producer.outputs.values():
        if isinstance(producer.transform, beam.Create):
            return list(producer.transform.values[:_VALUES_LOOKED_AT])
        producer = producer.parent
    return []


def _types_of_values(values: list[Any]) -> dict[str, pa.DataType]:
    """Empty if the values are not records, as with TimestampedValues."""
    values = [x.value if isinstance(x, TimestampedValue) else x for x in values]
    if all(isinstance(value, (pa.RecordBatch, pa.Table)) for value in values):
        schemas = [value.schema for value in values]
        try:
            return dict(_flattened(pa.unify_schemas(schemas, promote_options="permissive")))
        except pa.ArrowException:
            return {name: pa.null() for schema in schemas for name, _ in _flattened(schema)}
    check_records(values)
    columns: dict[str, list[Any]] = {}
    for record in values:
        for name, value in _leaves(record, "", 0):
            columns.setdefault(name, []).append(value)
    types = dict.fromkeys(columns, pa.null())
    for name, column in columns.items():
        with suppress(TypeError):  # It matters only if a measure reads the field.
            types[name] = as_array(column, name).type
    return types


def _leaves(record: Any, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for name, value in as_dict(record).items():
        if is_record(value) and depth < _MAX_NESTING:
            yield from _leaves(value, f"{prefix}{name}.", depth + 1)
        else:
            yield f"{prefix}{name}", value


def _given_fields(given: Any) -> dict[str, pa.DataType]:
    if isinstance(given, pa.Schema):
        return dict(_flattened(given))
    if isinstance(given, Mapping):
        fields = {
            x: own if isinstance(own, pa.DataType) else _arrow_type(own) for x, own in given.items()
        }
        return dict(_flattened(pa.schema(fields)))
    if _fields_of(given) is None:
        raise TypeError(
            "schema must be a pyarrow Schema, a NamedTuple or dataclass, or a dict such as "
            f"{{'user': str}}, not {given!r}"
        )
    return dict(_hinted(given, "", 0))


def _flattened(fields: Any, prefix: str = "") -> Iterator[tuple[str, pa.DataType]]:
    for field in fields:
        kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        if pa.types.is_struct(kind):
            yield from _flattened(kind, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name, kind


def _fields_of(hint: Any) -> list[tuple[str, Any]] | None:
    if isinstance(hint, row_type.RowTypeConstraint):
        return list(hint._fields)
    is_class = isinstance(hint, type) and (
        hasattr(hint, "_fields") or dataclasses.is_dataclass(hint)
    )
    if not is_class or hint is beam.Row:
        return None
    try:
        hints = typing.get_type_hints(hint)
    except NameError:
        hints = {}
    names = hint._fields if hasattr(hint, "_fields") else [x.name for x in dataclasses.fields(hint)]
    return [(name, hints.get(name, Any)) for name in names]


def _hinted(hint: Any, prefix: str, depth: int) -> Iterator[tuple[str, pa.DataType]]:
    for name, own in _fields_of(hint) or []:
        own = _without_none(own)
        if _fields_of(own) is not None and depth < _MAX_NESTING:
            yield from _hinted(own, f"{prefix}{name}.", depth + 1)
        else:
            yield prefix + name, _arrow_type(own)


def _without_none(hint: Any) -> Any:
    with suppress(Exception):  # Beam has no form for some of Python's types.
        hint = native_type_compatibility.convert_to_beam_type(hint)
    options = [x for x in getattr(hint, "union_types", ()) if x not in (None, type(None))]
    return options[0] if len(options) == 1 else hint


def _arrow_type(hint: Any, enclosing: tuple[Any, ...] = ()) -> pa.DataType:
    """`enclosing` has the records that it is nested in, since a class can hold its own kind."""
    hint = _without_none(hint)
    if isinstance(hint, typehints.SequenceTypeConstraint):
        return pa.list_(_arrow_type(hint.inner_type, enclosing))
    if hint not in enclosing and (fields := _fields_of(hint)) is not None:
        return pa.struct({name: _arrow_type(own, (*enclosing, hint)) for name, own in fields})
    return _ARROW_TYPES.get(hint, pa.null()) if isinstance(hint, type) else pa.null()

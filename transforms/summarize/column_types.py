"""Checks the columns that a job reads against its input's schema, and works out their types."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import pyarrow as pa

from ...core.errors import did_you_mean
from ...core.measures.fields import TIMESTAMP
from ...core.schema import Column, Kind
from ..io.errors import DataError, as_arguments
from ..io.formats.names import matching_names
from ..io.options import ParseOptions
from ..io.parsing.types import infer_types
from ..io.read_events import EventSource

Schema = Mapping[str, pa.DataType]


def find_field(name: str, names: Iterable[str]) -> str | None:
    """The field that is meant, whatever its letter case."""
    found = matching_names(name, list(names))
    return found[0] if len(found) == 1 else None


def check_fields(names: Iterable[str], schema: Schema, source: EventSource | None) -> None:
    for name in names:
        is_inside_any = any(
            name.startswith(f"{x}.") and pa.types.is_null(schema[x]) for x in schema
        )
        if find_field(name, schema) is None and not is_inside_any:
            listed = ", ".join(map(repr, list(schema)[:200]))
            hint = did_you_mean(name, schema) or (
                ". Name it in columns= of ReadEvents" if source else ""
            )
            raise ValueError(f"the input has no field {name!r}. Its fields are {listed}{hint}")


def column_types(
    parsing: ParseOptions, schema: Schema | None, source: EventSource | None
) -> dict[str, pa.DataType]:
    """By label, with null where a type cannot be known before the job runs."""
    types = {}
    for column in parsing.columns:
        field = find_field(column.name, schema or {})
        kind = schema[field] if schema and field else pa.null()
        if column.kind is Kind.ROW and schema:
            kind = pa.struct(schema)
        types[column.label] = _parsed_type(column, kind, parsing)
    if source and source.files:
        formats = {
            x: getattr(source.options.parsing, x) for x in ("time_format", "decimal", "missing")
        }
        options = replace(source.options, parsing=replace(parsing, **formats))
        try:
            types |= infer_types(source.files, options)
        except DataError as error:
            raise ValueError(f"{as_arguments(str(error))} to ReadEvents") from error
    return {label: kind for label, kind in types.items() if kind is not None}


def _parsed_type(column: Column, kind: pa.DataType, parsing: ParseOptions) -> pa.DataType | None:
    """None where the type makes no difference."""
    is_temporal = pa.types.is_timestamp(kind) or pa.types.is_date(kind)
    if column.kind in (Kind.KEY, Kind.ROW):
        return kind
    if column.kind is Kind.ORDERED and (is_temporal or column.name == parsing.time_column):
        return TIMESTAMP
    if column.kind in (Kind.NUMBER, Kind.EXACT, Kind.WEIGHT) and (
        is_temporal or pa.types.is_nested(kind)
    ):
        raise TypeError(f"the field {column.name!r} must hold numbers, and its type is {kind}")
    if column.kind not in (Kind.EXACT, Kind.ORDERED, Kind.WEIGHT):
        return None
    if pa.types.is_integer(kind):
        return pa.int64()
    if pa.types.is_decimal(kind) or pa.types.is_null(kind):
        return kind
    return (
        pa.float64() if column.kind is not Kind.ORDERED or pa.types.is_floating(kind) else pa.null()
    )

"""Avro's logical types, and those that Kafka Connect and Debezium name in a schema.

fastavro fails a whole block for one value that Python cannot hold, in any field. So a schema's
logical types are renamed, to readers that fall back on text or on the stored value.
"""

import uuid
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import pyarrow as pa
from fastavro.read import LOGICAL_READERS

from ..parsing.text import as_text
from .connect import BITS, TEMPORAL, VARIABLE_DECIMAL, bits_of, decimal_of

_PREFIX = "beamsketch."
_TIMES = {
    "date": pa.date32(),
    **{
        f"{name}-{word}": pa.timestamp(unit, zone)
        for name, zone in [("timestamp", "UTC"), ("local-timestamp", None)]
        for word, unit in [("millis", "ms"), ("micros", "us"), ("nanos", "ns")]
    },
}

_Reader = Callable[..., Any]

COLUMN_TYPES = {"float": pa.float32(), **TEMPORAL} | {x: _TIMES[x] for x in _TIMES if "nanos" in x}
"""Of the fields that are decoded as plain numbers, by the name of their type."""


def type_name(schema: dict[str, Any]) -> str:
    if "logicalType" not in schema and (name := schema.get("connect.name")):
        return str(name if name in (*TEMPORAL, BITS, VARIABLE_DECIMAL) else schema["type"])
    return str(schema.get("logicalType", schema["type"]))


def with_safe_types(schema: Any) -> Any:
    """A copy of a valid schema, whose every value can be decoded."""
    if isinstance(schema, list):
        return list(map(with_safe_types, schema))
    if not isinstance(schema, dict):
        return schema
    inner = {
        x: with_safe_types(schema[x]) for x in ("type", "fields", "items", "values") if x in schema
    }
    copy = {name: value for name, value in schema.items() if not name.startswith("__")} | inner
    if "logicalType" in schema or "connect.name" in schema:
        copy["logicalType"] = _PREFIX + type_name(schema)
    return copy


def _safely(read: _Reader, name: str, value: Any, *schemas: Any) -> Any:
    try:
        return read(value, *schemas)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return _far_time(value, name) if name in _TIMES else value


@lru_cache(maxsize=64)
def _far_time(count: int, name: str) -> str | int:
    kind = _TIMES[name]
    if abs(count) >> (kind.bit_width - 1):
        return count
    return str(as_text(pa.array([count], kind))[0].as_py())


def _register() -> None:
    ours: dict[str, _Reader] = {
        "fixed-uuid": lambda value, *_: uuid.UUID(bytes=value),
        f"bytes-{BITS}": lambda value, *_: bits_of(value),
        f"record-{VARIABLE_DECIMAL}": lambda value, *_: decimal_of(value["value"], value["scale"]),
    }
    for key, read in (dict(LOGICAL_READERS) | ours).items():
        stored, _, name = key.partition("-")
        LOGICAL_READERS[f"{stored}-{_PREFIX}{name}"] = partial(_safely, read, name)


_register()

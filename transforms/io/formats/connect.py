"""The logical types of Kafka Connect and Debezium, in JSON that carries its own schema."""

import base64
import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import pyarrow as pa

from ..parsing.text import as_text, decimal_text, empty_as_null

PAYLOAD = "payload."
BITS = "io.debezium.data.Bits"
VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"
# A timestamp that is a number is one with no zone, whose clock was read as if it were in UTC.
TEMPORAL = {
    "org.apache.kafka.connect.data.Date": pa.date32(),
    "org.apache.kafka.connect.data.Time": pa.time32("ms"),
    "org.apache.kafka.connect.data.Timestamp": pa.timestamp("ms"),
    "io.debezium.time.Date": pa.date32(),
    "io.debezium.time.Time": pa.time32("ms"),
    "io.debezium.time.MicroTime": pa.time64("us"),
    "io.debezium.time.NanoTime": pa.time64("ns"),
    "io.debezium.time.Timestamp": pa.timestamp("ms"),
    "io.debezium.time.MicroTimestamp": pa.timestamp("us"),
    "io.debezium.time.NanoTimestamp": pa.timestamp("ns"),
}

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_PLAIN_NUMBERS = ("io.debezium.time.MicroDuration", "io.debezium.time.Year")
_LONGEST_NUMBER = 1000  # Bytes. Writing one out takes quadratic time.
_START = re.compile(rb'\s*\{\s*"(schema|payload)"\s*:')


def is_envelope(record: Any) -> bool:
    return isinstance(record, dict) and record.keys() == {"schema", "payload"}


def has_envelopes(records: Iterator[bytes]) -> bool:
    """The first that is an object tells."""
    first = next((x for x in records if x.lstrip().startswith(b"{")), b"")
    try:
        return bool(_START.match(first)) and is_envelope(json.loads(first))
    except (RecursionError, ValueError):
        return False


def field_schema(schema: Any, path: str) -> dict[str, Any] | None:
    """That of a field of the payload, if its values are not written as they are meant."""
    for name in path.split("."):
        fields = schema.get("fields") if isinstance(schema, dict) else None
        named = (x for x in fields if isinstance(x, dict)) if isinstance(fields, list) else ()
        schema = next((x for x in named if x.get("field") == name), None)
    if not schema or not isinstance(logical := schema.get("name"), str):
        return None
    is_plain = schema.get("type") in ("string", "boolean", "struct") or logical in _PLAIN_NUMBERS
    return None if is_plain and logical != VARIABLE_DECIMAL else dict(schema)


def decoded(schema: dict[str, Any], values: list[str]) -> pa.Array:
    """From the JSON of a field's values to their text. Null for one that cannot be read."""
    found = [_decoded(schema, value) for value in values]
    if (kind := TEMPORAL.get(schema["name"])) is None:
        return pa.array(found, pa.string())
    times = pa.array(found, kind)
    return empty_as_null(as_text(times))[0]


def decimal_of(data: bytes, scale: int) -> Decimal:
    if len(data) > _LONGEST_NUMBER:
        raise ValueError("the number is too long")
    return Decimal(f"{int.from_bytes(data, signed=True)}E{-scale}")


def bits_of(data: bytes) -> Decimal:
    return decimal_of(b"\0" + data[::-1], 0)


def _decoded(schema: dict[str, Any], text: str) -> str | int | None:
    name = schema["name"]
    try:
        value = json.loads(text)
        if name in TEMPORAL:
            fits = type(value) is int and not abs(value) >> (TEMPORAL[name].bit_width - 1)
            return value if fits else None
        if name == _DECIMAL and not isinstance(value, str):  # With decimal.format=NUMERIC.
            return decimal_text(Decimal(text))
        if name == _DECIMAL:
            return decimal_text(decimal_of(_bytes(value), int(schema["parameters"]["scale"])))
        if name == VARIABLE_DECIMAL:
            return decimal_text(decimal_of(_bytes(value["value"]), int(value["scale"])))
        return decimal_text(bits_of(_bytes(value))) if name == BITS else None
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return None


def _bytes(text: str) -> bytes:
    return base64.b64decode(text, validate=True)

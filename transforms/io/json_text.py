"""Writes any value that a file can hold as strict JSON."""

import base64
import datetime
import json
import math
from decimal import Decimal
from typing import Any

import orjson


class ExactNumber:
    """A decimal that is written as a JSON number, with all its digits. A plain one is text."""

    def __init__(self, value: Decimal) -> None:
        self.value = value


def json_fraction(text: str) -> float | Decimal:
    """A `parse_float` that keeps the digits of an ExactNumber, where a float would lose some."""
    number, exact = float(text), Decimal(text)
    return number if Decimal(repr(number)) == exact else exact


def to_jsonable(value: Any) -> Any:
    """The value in JSON's own types. NaN and the infinities, which JSON lacks, become None."""
    if isinstance(value, dict):
        return {str(name): to_jsonable(item) for name, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [to_jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return float(value.value) if isinstance(value, ExactNumber) else str(value)


def _for_orjson(value: Any) -> Any:
    return orjson.Fragment(f"{value.value:f}") if type(value) is ExactNumber else to_jsonable(value)


_ENCODER = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=to_jsonable)
_COMPACT = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))
_LINE = orjson.OPT_APPEND_NEWLINE | orjson.OPT_PASSTHROUGH_DATETIME


def to_json(value: Any) -> str:
    try:
        return _ENCODER.encode(value)
    except ValueError:
        return _ENCODER.encode(to_jsonable(value))


def json_line(value: Any) -> bytes:
    try:
        return orjson.dumps(value, _for_orjson, _LINE)
    except TypeError:  # It takes no integer of over 64 bits, and no half of a surrogate pair.
        return _COMPACT.encode(to_jsonable(value)).encode(errors="backslashreplace") + b"\n"

"""Writes any value that a file can hold as strict JSON."""

import base64
import datetime
import json
import math
from typing import Any

import orjson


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
    return str(value)


_ENCODER = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=to_jsonable)
_LINE = orjson.OPT_APPEND_NEWLINE | orjson.OPT_PASSTHROUGH_DATETIME


def to_json(value: Any) -> str:
    try:
        return _ENCODER.encode(value)
    except ValueError:
        return _ENCODER.encode(to_jsonable(value))


def json_line(value: Any) -> bytes:
    try:
        return orjson.dumps(value, to_jsonable, _LINE)
    except TypeError:  # It takes no integer of over 64 bits, and no half of a surrogate pair.
        return to_json(value).encode(errors="backslashreplace") + b"\n"

"""Decodes the least and greatest values that a Parquet footer gives for a column chunk."""

import json
import struct
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from .source import Statistics

_NULL_COUNT, _MAX_VALUE, _MIN_VALUE = 3, 5, 6  # The numbers of these fields in Parquet's Thrift.
_LAYOUTS = {"INT32": "<i", "INT64": "<q", "FLOAT": "<f", "DOUBLE": "<d"}
_UNITS = {"milliseconds": "ms", "microseconds": "us", "nanoseconds": "ns"}


def statistics_of(fields: dict[int, Any], column: pq.ColumnSchema, kind: pa.DataType) -> Statistics:
    """`kind` is the type that the column is read as. The ends are null where they are not known."""
    has_nulls = fields.get(_NULL_COUNT) != 0 or pa.types.is_floating(kind)  # NaN is missing too.
    with suppress(KeyError, TypeError, ValueError, struct.error, pa.ArrowException):
        return Statistics(_ends([fields[_MIN_VALUE], fields[_MAX_VALUE]], column, kind), has_nulls)
    return Statistics(pa.nulls(2, kind), has_nulls)


def _ends(stored: list[bytes], column: pq.ColumnSchema, kind: pa.DataType) -> pa.Array:
    if pa.types.is_string(kind):
        return pa.array([bytes.decode(end) for end in stored], kind)
    least, most = (struct.unpack(_LAYOUTS[column.physical_type], end)[0] for end in stored)
    if not least <= most:
        raise ValueError("the statistics are out of order")
    if pa.types.is_timestamp(kind):
        unit = _UNITS[json.loads(column.logical_type.to_json())["timeUnit"]]
        return pa.array([least, most], pa.timestamp(unit, kind.tz))
    if pa.types.is_signed_integer(kind) or kind in (pa.float32(), pa.float64(), pa.date32()):
        return pa.array([least, most], kind)
    return pa.nulls(2, kind)

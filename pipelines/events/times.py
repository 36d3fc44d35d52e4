"""Reads any column as instants."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...transforms.batches.plan import epoch_microseconds
from ._parse import Status, parse_times
from .numbers import as_numbers
from .text import as_text, string_buffers


class Times(NamedTuple):
    microseconds: NDArray[np.int64]
    missing: NDArray[np.bool_]
    bad: NDArray[np.bool_]
    local: NDArray[np.bool_]  # These had no zone, and were read as UTC.


def as_times(column: pa.Array) -> Times:
    none = np.zeros(len(column), bool)
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        missing = column.is_null().to_numpy(zero_copy_only=False)
        times = epoch_microseconds(column.fill_null(pa.scalar(0, column.type)))
        return Times(times, missing, none, none if getattr(column.type, "tz", None) else ~missing)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        values, missing, bad = as_numbers(column)
        return Times(_from_epoch(values), missing, bad, none)
    text, _ = as_text(column)
    statuses, times = parse_times(*string_buffers(text))
    missing, bad = none, statuses == Status.BAD.value
    if bad.any():
        rest = np.flatnonzero(bad)
        values, missing[rest], bad[rest] = as_numbers(text if bad.all() else text.take(rest))
        times[rest] = _from_epoch(values)
    return Times(times, missing, bad, statuses == Status.LOCAL.value)


def _from_epoch(numbers: NDArray[Any]) -> NDArray[np.int64]:
    """The size tells the unit, rightly for any time in seconds or any time from 1974 on."""
    if numbers.dtype.kind == "f":
        numbers = np.nan_to_num(numbers).clip(-1e21, 1e21)
    size = np.abs(numbers.astype(np.float64))
    scale = np.where(size < 1e11, 10**6, np.where(size < 1e14, 1000, 1))
    times = np.where(size < 1e17, numbers * scale, numbers // 1000)
    return np.asarray(times.round() if times.dtype.kind == "f" else times, np.int64)


def in_zone(times: NDArray[np.int64], zone: str) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Reads wall-clock times in a zone. Also says which a change of clocks skipped or repeated."""
    clock = pa.array(times, pa.timestamp("us"))
    earliest, latest = (
        pc.assume_timezone(clock, zone, ambiguous=side, nonexistent=side).cast("int64").to_numpy()
        for side in ("earliest", "latest")
    )
    return earliest, earliest != latest

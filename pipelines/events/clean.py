"""Makes one typed Arrow batch of the usable rows, and gives every other row a reason."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...core.windows import Windows
from ..options import InputOptions
from ..sources.source import RawBatch
from .numbers import as_numbers
from .text import as_text, empty_as_null
from .times import as_times, in_zone

TIME, KEY, WEIGHT, VALUE, GROUP, ROW = "time", "key", "weight", "value", "group", "row"
MAX_WEIGHT = 1e21  # A billion of these still fit in a summary.


def clean(raw: RawBatch, options: InputOptions) -> pa.RecordBatch:
    """The reasons go in `raw.reasons`."""
    columns: dict[str, pa.Array] = {}
    nothing = np.ones(len(raw.positions), bool)
    if options.time_column and (windows := options.windows):
        columns[TIME] = _times(raw, options.time_column, options.timezone, windows)
    if options.group_column:
        columns[GROUP], _ = _labels(raw, options.group_column)
    if options.key_column:
        columns[KEY], missing = _labels(raw, options.key_column)
        nothing &= missing
    if options.value_column:
        values, missing, bad = as_numbers(raw.columns[options.value_column])
        raw.reject(bad, f"{options.value_column} is not a finite number")
        columns[VALUE] = pa.array(np.where(missing, np.nan, values))
        nothing &= missing
    if options.weight_column:
        columns[WEIGHT] = _weights(raw, options.weight_column)
    if options.key_column and options.value_column:
        raw.reject(nothing, f"both {options.key_column} and {options.value_column} are missing")
    else:
        raw.reject(nothing, f"{options.key_column or options.value_column} is missing")
    if raw.whole_rows is not None:
        columns[ROW] = raw.whole_rows
    batch = pa.RecordBatch.from_pydict(columns)
    if not raw.reasons:
        return batch
    usable = np.ones(len(batch), bool)
    usable[list(raw.reasons)] = False
    return batch.filter(usable)


def _labels(raw: RawBatch, name: str) -> tuple[pa.Array, NDArray[np.bool_]]:
    text, bad = as_text(raw.columns[name])
    raw.reject(bad, f"{name} is not UTF-8 text")
    return empty_as_null(text)


def _weights(raw: RawBatch, name: str) -> pa.Array:
    weights, missing, bad = as_numbers(raw.columns[name])
    raw.reject(bad, f"{name} is not a finite number")
    raw.reject(missing, f"{name} is missing, and a row needs its weight")
    raw.reject(weights < 0, f"{name} is negative, and a weight cannot be")
    raw.reject(weights > MAX_WEIGHT, f"{name} is over the largest weight, {MAX_WEIGHT:g}")
    return pa.array(weights)


def _times(raw: RawBatch, name: str, zone: str, windows: Windows) -> pa.Array:
    times, missing, bad, local = as_times(raw.columns[name])
    raw.reject(missing, f"{name} is missing")
    raw.reject(bad, f"{name} is neither an ISO 8601 time nor a number since 1970")
    if zone != "UTC" and local.any():
        times, unsure = times.copy(), np.zeros(len(times), bool)
        local = local & ~windows.out_of_range(times)
        times[local], unsure[local] = in_zone(times[local], zone)
        raw.reject(unsure, f"{name} was skipped or repeated when the clocks changed in {zone}")
    raw.reject(windows.out_of_range(times), f"{name} has a window outside the years 1 to 9999")
    return pa.array(times, pa.timestamp("us", "UTC"))

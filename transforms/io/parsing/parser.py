"""Makes one typed Arrow batch of the usable rows, and gives every other row a reason."""

import shlex
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....core.windows import Windows
from ....pipelines.cli.options import InputOptions
from ..formats.source import RawBatch
from .change_feed import read_operations
from .inference import InferredFormat
from .keys import as_edges, normalize_keys
from .numbers import Numbers, as_formatted_numbers
from .text import as_text, empty_as_null
from .times import as_times, in_zone

TIME, KEY, WEIGHT, VALUE, GROUP, ROW = "time", "key", "weight", "value", "group", "row"
SIGN = (
    "sign"  # With deletions: 1 for a row that puts its value in, and -1 for one that takes it out.
)
IS_EVENT = "is_event"  # False for the second row that an update becomes.
_REPLACES, _BEFORE = "replaces", "before "
MAX_WEIGHT = 1e21  # A billion of these still fit in a summary.


def clean(raw: RawBatch, options: InputOptions, spelling: InferredFormat) -> pa.RecordBatch:
    """The reasons go in `raw.reasons`."""
    columns: dict[str, pa.Array] = {}
    raw.notes.update(spelling.notes)
    if options.missing:
        raw.columns = {name: _blanked(x, options.missing) for name, x in raw.columns.items()}
    signs, replaces, before = None, None, None
    if options.operations:
        signs, replaces, before = read_operations(raw, options.operations, options.images)
    if options.time_column and (windows := options.windows):
        columns[TIME] = _times(raw, options.time_column, options.timezone, windows, spelling)
    columns |= _measures(raw, options, spelling, signs)
    if before is not None and replaces is not None:
        earlier = _measures(before, options, spelling, np.full(len(replaces), -1))
        columns |= {_BEFORE + name: column for name, column in earlier.items()}
        columns[_REPLACES] = pa.array(replaces)
    if raw.whole_rows is not None:
        columns[ROW] = raw.whole_rows
    batch = pa.RecordBatch.from_pydict(columns)
    if not raw.reasons:
        return batch
    usable = np.ones(len(batch), bool)
    usable[list(raw.reasons)] = False
    return batch.filter(usable)


def unfolded(events: pa.RecordBatch) -> pa.RecordBatch:
    """Adds, for each update, a row that deletes what it replaced."""
    if _REPLACES not in events.column_names:
        return events
    updates = events.filter(events.column(_REPLACES))
    places = np.arange(len(events) + len(updates))
    columns = {IS_EVENT: pa.array(places < len(events))}
    for name in events.column_names:
        if name == ROW:
            columns[name] = events.column(name).take(pa.array(places, mask=places >= len(events)))
        elif name != _REPLACES and not name.startswith(_BEFORE):
            old = updates.column(name if name == TIME else _BEFORE + name)
            both = [events.column(name), old]
            if old.type != both[0].type:
                both = [column.cast(pa.float64(), safe=False) for column in both]
            columns[name] = pa.concat_arrays(both)
    return pa.RecordBatch.from_pydict(columns)


def _measures(
    raw: RawBatch, options: InputOptions, spelling: InferredFormat, signs: NDArray[np.int64] | None
) -> dict[str, pa.Array]:
    columns: dict[str, pa.Array] = {}
    nothing = np.ones(len(raw.positions), bool)
    if options.group_column:
        columns[GROUP], _ = _labels(raw, options.group_column, options)
    if options.key_column:
        columns[KEY], missing = _labels(raw, options.key_column, options)
        nothing &= missing
    if options.other_end:
        ends, missing = _labels(raw, options.other_end, options)
        raw.reject(missing, f"{options.other_end} is missing")
        columns[KEY] = as_edges(columns[KEY], ends)
    if options.value_column:
        values, missing, _ = _numbers(raw, options.value_column, spelling)
        columns[VALUE] = pa.array(np.where(missing, np.nan, values))
        nothing &= missing
    if options.weight_column:
        weights = _weights(raw, options.weight_column, spelling, options.takes_deletions)
        columns[WEIGHT] = pa.array(weights if signs is None else weights * signs)
        signs = np.where(weights < 0, -1, 1) if signs is None and options.takes_deletions else signs
    elif signs is not None:
        columns[WEIGHT] = pa.array(signs)
    if signs is not None:
        columns[SIGN] = pa.array(signs)
    if options.key_column and options.value_column:
        raw.reject(nothing, f"both {options.key_column} and {options.value_column} are missing")
    else:
        raw.reject(nothing, f"{options.key_column or options.value_column} is missing")
    return columns


def _blanked(column: pa.Array, words: str) -> pa.Array:
    text = pc.ascii_trim_whitespace(as_text(column)[0])
    is_missing = pc.is_in(text, pa.array([word.strip() for word in words.split(",")]))
    if pa.types.is_string(column.type):
        return pc.if_else(is_missing, "", column)
    return column.take(pa.array(np.arange(len(column)), mask=np.asarray(is_missing)))


def _labels(raw: RawBatch, name: str, options: InputOptions) -> tuple[pa.Array, NDArray[np.bool_]]:
    text, bad = as_text(raw.columns[name])
    raw.reject(bad, f"{name} is not UTF-8 text")
    text, null_words = normalize_keys(text, options.exact_keys)
    if options.missing is None:
        raw.notes.update(
            f"{name} is at times {word}, which counts as text; if that means missing, "
            f"add --missing {shlex.quote(word)}"
            for word in null_words
        )
    return empty_as_null(text)


def _numbers(raw: RawBatch, name: str, spelling: InferredFormat) -> Numbers:
    numbers, unsure = as_formatted_numbers(raw.columns[name], spelling.decimal)
    raw.reject(unsure, f"{name} has a comma or point that is out of place; --decimal sets the mark")
    raw.reject(numbers.bad, f"{name} is not a finite number")
    return numbers


def _weights(raw: RawBatch, name: str, spelling: InferredFormat, signed: bool) -> NDArray[Any]:
    weights, missing, _ = _numbers(raw, name, spelling)
    raw.reject(missing, f"{name} is missing, and a row needs its weight")
    if not signed:
        raw.reject(weights < 0, f"{name} is negative, which takes summarize --deletions")
    raw.reject(abs(weights) > MAX_WEIGHT, f"{name} is over the largest weight, {MAX_WEIGHT:g}")
    return np.where(np.isfinite(weights), weights, 0) if signed else weights


def _times(
    raw: RawBatch, name: str, zone: str, windows: Windows, spelling: InferredFormat
) -> pa.Array:
    found = as_times(raw.columns[name], spelling.time_format, spelling.usual_unit)
    times, missing, bad, local, unordered = found
    raw.reject(missing, f"{name} is missing")
    raw.reject(unordered, f"{name} may have day or month first; add --time_format dmy or mdy")
    how = f"as {spelling.time_format}" if spelling.time_format else "in a known spelling"
    raw.reject(bad, f"{name} is not a time {how}; --time_format sets the spelling")
    if zone != "UTC" and local.any():
        times, unsure = times.copy(), np.zeros(len(times), bool)
        local = local & ~windows.out_of_range(times)
        times[local], unsure[local] = in_zone(times[local], zone)
        raw.reject(unsure, f"{name} was skipped or repeated when the clocks changed in {zone}")
    raw.reject(windows.out_of_range(times), f"{name} has a window outside the years 1 to 9999")
    return pa.array(times, pa.timestamp("us", "UTC"))

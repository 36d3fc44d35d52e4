"""Judges from a file's statistics or partition whether the filter leaves out a run of rows."""

from collections.abc import Mapping

import pyarrow as pa

from ....core.conditions.ranges import ValueRange, may_match
from ....core.schema import Kind
from ..formats.names import matching_names
from ..formats.source import Statistics
from ..options import ParseOptions
from .columns import ColumnParser
from .inference import InferredFormat


def filters_all(
    options: ParseOptions, inferred: InferredFormat, statistics: Mapping[str, Statistics]
) -> bool:
    """Whether parsing the rows would count each as filtered, and none as a reject."""
    if options.where is None or options.is_change_feed or options.missing:
        return False
    ranges = {}
    for column in options.where.columns:
        ends, has_nulls = statistics[column.name]
        if ends.null_count or not _keeps_order(ends, column.kind, options.timezone):
            is_readable = column.kind is Kind.ANY or (
                column.kind is Kind.TEXT and pa.types.is_string(ends.type)
            )
            if column.strict and not is_readable:
                return False
            continue
        parsed = ColumnParser({column.name: ends}, options, inferred, set()).parse(column)
        if parsed.problems:
            return False
        if not parsed.values.null_count:
            ranges[column.label] = ValueRange(parsed.values, has_nulls)
    return not may_match(options.where, ranges)


def filters_partition(options: ParseOptions, partition: tuple[tuple[str, str | None], ...]) -> bool:
    """Whether no row with these values can match the filter, whatever else it holds."""
    if options.where is None or options.is_change_feed or options.missing:
        return False
    values, ranges = dict(partition), {}
    for column in options.where.columns:
        for name in matching_names(column.name, list(values))[:1]:
            ends = {column.name: pa.repeat(values[name] or "", 2)}
            parsed = ColumnParser(ends, options, InferredFormat.given(options), set()).parse(column)
            is_in_doubt = column.kind is Kind.TIME and (values[name] or "").isdecimal()
            if not (parsed.values.null_count or (is_in_doubt and not options.time_format)):
                ranges[column.label] = ValueRange(parsed.values, False)
    return bool(ranges) and not may_match(options.where, ranges)


def _keeps_order(ends: pa.Array, kind: Kind, zone: str) -> bool:
    """Whether all that lies between the ends can be read, and then lies between theirs.

    Text is trimmed and normalized, and a local time may be skipped or repeated.
    """
    if pa.types.is_string(ends.type):
        return bool(ends[0] == ends[1])
    if pa.types.is_temporal(ends.type):
        is_local = not getattr(ends.type, "tz", None) and zone != "UTC"
        return kind is Kind.ANY or (kind is Kind.TIME and not is_local)
    return kind in (Kind.NUMBER, Kind.ANY)

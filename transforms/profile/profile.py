"""The public transform that describes every column."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.utils.windowed_value import WindowedValue

from ...core.aggregation.partials import PartialAggregates, merge_all
from ...core.profile.column import QUANTILE_FIELDS
from ...core.profile.measures import AGGREGATION
from ...core.profile.readings import Preferences
from ...core.profile.table import TableProfile
from ...core.windows import find_zone
from .. import counters
from ..io.errors import as_arguments
from ..io.options import ParseOptions, ReadOptions
from ..io.parsing.times import ORDERS
from ..summarize.input_schema import event_source
from ..summarize.rows import Record
from .elements import of_arrow, of_records
from .profiler import ColumnBatch, Profiler

_RECORDS_AT_ONCE = 4096
_COUNTS = ("rows", "missing", "mismatched", "distinct", "distinct_lower", "distinct_upper")
_ENTRY = RowTypeConstraint.from_fields(
    [("key", str), ("value", int), ("lower", int), ("upper", int)]
).user_type
_ROW = RowTypeConstraint.from_fields(
    [
        ("column", str),
        ("type", str),
        *((name, int) for name in _COUNTS),
        *((name, Any) for name in ("min", "max", *QUANTILE_FIELDS)),
        ("top", Sequence[_ENTRY]),  # type: ignore[valid-type]
        ("notes", Sequence[str]),
    ]
)


class Profile(beam.PTransform[beam.PCollection[Any], beam.PCollection[beam.Row]]):
    """Describes every column in one pass: its type, missing and distinct values, and their spread.

    The input is that of ReadEvents, or Rows, NamedTuples, dicts, dataclasses, Arrow batches or
    Arrow tables. A nested field has a dotted name. The output is a Row for each column of each
    window, with `column`, `type`, `rows`, `missing`, `mismatched`, `distinct`, `min`, `max`, `p1`,
    `p25`, `p50`, `p75`, `p99`, `top` and `notes`. The distinct count and the quantiles have
    `_lower` and `_upper` too. The range and the quantiles are numbers, or times in ISO 8601.

    Args:
        time_format: "dmy", "mdy" or "ymd", for dates that could be read in several ways.
        timezone: The zone of times that name none. Without it, that of ReadEvents, or UTC.
        decimal: "point" or "comma", for numbers that could be read in both ways.
        missing: Words that mean a missing value in any column, separated by commas.
    """

    def __init__(
        self,
        *,
        time_format: str | None = None,
        timezone: str | None = None,
        decimal: str | None = None,
        missing: str | None = None,
    ) -> None:
        super().__init__()
        if time_format is not None and time_format not in ORDERS:
            raise ValueError(f"time_format must be one of {', '.join(ORDERS)}, not {time_format!r}")
        find_zone(timezone or "UTC")
        ReadOptions(input=("",), parsing=ParseOptions(decimal=decimal)).check()
        given = dict(time_format=time_format, timezone=timezone, decimal=decimal, missing=missing)  # noqa: C408
        self._given: dict[str, Any] = {name: x for name, x in given.items() if x is not None}

    def expand(self, elements: beam.PCollection[Any]) -> beam.PCollection[beam.Row]:
        source = event_source(elements)
        options = replace(source.options.parsing if source else ParseOptions(), **self._given)
        rows: beam.PCollection[beam.Row] = (
            elements
            | "Sketch" >> SketchColumns(options)
            | "Rows" >> beam.FlatMap(_rows, preferences_of(options)).with_output_types(_ROW)
        )
        return rows

    def display_data(self) -> dict[str, Any]:
        return dict(self._given)


class SketchColumns(beam.PTransform[beam.PCollection[Any], beam.PCollection[bytes]]):
    """The first half of Profile: the bytes of each window's merged PartialAggregates.

    Args:
        options: How values are read.
    """

    def __init__(self, options: ParseOptions) -> None:
        super().__init__()
        self._options = options

    def expand(self, elements: beam.PCollection[Any]) -> beam.PCollection[bytes]:
        fn = beam.ParDo(_SketchFn(self._options))
        merged: beam.PCollection[bytes] = (
            elements
            | "Aggregate" >> fn.with_output_types(tuple[int, bytes])
            | "Gather" >> beam.GroupByKey()
            | "Merge" >> beam.Map(_merged).with_output_types(bytes)
        )
        return merged


def preferences_of(options: ParseOptions) -> Preferences:
    return Preferences(options.time_column, options.time_format, options.timezone, options.decimal)


class _SketchFn(beam.DoFn):
    def __init__(self, options: ParseOptions) -> None:
        self._options = options

    def start_bundle(self) -> None:
        self._profilers = defaultdict[Any, Profiler](lambda: Profiler(self._options))
        self._records = defaultdict[Any, list[Any]](list)

    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> None:
        if isinstance(element, ColumnBatch):
            self._add(window, [element])
        elif isinstance(element, (pa.RecordBatch, pa.Table)):
            self._add(window, of_arrow(element))
        else:
            self._records[window].append(element)
            if len(self._records[window]) >= _RECORDS_AT_ONCE:
                self._add(window, [of_records(self._records.pop(window))])

    def finish_bundle(self) -> Iterator[WindowedValue]:
        for window, records in self._records.items():
            self._add(window, [of_records(records)])
        profilers = self._profilers
        self.start_bundle()
        for window, profiler in profilers.items():
            for partials in profiler.partials():
                yield WindowedValue((0, partials.to_bytes()), window.max_timestamp(), (window,))

    def _add(self, window: Any, batches: Iterable[ColumnBatch]) -> None:
        for batch in batches:
            counters.batch_rows.inc(batch.rows)
            self._profilers[window].add(batch)


def _merged(element: tuple[int, Iterable[bytes]]) -> bytes:
    merged = merge_all(map(PartialAggregates.from_bytes, element[1]), AGGREGATION.aggregators)
    assert merged is not None
    return merged.to_bytes(compress=False)


def _rows(merged: bytes, preferences: Preferences) -> Iterator[beam.Row]:
    profile = TableProfile.of(PartialAggregates.from_bytes(merged), preferences)
    counters.output_rows.inc(len(profile.columns))
    for column in profile.columns.values():
        row = column.row()
        row["top"] = list(map(Record, row["top"]))
        row["notes"] = list(map(as_arguments, row["notes"]))
        yield beam.Row(**row)

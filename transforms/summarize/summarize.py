"""The public GROUP BY."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.window import FixedWindows, GlobalWindows

from ...core.aggregation.aggregation import (
    EVENTS,
    WINDOW_END,
    WINDOW_START,
    Aggregation,
    group_names,
    prepare_measures,
)
from ...core.conditions import parse_condition
from ...core.measures import Measure, parse_named
from ...core.measures.arguments import choice_of
from ...core.schema import Column, Kind
from ...core.windows import Duration, Windows, find_zone
from ..io.options import ParseOptions, Requirement
from .column_types import check_fields, column_types
from .input_schema import event_source, input_schema
from .panes import SummarizePanes, has_default_trigger
from .parse import Parser
from .rows import SKETCH_SUFFIX, RowFormat
from .windowing import windows_like

DEFAULT_WINDOW = "1h"


class Summarize(beam.PTransform[beam.PCollection[Any], beam.PCollection[beam.Row]]):
    """Approximate GROUP BY: computes measures for each window and group, in one pass.

    The input is Rows, NamedTuples, dicts, dataclasses, Arrow batches or Arrow tables, bounded or
    not. Its windows, trigger, accumulation mode and lateness are honoured. The output is Rows with
    `window_start`, `window_end`, the group columns, `events` and each measure's fields, and on a
    stream `pane`. Its `rejects` is a PCollection of Reject.

    Args:
        measures: Each measure or its text, by name; or text such as "users=distinct(user)".
        group_by: The columns whose values make a group.
        where: A SQL condition. Other rows are left out.
        time_column: Take each row's time from this column, and not from its element's timestamp.
        window: A duration, or "day", "week", "month", "quarter" or "year", in place of the input's
            windows. With `time_column` and no other windows, it is an hour.
        slide: Start a window this often, so that windows overlap.
        timezone: The zone of calendar windows, and of times with no offset.
        bad_values: What an unreadable value does to its row: "reject" it, "fail" the job, or
            "skip" the value, which makes it missing. On Dask a reject fails the job.
        cumulative: Answer for all the group's windows so far.
        operation_column: The column that says whether a row inserts, updates or deletes.
        replica_identity: "full" to trust that each deletion has the whole row, even one that looks
            like a key alone.
        signed_weight: A column of weights in which a negative one retracts an earlier row.
        schema: The types of the input's fields, where Beam does not know them: a pyarrow Schema,
            a NamedTuple or dataclass, or a dict such as {"user": str}. Without them, keys and sums
            have the type Any in the output, which Beam's sinks do not take.
        sketches: Add each measure's state to the row, as the bytes NAME_sketch.
        merge: The input is rows that carry such states, and they are merged. The measures must be
            as they were. With `window`, rows are placed by their `window_start`.
        export_sketches: Add the measures' sketches in the formats of Apache DataSketches, as the
            bytes NAME_hll, NAME_theta or NAME_kll.
    """

    def __init__(
        self,
        measures: Mapping[str, Measure | str] | str,
        group_by: str | Iterable[str] | None = None,
        *,
        where: str | None = None,
        time_column: str | None = None,
        window: Duration | None = None,
        slide: Duration | None = None,
        timezone: str = "UTC",
        bad_values: str = "reject",
        cumulative: bool = False,
        operation_column: str | None = None,
        replica_identity: str | None = None,
        signed_weight: str | None = None,
        schema: Any = None,
        sketches: bool = False,
        merge: bool = False,
        export_sketches: bool = False,
    ) -> None:
        super().__init__()
        find_zone(timezone)
        if slide is not None and window is None:
            raise ValueError("slide needs window")
        if not isinstance(measures, (str, Mapping)):
            raise TypeError(
                f"measures must be a dict such as {{'n': count()}}, not {measures!r:.60}"
            )
        named = parse_named(measures) if isinstance(measures, str) else measures
        deletions = bool(operation_column or signed_weight)
        self._aggregation = Aggregation(
            prepare_measures(named, timezone, deletions, signed_weight),
            group_names(group_by),
            None if window is None else Windows.of(window, slide, timezone),
            cumulative,
            exports=export_sketches,
        )
        self._aggregation.schema()
        self._parsing = ParseOptions(
            columns=self._aggregation.columns,
            where=None if where is None else parse_condition(where, timezone),
            time_column=time_column,
            timezone=timezone,
            keys_as_text=False,
            has_whole_images=replica_identity is not None
            and bool(choice_of("replica_identity", replica_identity, ("full",))),
            skips_bad_values=choice_of("bad_values", bad_values, ("reject", "skip", "fail"))
            == "skip",
        )
        if merge:
            self._parsing = self._of_earlier_rows()
        elif deletions:
            self._parsing = _with_deletions(self._parsing, operation_column, signed_weight)
        self._fails, self._schema = bad_values == "fail", schema
        self._sketches, self._merge = sketches, merge

    def expand(self, elements: beam.PCollection[Any]) -> beam.PCollection[beam.Row]:
        aggregation, parsing = self._with_windows(elements)
        schema, source = input_schema(elements, self._schema), event_source(elements)
        if schema is not None:
            check_fields(parsing.named_columns, schema, source)
        types = column_types(parsing, schema, None if self._schema else source)
        if self._merge:
            types = _merged_types(aggregation, schema) | types
        aggregation = replace(aggregation, types=types)
        known = {label: kind for label, kind in types.items() if not pa.types.is_null(kind)}
        parser = Parser(
            options=replace(parsing, types=known),
            declared=frozenset(schema or ()),
            merged=aggregation if self._merge else None,
        )
        panes = elements | "Aggregate" >> SummarizePanes(aggregation, parser, self._fails)
        has_panes = not elements.is_bounded or not has_default_trigger(elements.windowing)
        form = RowFormat(aggregation, has_panes, self._sketches, schema if self._merge else None)
        rows: Any = panes | "Rows" >> beam.FlatMap(form.rows).with_output_types(form.element_type())
        if hasattr(panes, "rejects"):
            rows.rejects = panes.rejects
        result: beam.PCollection[beam.Row] = rows
        return result

    def display_data(self) -> dict[str, Any]:
        aggregation, parsing = self._aggregation, self._parsing
        shown = {
            **{f"measure {name}": str(measure) for name, measure in aggregation.measures.items()},
            "group_by": ", ".join(aggregation.group_by),
            "where": parsing.where and parsing.where.text,
            "time_column": parsing.time_column,
            "windows": aggregation.windows and repr(aggregation.windows),
        }
        return {name: value for name, value in shown.items() if value}

    def _of_earlier_rows(self) -> ParseOptions:
        aggregation = self._aggregation
        states = [Column(name + SKETCH_SUFFIX) for name in aggregation.aggregators]
        columns = [*aggregation.group_columns, Column(EVENTS), *states]
        time_column = self._parsing.time_column or (WINDOW_START if aggregation.windows else None)
        if time_column:
            columns.append(Column(WINDOW_END, Kind.TIME))
        required = [
            Requirement((x,), f"{x.name} is missing") for x in columns[len(aggregation.group_by) :]
        ]
        return replace(
            self._parsing, columns=tuple(columns), required=tuple(required), time_column=time_column
        )

    def _with_windows(self, elements: Any) -> tuple[Aggregation, ParseOptions]:
        """Settles where each row's time and windows come from."""
        aggregation, parsing = self._aggregation, self._parsing
        fn, source = elements.windowing.windowfn, event_source(elements)
        is_global = isinstance(fn, GlobalWindows)
        if source and not parsing.time_column and (aggregation.windows or not is_global):
            # One timestamp cannot stand for all the rows of a batch.
            parsing = replace(parsing, time_column=source.options.parsing.time_column)
            if not (parsing.time_column or source.options.is_live):
                raise ValueError("windows over files need time_column")
        if parsing.time_column and aggregation.windows is None:
            windows = Windows.of(DEFAULT_WINDOW) if is_global else windows_like(fn)
            aggregation = replace(aggregation, windows=windows)
        if parsing.time_column and not (is_global or isinstance(fn, FixedWindows)):
            windows_like(fn)  # An element that is in several windows would be counted in each.
        if (
            source
            and source.options.is_live
            and parsing.time_column != source.options.parsing.time_column
        ):
            raise ValueError(
                f"the watermark must follow the same column; give ReadEvents "
                f"time_column={parsing.time_column!r} too"
            )
        return aggregation, replace(parsing, windows=aggregation.windows)


def _with_deletions(
    parsing: ParseOptions, operation_column: str | None, weight: str | None
) -> ParseOptions:
    reason = f"{weight} is missing, and a row needs its weight"
    required = (Requirement((Column(weight, Kind.WEIGHT),), reason),) if weight else ()
    return replace(
        parsing, operation_column=operation_column, signed_weight=weight, required=required
    )


def _merged_types(aggregation: Aggregation, schema: Any) -> dict[str, pa.DataType]:
    """The rows no longer have the columns that their states were made from."""
    return {x.label: (schema or {}).get(x.name, pa.null()) for x in aggregation.columns}

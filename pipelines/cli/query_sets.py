"""`query --overlap` and `query --cohorts`."""

from dataclasses import replace
from typing import Any

from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.finalize import window_bound
from ...core.aggregation.partials import PartialAggregates
from ...core.conditions import parse_condition
from ...core.measures import Measure
from ...transforms.io.errors import DataError
from ...transforms.io.json_text import json_line, to_jsonable
from ..report.query_table import cohort_table, overlap_lines, table
from ..report.text import printable_json
from ..settings import ALL_WINDOWS, Settings, group_columns, measures_of
from ..store.overlaps import Place, Row, SetQuestions
from ..store.regroup import Regrouping
from ..store.set_expressions import StoredSet, parse_sets
from ..store.store import Store
from .options import QueryOptions
from .options.measures import joined_conditions
from .query_range import time_range_of


def set_lines(
    options: QueryOptions, store: Store, settings: Settings, zone: str
) -> tuple[list[str], list[str]]:
    """The lines of the answer, and the notes on it."""
    group_by, notes = group_columns(settings), list[str]()
    window = options.window or (None if options.cohorts else ALL_WINDOWS)
    if window is None and store.setting("slide"):
        raise DataError("the stored windows overlap, so --cohorts needs --window")

    def load(stored: StoredSet, measure: Measure) -> PartialAggregates:
        has_range = bool(stored.start or stored.end)
        own = replace(options, start=stored.start, end=stored.end) if has_range else options
        time_range = time_range_of(own, store, zone)
        where = joined_conditions([*(options.where or []), *stored.conditions], zone)
        regrouping = Regrouping(
            store,
            Aggregation({stored.measure: measure}, group_by),
            ALL_WINDOWS if has_range else window,
            zone,
            None if where is None else parse_condition(where, zone),
            time_range,
        )
        merged = regrouping.merged()
        time_range.check()
        if merged is None:
            raise DataError(f"no stored group of {stored.measure} meets {where}")
        notes.extend(regrouping.notes())
        return time_range.clipped(merged)

    def head(place: Place) -> Row:
        return _window(place) | dict(zip(group_by, place.group, strict=True))

    questions = SetQuestions(measures_of(settings), load, window != ALL_WINDOWS)
    if options.cohorts:
        rows = [
            head(place) | x | {"returning": [_window(at) | own for at, own in x["returning"]]}
            for place, x in questions.cohorts()
        ]
        lines = cohort_table(rows, group_by)
    else:
        expressions = {text: parse_sets(text) for text in options.overlap or []}
        rows = [head(place) | answer for place, answer in questions.overlaps(expressions)]
        lines = table(rows, group_by, overlap_lines)
    if options.format == "json":
        lines = (printable_json(json_line(row).decode().rstrip("\n")) for row in rows)
    return list(lines), [*dict.fromkeys(notes), *questions.notes()]


def _window(place: Place) -> dict[str, Any]:
    start, end = (to_jsonable(window_bound(time)) for time in place[:2])
    return {"window_start": start, "window_end": end}

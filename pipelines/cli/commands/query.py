"""The `query` command."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ....core.aggregation.aggregation import Aggregation
from ....core.aggregation.finalize import finalize, records, window_bound
from ....core.aggregation.partials import PartialAggregates
from ....core.conditions import parse_condition
from ....core.errors import ParseError
from ....transforms.io.errors import DataError, UsageError
from ....transforms.io.formats.names import matching_names
from ....transforms.io.json_text import json_line, to_jsonable
from ....transforms.io.parsing.keys import keys_as_read
from ...engine.resume import BoundedSteps
from ...report.query_table import answer_lines, table
from ...report.text import printable, printable_json
from ...report.view_text import table_lines
from ...settings import ALL_WINDOWS, Settings, aggregation_of, has_released_row, measures_of
from ...sinks.json_lines import json_lines
from ...store.derived import derived_settings
from ...store.filters import SampleFilter
from ...store.questions import Questions
from ...store.regroup import Regrouping
from ...store.store import Store
from ..options import QueryOptions
from ..options.measures import column_names, joined_conditions, zone_notes
from ..query_range import time_range_of
from ..query_sets import set_lines
from .rollup import WITH_FREQUENCIES

# The flags that a run with the released flags must have had, for each question.
_NEEDS = {
    "distinct": ["key_column"],
    "top": ["key_column", "top"],
    "key": ["key_column", "top"],
    "quantiles": ["value_column"],
    "rank": ["value_column"],
    "sum": ["key_column"],
    "where": ["sample"],
}
_NO_EXPORT = {"export_sketches": False}
_BARE_COMPARISON = re.compile(r"\s*[\w.]+\s*(==|[!<>]=|[<>=])\s*[-+.\w]+\s*")


def run(options: QueryOptions) -> str:
    try:
        lines, notes = _query(options)
    except (DataError, ValueError) as error:
        raise UsageError(str(error)) from error
    notes = [printable(f"{note}.") for note in notes]
    if options.format == "table":
        return "\n".join([*map(printable, lines), *notes])
    for note in notes:
        print(note, file=sys.stderr)
    return "\n".join(lines)


def _query(options: QueryOptions) -> tuple[list[str], list[str]]:
    """The lines of the answer, and the notes on it."""
    store = Store(options.input)
    zone = options.timezone or store.setting("window_timezone")
    group_by = None if options.by_group else column_names(options.group_by) or []
    settings = derived_settings(store, options.measures(), group_by) | {"cumulative": False}
    if options.overlap or options.cohorts:
        return set_lines(options, store, settings, zone)
    on_groups = [text for text in options.where or [] if _is_on_groups(text, store)]
    questions = _questions(options, store, settings, on_groups)
    aggregation = aggregation_of(
        settings | _NO_EXPORT if "export_sketches" in settings else settings
    )
    if questions.asked:
        chosen = questions.measures(measures_of(settings), takes_first=not settings.get("measure"))
        aggregation = replace(aggregation, measures=chosen)
    where, time_range = joined_conditions(on_groups, zone), time_range_of(options, store, zone)
    condition = None if where is None else parse_condition(where, zone)
    window = options.window or ALL_WINDOWS
    regrouping = Regrouping(store, aggregation, window, zone, condition, time_range)
    merged = regrouping.merged()
    time_range.check()
    if merged is None:
        raise DataError(f"no stored group meets --where {where}")
    clipped = time_range.clipped(merged)
    notes = regrouping.notes() + zone_notes(options.window, zone)
    if (clipped.starts != merged.starts).any() or (clipped.ends != merged.ends).any():
        notes.append(
            f"The range cuts a --window {window}, whose label is the part that was counted. "
            "Durations are aligned to 1970, and --window week starts on Monday"
        )
    if not questions.asked:
        return _measure_lines(aggregation, clipped, options.format), notes
    lines = _question_lines(questions, aggregation, clipped, settings, options.format)
    if questions.where:
        questions.where.check_columns()
        notes += questions.where.notes()
    return lines, notes


def _is_on_groups(text: str, store: Store) -> bool:
    """A run with the released flags also takes `status>=500`, as a question to its sample."""
    if not has_released_row(store.settings):
        return True
    if not (store.setting("sample") and _BARE_COMPARISON.fullmatch(text)):
        with suppress(ParseError):
            names = [column.name for column in parse_condition(text).columns]
            return all(matching_names(name, store.runs[0].group_by) for name in names)
    return False


def _questions(
    options: QueryOptions, store: Store, settings: Settings, on_groups: list[str]
) -> Questions:
    """With none, a run with the released flags is asked those that it answered."""
    on_rows = [text for text in options.where or [] if text not in on_groups]
    questions = Questions(
        options.distinct,
        options.top,
        options.key and keys_as_read(options.key, store.setting("exact_keys")),
        options.quantiles,
        options.rank,
        options.sum,
        SampleFilter(on_rows) if on_rows else None,
    )
    if settings.get("measure"):
        return questions
    _check_answerable(questions, store)
    if questions.asked or not has_released_row(settings):
        return questions
    has_keys = bool(store.setting("key_column"))
    return Questions(
        distinct=has_keys,
        top=store.setting("top") if has_keys else None,
        quantiles=store.setting("quantiles") if store.setting("value_column") else None,
    )


def _check_answerable(questions: Questions, store: Store) -> None:
    for name in questions.asked:
        for needed in _NEEDS[name]:
            if not (store.setting(needed) or (needed == "top" and store.setting("deletions"))):
                raise DataError(f"--{name} needs sketches from a run with --{needed}")
    if questions.sum and not store.setting("frequency_size"):
        raise DataError(f"--sum needs sketches from a run with {WITH_FREQUENCIES}")
    if questions.where and store.setting("deletions"):
        raise DataError("--where cannot follow --deletions, whose sample has deleted rows too")


def _measure_lines(aggregation: Aggregation, merged: PartialAggregates, form: str) -> list[str]:
    aggregation.schema()
    steps = BoundedSteps(aggregation, merged, {})
    chunks = [finalize(aggregation, chunk, steps.apply(chunk)) for chunk in merged.chunks()]
    if form == "json":
        return _decoded(line for rows in chunks for line in json_lines(rows))
    views = aggregation.views()
    rows = (row for own in chunks for row in records(own))
    return list(table(rows, aggregation.group_by, lambda row: table_lines(row, views)))


def _question_lines(
    questions: Questions,
    aggregation: Aggregation,
    merged: PartialAggregates,
    settings: Settings,
    form: str,
) -> list[str]:
    is_released = has_released_row(settings)
    group_fields = ("group",) if is_released else aggregation.group_by

    def rows() -> Iterator[dict[str, Any]]:
        answers = questions.answers(aggregation, merged)
        heads = zip(merged.windows(), merged.group_keys(), merged.events.tolist(), strict=True)
        for (window, group, events), answer in zip(heads, answers, strict=True):
            yield {
                "window_start": to_jsonable(window_bound(window.start)),
                "window_end": to_jsonable(window_bound(window.end)),
                **dict(zip(group_fields, group or (None,), strict=False)),
                "events": events,
                **answer,
            }

    if form == "json":
        return _decoded(map(json_line, rows()))
    return list(table(rows(), group_fields if aggregation.group_by else (), answer_lines))


def _decoded(lines: Iterable[bytes]) -> list[str]:
    return [printable_json(line.decode().rstrip("\n")) for line in lines]

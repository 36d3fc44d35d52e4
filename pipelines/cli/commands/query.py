"""The `query` command."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ....core.deletions.named_sums import Sum
from ....transforms import WindowSummary
from ....transforms.io.errors import DataError, UsageError
from ....transforms.io.json_text import json_line, to_jsonable
from ....transforms.io.parsing.keys import keys_as_read
from ....transforms.io.parsing.times import ORDERS, from_dates
from ...engine.steps import FREQUENCIES, listing
from ...report.console import bounded_text, number_text
from ...sinks.rows import bounded, distinct_field, has_values, keyed, top_fields
from ...store.filters import Filter
from ...store.merge import merged
from ...store.periods import ALWAYS, Span, span_text, time_text
from ...store.store import Store
from ..options import QueryOptions
from ..terminal import printable
from .rollup import WITH_FREQUENCIES, unfinished_notes

# Each question, with the sketch that answers it and the flags that its run needed.
_QUESTIONS = {
    "distinct": ("distinct", ["key_column"]),
    "top": ("top", ["key_column", "top"]),
    "key": ("top", ["key_column", "top"]),
    "quantiles": ("quantiles", ["value_column"]),
    "rank": ("quantiles", ["value_column"]),
    "sum": (FREQUENCIES, ["key_column"]),
    "where": ("sample", ["sample"]),
}
_EDGES = [0, 1, 2, 3, 4, 5, *(10**power for power in range(1, 31))]


def run(options: QueryOptions) -> str:
    try:
        store = Store(options.input, groups_matter=bool(options.by_group or options.group))
        options = _with_questions(options, store)
        names = {sketch for name, (sketch, _) in _QUESTIONS.items() if getattr(options, name)}
        if store.setting("deletions"):
            names = {FREQUENCIES if name in ("distinct", "top") else name for name in names}
        chosen, rows = _Range(options, store), Filter(options.where or [])
        summaries = merged(store.records(chosen), names, options.window or "all", options.by_group)
        answers = [_answer(summary, options, store, rows) for summary in summaries]
        chosen.check_found(bool(answers))
        if options.where:
            rows.check_columns()
    except DataError as error:
        raise UsageError(str(error)) from error
    if options.format == "json":
        return b"".join(map(json_line, answers)).decode().rstrip("\n")
    notes = [f"{note}." for note in unfinished_notes(store)]
    return "\n".join(map(printable, [*_table(answers, options), *notes]))


def _with_questions(options: QueryOptions, store: Store) -> QueryOptions:
    """With no question, it asks those that the run answered."""
    for name, (_, needs) in _QUESTIONS.items():
        for needed in needs if getattr(options, name) else []:
            if not (store.setting(needed) or (needed == "top" and store.setting("deletions"))):
                raise DataError(f"--{name} needs sketches from a run with --{needed}")
    if options.sum and not store.setting("frequency_size"):
        raise DataError(f"--sum needs sketches from a run with {WITH_FREQUENCIES}")
    if options.where and store.setting("deletions"):
        raise DataError("--where cannot follow --deletions, whose sample has deleted rows too")
    if any(getattr(options, name) for name in _QUESTIONS):
        return options
    has_keys = bool(store.setting("key_column"))
    return replace(
        options,
        distinct=has_keys,
        top=store.setting("top") if has_keys else None,
        quantiles=store.setting("quantiles") if store.setting("value_column") else None,
    )


def _as_stored(labels: list[str], store: Store) -> list[str]:
    return keys_as_read(labels, store.setting("exact_keys"))


class _Range:
    """Says which stored windows and groups are asked about."""

    def __init__(self, options: QueryOptions, store: Store) -> None:
        self._start = ALWAYS[0] if options.start is None else _time("start", options.start)
        self._end = ALWAYS[1] if options.end is None else _time("end", options.end)
        if self._start >= self._end:
            raise DataError("--start must come before --end")
        self._groups = None if options.group is None else set(_as_stored(options.group, store))
        self._seen: set[str] = set()
        self._first, self._last = ALWAYS[::-1]
        self._cut: Span | None = None
        # Sliding windows overlap, so those that the range cuts may be no loss.
        self._slides = any(run.origin.settings["slide"] for run in store.runs)
        self._taken: set[int] = set()

    def __call__(self, span: Span, group: str | None) -> bool:
        self._seen.add(group or "")
        self._first, self._last = min(self._first, span[0]), max(self._last, span[1])
        if self._groups is not None and (group or "") not in self._groups:
            return False
        if self._start <= span[0] and span[1] <= self._end:
            self._taken.update(span)
            return True
        if span[0] < self._end and self._start < span[1]:
            self._cut = span
        return False

    def check_found(self, found: bool) -> None:
        if self._cut == ALWAYS:
            raise DataError("the sketches have no times, so --start and --end cannot choose any")
        if self._cut and not (self._slides and {self._start, self._end} <= self._taken):
            raise DataError(
                f"the range cuts {span_text(self._cut)}, and a sketch cannot be split; "
                "start and end where stored windows do"
            )
        if unknown := sorted((self._groups or set()) - self._seen):
            known = ", ".join(map(repr, sorted(self._seen)[:20]))
            raise DataError(f"no group is named {unknown[0]!r}; the groups start with {known}")
        if not found and self._seen:
            stored = f"{time_text(self._first)} to {time_text(self._last)}"
            raise DataError(f"the range has no events; the stored windows go from {stored}")
        if not found:
            raise DataError("the sketches are of a run with no events")


def _time(name: str, text: str) -> int:
    found = from_dates(pa.array([text.encode(errors="replace").decode()]), ORDERS["ymd"])
    if found.bad[0] or not text[:4].isdigit():
        raise DataError(f"--{name} must be such as 2024-01-31 or 2024-01-31T09:00Z, not {text!r}")
    return int(found.microseconds[0])


def _answer(
    summary: WindowSummary, options: QueryOptions, store: Store, rows: Filter
) -> dict[str, Any]:
    row = {name: to_jsonable(value) for name, value in vars(summary).items() if name != "sketches"}
    sketches = summary.sketches
    if options.distinct:
        row["distinct"] = distinct_field(sketches)
    if options.top:
        row |= top_fields(sketches, options.top)
    if options.key:
        keys = _as_stored(options.key, store)
        row["keys"] = keyed([(key, sketches[listing(sketches)].estimate(key)) for key in keys])
    for name, asked, method in [
        ("quantiles", options.quantiles, "quantile"),
        ("ranks", options.rank, "rank"),
    ]:
        if asked:
            values = sketches["quantiles"]
            row[name] = {
                x: bounded(getattr(values, method)(float(x))) for x in asked if has_values(values)
            }
    if options.sum:
        row["sums"] = {name: _sum(sketches[FREQUENCIES], Sum.named(name)) for name in options.sum}
    if options.where:
        row["where"] = {"conditions": options.where, **bounded(rows.total(sketches["sample"]))}
    return row


def _sum(sketch: Any, asked: Sum) -> Any:
    """None for a mean of no keys."""
    if asked.method == "histogram":
        counts = zip(sketch.histogram(_EDGES).values(), _EDGES, _EDGES[1:], strict=False)
        return [{"from": low, "below": high, **bounded(x)} for x, low, high in counts if x.value]
    if asked.method in ("mean", "entropy") and not sketch.distinct().value:
        return None
    try:
        return bounded(getattr(sketch, asked.method)(*asked.arguments))
    except ValueError as error:
        raise DataError(str(error)) from error


def _table(answers: list[dict[str, Any]], options: QueryOptions) -> Iterator[str]:
    for number, answer in enumerate(answers):
        span = f"{answer['window_start']} to {answer['window_end']}"
        title = span if answer["window_start"] else "All rows"
        yield from [""] * bool(number)
        yield f"{title}, {answer['group'] or '(no group)'}" if options.by_group else title
        lines = [(printable(label), text) for label, text in _lines(answer)]
        width = min(max(len(label) for label, _ in lines), 60)
        yield from (f"  {label:{width}}  {text}" for label, text in lines)


def _lines(answer: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "events", f"{answer['events']:,}"
    if answer["total_weight"] != answer["events"]:
        yield "total weight", number_text(answer["total_weight"])
    if "distinct" in answer:
        yield "distinct keys", bounded_text(answer["distinct"])
    for place, found in enumerate(answer.get("top", []), 1):
        yield f"top {place}: {found['key']}", bounded_text(found)
    if answer.get("max_unlisted"):
        yield "keys that do not stand out", f"at most {number_text(answer['max_unlisted'])} each"
    for found in answer.get("keys", []):
        yield f"weight of {found['key']}", bounded_text(found)
    for rank, found in answer.get("quantiles", {}).items():
        yield f"quantile {rank}", bounded_text(found)
    for value, found in answer.get("ranks", {}).items():
        yield f"share at most {value}", bounded_text(found)
    for name, found in answer.get("sums", {}).items():
        if isinstance(found, list):
            for x in found:
                yield f"keys from {x['from']:,} to under {x['below']:,}", bounded_text(x)
        else:
            yield name.replace("_", " "), bounded_text(found) if found else "no key survives"
    if found := answer.get("where"):
        yield f"total where {' and '.join(found['conditions'])}", bounded_text(found)

"""Packs what a view shows of one group's rows into the small form that the page's scripts read.

A number is itself, or `[value, lower, upper]` if it is not exact, or text if a float would round
it. An entry of a list is its key's number in `keys`, and then its value and any bounds.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from itertools import count
from operator import itemgetter
from types import NoneType
from typing import Any

from ...core.measures import View
from ...core.windows import Span
from ...transforms.io.json_text import to_json, to_jsonable
from .rows import Row

MAX_LISTED = 25  # Keys in a list, or records in a table.
MAX_BINS = 100
_LONGEST_TEXT = 300
_FLOAT_DIGITS = 15  # That a float always keeps.
_LONG_INTEGER = 10**_FLOAT_DIGITS
_MAX_DIGITS = 38  # Of an exact sum.

Packed = dict[str, Any]


def view_data(view: View, rows: list[Row], table_room: int) -> Packed:
    """`rows` are in time order. A table's latest records are kept, up to that many characters."""
    if view.kind == "table":
        return _table(_column(rows, view.fields["list"]), table_room)
    return _PACKERS[view.kind](view.fields, rows)


@lru_cache(maxsize=2**14)
def _milliseconds(time: str | None) -> int | None:
    return round(datetime.fromisoformat(time).timestamp() * 1000) if time else None


class _Keys:
    """Numbers the keys of a view's lists, so that each stands in the page once."""

    def __init__(self) -> None:
        self._numbers: defaultdict[Any, int] = defaultdict(count().__next__)
        self._is_cut = False

    def entries(self, entries: list[Row] | None) -> list[Any] | None:
        if entries is None:
            return None
        numbers, shown = self._numbers, self._first(entries)
        try:  # Most lists are exact, and a page may have a million entries, so those take no call.
            found = [(numbers[x["key"]], x["value"]) for x in shown if x["lower"] == x["upper"]]
            if len(found) == len(shown):
                return found
        except KeyError:
            pass
        return [(numbers[x["key"]], *(_estimate(x) if "value" in x else ())) for x in shown]

    def items(self, items: list[Row]) -> list[list[Any]]:
        return [
            [self._numbers[x["key"]], _number(x["weight"]), _number(x["adjusted_weight"])]
            for x in self._first(items)
        ]

    def packed(self) -> Packed:
        return {"keys": list(map(_cell, self._numbers)), "cut": self._is_cut}

    def _first(self, entries: list[Row]) -> list[Row]:
        if len(entries) <= MAX_LISTED:
            return entries
        self._is_cut = True
        return entries[:MAX_LISTED]


def _series(fields: dict[str, str], rows: list[Row]) -> Packed:
    return {"lines": [_points(rows, name) for name in fields.values()]}


def _ranking(fields: dict[str, str], rows: list[Row]) -> Packed:
    keys = _Keys()
    return {"lists": list(map(keys.entries, _column(rows, fields["list"]))), **keys.packed()}


def _stable_list(fields: dict[str, str], rows: list[Row]) -> Packed:
    totals = {
        part: sum(float(x) for x in _column(rows, fields[part]) if x)
        for part in ("fit", "best_fit")
    }
    return _ranking(fields, rows) | totals


def _histogram(fields: dict[str, str], rows: list[Row]) -> Packed:
    return histogram_data(_column(rows, fields["list"]))


def histogram_data(histograms: list[Any]) -> Packed:
    """A window has the number of its bins' edges in `edges`, and then each bin's count."""
    edges: defaultdict[tuple[Any, ...], int] = defaultdict(lambda: len(edges))
    windows: list[Any] = []
    for bins in histograms:
        shown = (bins or [])[:MAX_BINS]
        spans = tuple((_edge(x["from"]), _edge(x["to"])) for x in shown)
        windows.append([edges[spans], *map(_estimate, shown)] if shown else None)
    is_cut = any(len(bins) > MAX_BINS for bins in histograms if bins)
    return {"windows": windows, "edges": list(edges), "cut": is_cut}


def cohort_data(cohorts: dict[Span, dict[Span, Row]]) -> Packed:
    """Each cohort has its count in its own window, and then in each later one."""
    spans = sorted(cohorts)
    return {
        "starts": [start // 1000 for start, _ in spans],
        "cohorts": [[_estimate(cohorts[x][y]) for y in spans[n:]] for n, x in enumerate(spans)],
    }


def _table(tables: list[Any], room: int) -> Packed:
    """A record has the number of its names in `headers`, and then its cells."""
    headers: defaultdict[tuple[str, ...], int] = defaultdict(lambda: len(headers))
    windows: list[Any] = [None] * len(tables)
    for at in reversed(range(len(tables))):
        if room <= 0:
            break
        windows[at] = []
        for record in map(_record, (tables[at] or [])[:MAX_LISTED]):
            cells, size = _cells(record)
            windows[at].append((headers[tuple(record)], *cells))
            room -= size + 4 * len(record)
    return {
        "windows": windows,
        "headers": [list(map(_cell, header)) for header in headers],
        "cut": any(len(records) > MAX_LISTED for records in tables if records),
    }


def _value(fields: dict[str, str], rows: list[Row]) -> Packed:
    return {"texts": [x if x is None else _cell(x) for x in _column(rows, fields["value"])]}


def _stable_sample(fields: dict[str, str], rows: list[Row]) -> Packed:
    keys = _Keys()
    windows = [
        None
        if (items := row.get(fields["items"])) is None
        else [keys.items(items), *(len(row[fields[x]]) for x in ("members", "entered", "left"))]
        for row in rows
    ]
    return {"windows": windows, **keys.packed()}


def _changes(fields: dict[str, str], rows: list[Row]) -> Packed:
    """A group's first window is compared with nothing, and so shows no changes."""
    keys = _Keys()
    rows = [row if row.get(fields["previous_start"]) else {} for row in rows]
    movers = {
        part: list(map(keys.entries, _column(rows, fields[part]))) for part in ("risers", "fallers")
    }
    since = list(map(_milliseconds, _column(rows, fields["previous_start"])))
    return {"since": since, "distance": _points(rows, fields["distance"])} | movers | keys.packed()


def _column(rows: list[Row], name: str) -> list[Any]:
    try:
        return list(map(itemgetter(name), rows))
    except KeyError:
        return [row.get(name) for row in rows]


def _points(rows: list[Row], name: str) -> list[Any]:
    values, lower, upper = (_column(rows, name + side) for side in ("", "_lower", "_upper"))
    if lower == upper:
        return _numbers(values)
    triples = zip(_numbers(values), _numbers(lower), _numbers(upper), strict=True)
    return [x[0] if x[1] == x[2] else x for x in triples]


def _numbers(values: list[Any]) -> list[Any]:
    """Few columns have any that `_number` would change, which is quick to see."""
    is_plain = set(map(type, values)) <= {int, float, NoneType}
    if is_plain and max(map(abs, filter(None, values)), default=0) < _LONG_INTEGER:
        return values
    return list(map(_number, values))


def _estimate(entry: Row) -> list[Any]:
    value, lower, upper = entry["value"], entry.get("lower"), entry.get("upper")
    return [_number(value)] if lower == upper else list(map(_number, (value, lower, upper)))


def _number(value: Any) -> Any:
    kind = type(value)
    if kind is Decimal or (kind is int and abs(value) >= _LONG_INTEGER):
        text = f"{Decimal(value):f}"
        text = text.rstrip("0").rstrip(".") if "." in text else text
        digits = len(text.replace(".", "").lstrip("-0"))
        return text if _FLOAT_DIGITS < digits <= _MAX_DIGITS else float(value)
    return value


def _edge(value: Any) -> Any:
    return _number(value) if isinstance(value, (int, float, Decimal)) else to_jsonable(value)


def _record(record: Any) -> Row:
    """Parquet has a record as JSON text, if its columns were not known before the job ran."""
    if isinstance(record, str):
        with suppress(ValueError):
            record = json.loads(record)
    return record if isinstance(record, dict) else {"": record}


def _cells(record: Row) -> tuple[Iterable[str], int]:
    """Also gives their length. Most records are of short text, which needs no change."""
    try:  # Faster than `suppress`.
        if (size := len("".join(record.values()))) <= _LONGEST_TEXT:
            return record.values(), size
    except TypeError:
        pass
    cells = list(map(_cell, record.values()))
    return cells, sum(map(len, cells))


def _text(value: Any) -> str:
    if not isinstance(value, (str, int)):
        value = to_jsonable(value)
    return value if isinstance(value, str) else "" if value is None else to_json(value)


def _cell(value: Any) -> str:
    text = value if type(value) is str else _text(value)
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"


_PACKERS: dict[str, Callable[[dict[str, str], list[Row]], Packed]] = {
    "series": _series,
    "ranking": _ranking,
    "histogram": _histogram,
    "value": _value,
    "stable_list": _stable_list,
    "stable_sample": _stable_sample,
    "changes": _changes,
}

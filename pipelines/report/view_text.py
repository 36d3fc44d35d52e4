"""A flat row's views as lines of text."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ...core.measures import View
from ...transforms.io.json_text import to_json, to_jsonable
from .rows import Row
from .text import bounded_text, clipped, counted, number_text

_SHOWN = 5  # Entries of a list.
_MAX_WIDTH = 96


def group_text(values: Iterable[str | None]) -> str:
    return ", ".join("(no group)" if value is None else clipped(value) for value in values)


def row_lines(row: Row, views: list[View]) -> list[str]:
    """First the events and the single numbers, as many as fit. Then a line for each other view."""
    lines = [counted(row["events"], "event")]
    others: list[str] = []
    for view in views:
        if view.kind == "series" and list(view.fields) == [""]:
            fact = f"{field_text(row, view.fields[''])} {view.title}"
            if len(lines[-1]) + len(fact) < _MAX_WIDTH:
                lines[-1] += f", {fact}"
            else:
                lines.append(fact)
        else:
            others += _LINES[view.kind](view, row)
    return lines + others


def table_lines(row: Row, views: list[View]) -> Iterator[tuple[str, str]]:
    """A label and a value for every number, and for every entry of a list."""
    yield "events", f"{row['events']:,}"
    for view in views:
        if view.kind == "series":
            for label, name in view.fields.items():
                yield f"{view.title} {label}".rstrip(), field_text(row, name)
        elif view.kind in ("ranking", "stable_list"):
            for place, entry in enumerate(row.get(view.fields["list"]) or [], 1):
                yield f"{view.title} {place}: {entry['key']}", bounded_text(entry)
        elif view.kind == "histogram":
            for entry in row.get(view.fields["list"]) or []:
                yield f"{view.title} {_bin_text(entry)}", bounded_text(entry)
        elif view.kind == "table":
            for place, record in enumerate(row.get(view.fields["list"]) or [], 1):
                yield f"{view.title} {place}", to_json(record)
        else:
            for line in _LINES[view.kind](view, row):
                label, _, text = line.partition(": ")
                yield label, text


def field_text(row: Row, name: str) -> str:
    bounds = {side: row.get(f"{name}_{side}") for side in ("lower", "upper")}
    return bounded_text({"value": row.get(name), **bounds})


def _series(view: View, row: Row) -> Iterator[str]:
    lines = [(label, name) for label, name in view.fields.items() if row.get(name) is not None]
    if lines:
        values = (f"{label} {field_text(row, name)}".lstrip() for label, name in lines)
        yield f"{view.title}: {'; '.join(values)}"


def _ranking(view: View, row: Row) -> Iterator[str]:
    if entries := row.get(view.fields["list"]):
        yield f"{view.title}: {_weights_text(entries)}"


def _histogram(view: View, row: Row) -> Iterator[str]:
    if bins := [entry for entry in row.get(view.fields["list"]) or [] if entry["value"]]:
        shown = [f"{_bin_text(entry)}: {bounded_text(entry)}" for entry in bins[: 2 * _SHOWN]]
        yield f"{view.title}: {'; '.join(shown)}{'; ...' if len(shown) < len(bins) else ''}"


def _value(view: View, row: Row) -> Iterator[str]:
    if (value := to_jsonable(row.get(view.fields["value"]))) is not None:
        yield f"{view.title}: {clipped(value if isinstance(value, str) else to_json(value))}"


def _stable(view: View, row: Row) -> Iterator[str]:
    parts = {part: row.get(name) for part, name in view.fields.items()}
    if members := parts.get("members") or [entry["key"] for entry in parts.get("list") or []]:
        changes = f"{len(parts['entered'] or [])} entered, {len(parts['left'] or [])} left"
        if absent := sum(not item["weight"] for item in parts.get("items") or []):
            changes += f"; {absent} of {len(members)} have no weight in this window"
        more = ", ..." if len(members) > _SHOWN else ""
        yield f"{view.title}: {', '.join(map(clipped, members[:_SHOWN]))}{more} ({changes})"


def _changes(view: View, row: Row) -> Iterator[str]:
    if since := row.get(view.fields["previous_start"]):
        distance = field_text(row, view.fields["distance"])
        yield f"{view.title}: moved by {distance} since {to_jsonable(since)}"
        for part in ("risers", "fallers"):
            if entries := row.get(view.fields[part]):
                yield f"{part}: {_weights_text(entries)}"


def _weights_text(entries: list[dict[str, Any]]) -> str:
    return "; ".join(f"{clipped(entry['key'])} {bounded_text(entry)}" for entry in entries[:_SHOWN])


def _bin_text(entry: dict[str, Any]) -> str:
    if entry["to"] is None:
        return f"over {number_text(entry['from'])}"
    return f"up to {number_text(entry['to'])}"


_LINES: dict[str, Callable[[View, Row], Iterable[str]]] = {
    "series": _series,
    "ranking": _ranking,
    "histogram": _histogram,
    "table": lambda view, row: (),
    "value": _value,
    "stable_list": _stable,
    "stable_sample": _stable,
    "changes": _changes,
}

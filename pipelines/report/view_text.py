"""A flat row's views as text."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ...core.measures import View
from ...transforms.io.json_text import to_json, to_jsonable
from .rows import Row
from .text import bounded_text, clipped, number_text

_SHOWN = 5  # Entries of a list.
_LIST_WIDTH = 60  # Past this many characters, a list shows no further entry.

Cell = tuple[str, str]  # A label, and the text of its value.


def row_cells(row: Row, views: list[View]) -> Iterator[Cell]:
    """A cell for every number, and one for the start of each list."""
    yield "events", f"{row['events']:,}"
    for view in views:
        yield from _CELLS[view.kind](view, row)


def table_lines(row: Row, views: list[View]) -> Iterator[Cell]:
    """A label and a value for every number, and for every entry of a list."""
    yield "events", f"{row['events']:,}"
    for view in views:
        if view.kind in ("ranking", "stable_list"):
            for place, entry in enumerate(row.get(view.fields["list"]) or [], 1):
                yield f"{view.title} {place}: {entry['key']}", bounded_text(entry)
        elif view.kind == "histogram":
            for entry in row.get(view.fields["list"]) or []:
                yield f"{view.title} {_bin_text(entry)}", bounded_text(entry)
        elif view.kind == "table":
            for place, record in enumerate(row.get(view.fields["list"]) or [], 1):
                yield f"{view.title} {place}", to_json(record)
        else:
            yield from ((label, text) for label, text in _CELLS[view.kind](view, row) if text)


def field_text(row: Row, name: str) -> str:
    bounds = {side: row.get(f"{name}_{side}") for side in ("lower", "upper")}
    return bounded_text({"value": row.get(name), **bounds})


def _series(view: View, row: Row) -> Iterator[Cell]:
    for label, name in view.fields.items():
        yield f"{view.title} {label}".rstrip(), field_text(row, name)


def _ranking(view: View, row: Row) -> Iterator[Cell]:
    yield view.title, _weights_text(row.get(view.fields["list"]) or [])


def _histogram(view: View, row: Row) -> Iterator[Cell]:
    bins = [entry for entry in row.get(view.fields["list"]) or [] if entry["value"]]
    yield view.title, _listed(f"{_bin_text(entry)}: {bounded_text(entry)}" for entry in bins)


def _value(view: View, row: Row) -> Iterator[Cell]:
    value = to_jsonable(row.get(view.fields["value"]))
    if value is None:
        yield view.title, "none"
    else:
        yield view.title, clipped(value if isinstance(value, str) else to_json(value))


def _stable(view: View, row: Row) -> Iterator[Cell]:
    parts = {part: row.get(name) for part, name in view.fields.items()}
    members = parts.get("members") or [entry["key"] for entry in parts.get("list") or []]
    changes = f"{len(parts['entered'] or [])} entered, {len(parts['left'] or [])} left"
    if absent := sum(not item["weight"] for item in parts.get("items") or []):
        changes += f"; {absent} of {len(members)} have no weight in this window"
    yield view.title, f"{_listed(map(clipped, members))} ({changes})" if members else ""


def _changes(view: View, row: Row) -> Iterator[Cell]:
    since = to_jsonable(row.get(view.fields["previous_start"]))
    distance = field_text(row, view.fields["distance"])
    yield view.title, f"moved by {distance} since {since}" if since else ""
    for part in ("risers", "fallers"):
        yield part, _weights_text(row.get(view.fields[part]) or [])


def _weights_text(entries: list[dict[str, Any]]) -> str:
    return _listed(f"{clipped(entry['key'])} {bounded_text(entry)}" for entry in entries)


def _listed(entries: Iterable[str]) -> str:
    shown: list[str] = []
    for entry in entries:
        if shown and (len(shown) == _SHOWN or len("; ".join([*shown, entry])) > _LIST_WIDTH):
            return "; ".join([*shown, "..."])
        shown.append(entry)
    return "; ".join(shown)


def _bin_text(entry: dict[str, Any]) -> str:
    if entry["to"] is None:
        return f"over {number_text(entry['from'])}"
    return f"up to {number_text(entry['to'])}"


_CELLS: dict[str, Callable[[View, Row], Iterable[Cell]]] = {
    "series": _series,
    "ranking": _ranking,
    "histogram": _histogram,
    "table": lambda view, row: (),
    "value": _value,
    "stable_list": _stable,
    "stable_sample": _stable,
    "changes": _changes,
}

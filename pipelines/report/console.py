"""The few lines that end a run: what was read, and the answer for the last window."""

import heapq
import io
from collections.abc import Iterator
from typing import Any

from ...transforms.io.formats.compression import open_bytes
from ..folder import OutputFolder
from .layout import Layout
from .rows import Row, exact_json_row, read_rows
from .text import counted, printable
from .view_text import group_text, row_lines

_GROUPS_SHOWN = 3
_NOTES_SHOWN = 8
_TAIL_SIZE = 2**16
_PANES = {None: "The last window", "early": "Still open", "on_time": "Closed", "late": "Corrected"}


def closing_text(folder: OutputFolder, name: str) -> str:
    """`name` is the folder's, as the user gave it."""
    run = folder.manifest()
    if run is None or run["run_id"] != folder.run_id:
        return f"The job was submitted. Its results will be in {name}."
    lines, layout = what_was_read(run), Layout.of(run)
    if rows := [row for path in folder.published("summaries") for row in _last_rows(path, layout)]:
        lines += ["", *last_window(rows, layout, is_live=False)]
    summaries = "1 summary" if run["summaries"] == 1 else f"{run['summaries']:,} summaries"
    lines += ["", f"Wrote {summaries} to {name}"]
    return "\n".join(map(printable, lines))


def last_window(rows: list[Row], layout: Layout, is_live: bool = True) -> list[str]:
    """The busiest groups of the latest window among these rows."""
    start, end = max(map(_window_of, rows))
    rows = [row for row in rows if _window_of(row)[0] == start]
    busiest = heapq.nlargest(_GROUPS_SHOWN, rows, key=lambda row: row["events"])
    span = f"{start} to {end}{', with all before it' if layout.cumulative else ''}"
    pane = busiest[0]["pane"] if is_live else None  # In a batch row, that name is free to use.
    lines = [f"{_PANES[pane]}, {span}" if start else "All rows"]
    for row in busiest:
        group = f"{group_text(layout.group_of(row))}: " if layout.group_by else ""
        facts, *more = row_lines(row, layout.views)
        lines += [f"  {group}{facts}", *(f"    {line}" for line in more)]
    return [*lines, "  and more groups"] if len(rows) > _GROUPS_SHOWN else lines


def what_was_read(run: dict[str, Any]) -> list[str]:
    filtered = run.get("filtered", 0)
    counts = [counted(run["rows_read"] - filtered - run["rejects"], "event")]
    counts += [f"{filtered:,} filtered"] if filtered else []
    skipped = run.get("skipped_values", {})
    found = {why: f" (found {x!r})" for why, x in run.get("reject_examples", {}).items()}
    reasons = list(run["rejects_by_reason"].items())[:3]
    return [
        f"Read {counted(run['rows_read'], 'row')}: {', '.join(counts)}, "
        f"{counted(run['rejects'], 'reject')}.",
        *(f"  {n:,} rejected: {why}{found.get(why, '')}" for why, n in reasons),
        *(f"  {n:,} filtered as {what}" for what, n in run.get("passed_over", {}).items()),
        *(
            f"  {counted(n, 'bad value')} of {name} skipped"
            for name, n in list(skipped.items())[:3]
        ),
        *(f"  {note}." for note in run.get("notes", [])[:_NOTES_SHOWN]),
    ]


def _window_of(row: Row) -> tuple[str, str]:
    return row["window_start"] or "", row["window_end"] or ""


def _last_rows(path: str, layout: Layout) -> list[Row]:
    """The busiest rows of a file's last window, and one more. A file is in time order."""
    if layout.format == "jsonl":
        lines = heapq.nlargest(_GROUPS_SHOWN + 1, _last_lines(path), key=_events_in)
        return [exact_json_row(line, layout) for line in lines]
    rows: list[Row] = []
    for row in read_rows(path, layout):
        rows = [*rows, row] if rows and rows[0]["window_start"] == row["window_start"] else [row]
        rows = heapq.nlargest(_GROUPS_SHOWN + 1, rows, key=lambda row: row["events"])
    return rows


def _last_lines(path: str) -> Iterator[bytes]:
    """Reads ever more of the file's end, until that has the whole of its last window."""
    with open_bytes(path) as file:
        size, length = file.seek(0, io.SEEK_END), _TAIL_SIZE
        while size:
            file.seek(max(0, size - length))
            lines = file.read().splitlines()[length < size :]
            start = lines[-1][: lines[-1].index(b",") + 1] if lines else b""
            if length >= size or (lines and not lines[0].startswith(start)):
                yield from (line for line in lines if line.startswith(start))
                return
            length *= 8


def _events_in(line: bytes) -> int:
    """A quote in a value is escaped, so the first such text is the field's name."""
    return int(line.partition(b',"events":')[2][:24].partition(b",")[0].rstrip(b"}"))

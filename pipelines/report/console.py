"""What a run prints as it ends: what was read, and a table of its latest rows."""

import heapq
import io
from collections.abc import Iterator, Sequence
from typing import Any

from ...transforms.io.formats.compression import open_bytes
from ..folder import REPORT, OutputFolder
from .layout import Layout
from .rows import Row, exact_json_row, last_rows, read_rows
from .table import table
from .text import clipped, counted, printable
from .view_text import row_cells

_ROWS_SHOWN = 10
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
        is_series = not layout.group_by and len(rows) > 1
        lines += ["", *(_last_windows(rows, layout) if is_series else last_window(rows, layout))]
    lines += ["", f"Wrote {counted(run['summaries'], 'row')} to {name}"]
    lines.append(f"The report is {name.rstrip('/')}/{REPORT}")
    return "\n".join(map(printable, lines))


def last_window(rows: list[Row], layout: Layout, is_live: bool = False) -> list[str]:
    """The busiest groups of the latest window among these rows."""
    start, end = max(map(_window_of, rows))
    rows = [row for row in rows if _window_of(row)[0] == start]
    busiest = heapq.nlargest(_ROWS_SHOWN, rows, key=lambda row: row["events"])
    pane = busiest[0]["pane"] if is_live else None  # In a batch row, that name is free to use.
    title = f"{_PANES[pane]}, {start} to {end}" if start else "All rows"
    if start and layout.cumulative:
        title += ", with all before it"
    if len(rows) > _ROWS_SHOWN:
        title += f": the {_ROWS_SHOWN} busiest groups"
    if not layout.group_by:
        return [title, *table(["measure", "value"], list(row_cells(rows[0], layout.views)))]
    groups = [
        ["(no group)" if value is None else clipped(value) for value in layout.group_of(row)]
        for row in busiest
    ]
    return [title, *_table(layout.group_by, groups, busiest, layout)]


def _last_windows(rows: list[Row], layout: Layout) -> list[str]:
    latest = sorted(rows, key=_window_of)[-_ROWS_SHOWN:]
    title = f"The last windows{', each with all before it' if layout.cumulative else ''}"
    return [title, *_table(["window_start"], [[x["window_start"]] for x in latest], latest, layout)]


def _table(
    key_names: Sequence[str], keys: list[list[str]], rows: list[Row], layout: Layout
) -> Iterator[str]:
    cells = [list(row_cells(row, layout.views)) for row in rows]
    header = [*key_names, *(label for label, _ in cells[0])]
    body = [[*key, *(text for _, text in own)] for key, own in zip(keys, cells, strict=True)]
    return table(header, body, len(key_names))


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
    """The busiest rows of a file's last window, and one more; or with no groups, its last rows.

    A file is in time order.
    """
    if not layout.group_by:
        return last_rows(path, layout, _ROWS_SHOWN)
    if layout.format == "jsonl":
        lines = heapq.nlargest(_ROWS_SHOWN + 1, _last_lines(path), key=_events_in)
        return [exact_json_row(line, layout) for line in lines]
    rows: list[Row] = []
    for row in read_rows(path, layout):
        rows = [*rows, row] if rows and rows[0]["window_start"] == row["window_start"] else [row]
        rows = heapq.nlargest(_ROWS_SHOWN + 1, rows, key=lambda row: row["events"])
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

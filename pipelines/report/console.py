"""The few lines that end a run: what was read, and the answer for the last window."""

import io
import json
from collections.abc import Iterator
from typing import Any

from ...transforms.io.formats.compression import open_bytes
from ..cli.options import Options
from ..cli.terminal import printable
from ..sinks.folder import OutputFolder

_GROUPS_SHOWN = 3
_KEYS_SHOWN = 5
_NOTES_SHOWN = 8
_TAIL_SIZE = 2**20
_PANES = {None: "The last window", "early": "Still open", "on_time": "Closed", "late": "Corrected"}


def digest(folder: OutputFolder, options: Options) -> str:
    run = folder.manifest()
    if run is None or run["run_id"] != folder.run_id:
        return f"The job was submitted. Its results will be in {options.output}."
    lines = what_was_read(run)
    rows = [row for path in folder.published("summaries") for row in _last_rows(path)]
    if rows:
        lines += ["", *last_window(rows, options)]
    summaries = "1 summary" if run["summaries"] == 1 else f"{run['summaries']:,} summaries"
    lines += ["", f"Wrote {summaries} to {options.output}"]
    return "\n".join(map(printable, lines))


def last_window(rows: list[Any], options: Options) -> list[str]:
    start, end = max((row["window_start"] or "", row["window_end"] or "") for row in rows)
    rows = [row for row in rows if (row["window_start"] or "") == start]
    rows.sort(key=lambda row: -row["events"])
    name = _PANES[rows[0].get("pane")]
    span = f"{start} to {end}{', with all before it' * options.cumulative}"
    lines = [f"{name}, {span}" if start else "All rows"]
    for row in rows[:_GROUPS_SHOWN]:
        lines += _describe(row, options)
    return [*lines, "  and more groups"] if len(rows) > _GROUPS_SHOWN else lines


def what_was_read(run: dict[str, Any]) -> list[str]:
    used = run["rows_read"] - run["rejects"]
    return [
        f"Read {_count(run['rows_read'], 'row')}: {_count(used, 'event')}, "
        f"{_count(run['rejects'], 'reject')}.",
        *(f"  {n:,} rejected: {why}" for why, n in list(run["rejects_by_reason"].items())[:3]),
        *(f"  {note}." for note in run.get("notes", [])[:_NOTES_SHOWN]),
    ]


def _last_rows(path: str) -> list[Any]:
    """A file is in order of time, so its tail holds its last window."""
    with open_bytes(path) as file:
        size, length = file.seek(0, io.SEEK_END), _TAIL_SIZE
        while True:
            file.seek(max(0, size - length))
            lines = file.read().splitlines()[length < size :]
            if lines or length >= size:
                return [json.loads(line) for line in lines[-1000:]]
            length *= 4


def _describe(row: dict[str, Any], options: Options) -> Iterator[str]:
    facts = [_count(row["events"], "event")]
    if "distinct" in row:
        facts.append(f"{bounded_text(row['distinct'])} distinct {options.key_column}")
    group = "(no group)" if row["group"] is None else _clip(row["group"])
    yield f"  {f'{group}: ' if options.group_column else ''}{', '.join(facts)}"
    if row.get("top"):
        by = f" by {options.weight_column}" if options.weight_column else ""
        leaders = (f"{_clip(top['key'])} {bounded_text(top)}" for top in row["top"][:_KEYS_SHOWN])
        yield f"    top {options.key_column}{by}: {'; '.join(leaders)}"
    for name in ("stable_top", "stable_sample"):
        if (stable := row.get(name)) and stable["members"]:
            changes = f"{len(stable['entered'])} entered, {len(stable['left'])} left"
            more = ", ..." if len(stable["members"]) > _KEYS_SHOWN else ""
            members = ", ".join(map(_clip, stable["members"][:_KEYS_SHOWN]))
            yield f"    {name.replace('_', ' ')}: {members}{more} ({changes})"
    if (change := row.get("changes")) and change["previous_start"]:
        yield f"    moved by {bounded_text(change['l1'])} since {change['previous_start']}"
        for name in ("risers", "fallers"):
            movers = [f"{_clip(x['key'])} {bounded_text(x)}" for x in change[name][:_KEYS_SHOWN]]
            yield from [f"    {name}: {'; '.join(movers)}"] * bool(movers)
    if row.get("quantiles"):
        values = (f"p{100 * float(q):g} {bounded_text(x)}" for q, x in row["quantiles"].items())
        yield f"    {options.value_column}: {'; '.join(values)}"


def bounded_text(estimate: dict[str, float]) -> str:
    value, lower, upper = (number_text(estimate[name]) for name in ("value", "lower", "upper"))
    return value if estimate["lower"] == estimate["upper"] else f"{value} ({lower} to {upper})"


def number_text(number: float) -> str:
    return f"{number:,.0f}" if 1e5 <= abs(number) < 1e18 else f"{number:,.6g}"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _clip(text: str) -> str:
    return text if len(text) <= 40 else text[:37] + "..."

"""A profile as the terminal shows it."""

from collections.abc import Iterator

from ...core.profile.column import ColumnProfile
from ..report.table import table
from ..report.text import clipped, printable
from .findings import Findings
from .wording import missing_text, read_lines, share_text, standing_out, value_text

_TOP_SHOWN, _TOP_WIDTH, _VALUE_WIDTH = 3, 48, 25
_CHANGES_SHOWN = 5
_RANKS = {"min": 0, "p25": 0.25, "median": 0.5, "p75": 0.75, "p99": 0.99, "max": 1}
_TIME_RANKS = {"first": 0, "median": 0.5, "last": 1}
_LEGEND = "~ marks an estimate. --format json has its bounds."


def closing_lines(findings: Findings) -> Iterator[str]:
    """All but the suggested command."""
    columns = list(findings.profile.columns.values())
    yield from map(printable, read_lines(findings.read, len(columns)))
    if not columns:
        return
    header = ["column", "type", "missing", "distinct", "most frequent"]
    tables = [(header, list(map(_overview, columns)))]
    for kind, ranks in [("number", _RANKS), ("time", _TIME_RANKS)]:
        if rows := [_spread(column, ranks) for column in columns if column.type == kind]:
            tables.append((["numbers" if kind == "number" else "times, in UTC", *ranks], rows))
    for header, rows in tables:
        yield ""
        yield from table(header, rows)
    is_estimated = any(x.startswith("~") for _, rows in tables for row in rows for x in row[1:])
    notes = [f"{clipped(column.name)}: {note}." for column in columns for note in column.notes()]
    if notes := [*notes, *([_LEGEND] if is_estimated else [])]:
        yield ""
        yield from map(printable, notes)
    if findings.comparison:
        yield ""
        yield from map(printable, _drift_lines(findings))


def _overview(column: ColumnProfile) -> list[str]:
    distinct = column.distinct.estimate()
    count = f"{'' if distinct.is_exact else '~'}{min(int(distinct), column.values):,}"
    kind = f"{column.type}, but for {column.mismatched:,}" if column.mismatched else column.type
    return [clipped(column.name), kind, missing_text(column), count, _top_text(column)]


def _top_text(column: ColumnProfile) -> str:
    parts: list[str] = []
    for value, lower, upper in standing_out(column, _TOP_SHOWN):
        value = printable(value[: _VALUE_WIDTH + 1])
        value = value if len(value) <= _VALUE_WIDTH else f"{value[: _VALUE_WIDTH - 3]}..."
        least, most = (share_text(count / column.values) for count in (lower, upper))
        part = f"{value} ({'' if least == most else '~'}{least})"
        if not parts or len(", ".join([*parts, part])) <= _TOP_WIDTH:
            parts.append(part)
        else:
            break
    return ", ".join(parts) or ("none stands out" if column.values else "")


def _spread(column: ColumnProfile, ranks: dict[str, float]) -> list[str]:
    cells = [clipped(column.name)]
    for value, lower, upper in map(column.quantile, ranks.values()):
        cells.append(f"{'' if lower == upper else '~'}{value_text(value, column)}")
    return cells


def _drift_lines(findings: Findings) -> Iterator[str]:
    changes = findings.changes()
    yield findings.drift_heading() + (":" if changes else ".")
    for name, texts in changes.items():
        yield from (f"  {clipped(name)}: {text}." for text in texts[:_CHANGES_SHOWN])
        if texts[_CHANGES_SHOWN:]:
            yield f"  {clipped(name)}: and {len(texts) - _CHANGES_SHOWN} more values."

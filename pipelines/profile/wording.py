"""A profile's values in words, for the terminal and the report."""

from typing import Any

from ...core.profile.column import ColumnProfile
from ...core.profile.drift import Drift
from ..report.text import clipped, counted, number_text

_LONGEST_NUMBER = 13  # Characters. A longer float is rounded.


def read_lines(read: dict[str, Any], columns: int) -> list[str]:
    """How many rows there were, why any were rejected, and the notes on how they were read."""
    rejects = f" {counted(read['rejects'], 'more row')} could not be read." * bool(read["rejects"])
    reasons = list(read["rejects_by_reason"].items())[:3]
    return [
        f"{counted(read['events'], 'row')} and {counted(columns, 'column')}.{rejects}",
        *(f"  {count:,} rejected: {reason}" for reason, count in reasons),
        *(f"  {note}." for note in read["notes"][:8]),
    ]


def share_text(share: float) -> str:
    """Only none is 0%, and only all is 100%.

    >>> share_text(0.0001), share_text(0.034), share_text(0.5), share_text(0.9999)
    ('<0.1%', '3.4%', '50%', '>99.9%')
    """
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.0%}" if share == 0 or 0.0995 <= share <= 0.99 or share == 1 else f"{share:.1%}"


def missing_text(column: ColumnProfile) -> str:
    if not column.missing:
        return "0"
    return f"{column.missing:,} ({share_text(column.missing / column.rows)})"


def value_text(value: Any, column: ColumnProfile) -> str:
    """A number, or a time that is only as long as the column needs."""
    if value is None:
        return ""
    if isinstance(value, str):
        ends = [column.quantile(rank)[0] for rank in (0, 0.5, 1)]
        if all(x.endswith("T00:00:00Z") for x in (value, *ends)):
            return value[:10]
        return value[:19].replace("T", " ")
    if isinstance(value, int) and 1000 <= column.quantile(0)[0] <= column.quantile(1)[0] < 2200:
        return str(value)  # It is most likely a year.
    if isinstance(value, float) and len(repr(value)) > _LONGEST_NUMBER:
        value = float(round(value)) if 1e6 < abs(value) < 1e15 else float(f"{value:.6g}")
    return number_text(value)


def standing_out(column: ColumnProfile, count: int) -> list[tuple[str, int, int]]:
    """The most frequent values that are in several rows, and in more than any unlisted one is."""
    least = max(column.top.max_error, 1 if column.values > 1 else 0)
    return [entry for entry in column.frequent(count) if entry[1] > least]


def drift_text(drift: Drift) -> str:
    before, after = drift.before, drift.after
    if drift.kind in ("added", "removed"):
        return f"{drift.kind}, of type {before or after}"
    if drift.kind == "type":
        return f"its type went from {before} to {after}"
    if drift.kind == "distinct":
        return f"distinct values went from {before:,} to {after:,}"
    if drift.kind == "distribution":
        medians = f"{number_text(before)} to {number_text(after)}"
        median = f"stayed at {number_text(after)}" if before == after else f"went from {medians}"
        return (
            f"the distribution moved by a KS distance of {drift.distance:.2g}; its median {median}"
        )
    what = repr(clipped(drift.key)) if drift.kind == "top" else f"{drift.kind} values"
    return f"{what} went from {share_text(before)} to {share_text(after)}"

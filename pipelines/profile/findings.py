"""All that the command has to show, and its lines of JSON."""

from dataclasses import asdict, dataclass
from typing import Any

from ...core.profile.drift import Drift
from ...core.profile.table import TableProfile
from ...transforms.io.json_text import json_line
from ..report.text import counted
from .wording import drift_text


@dataclass(frozen=True)
class Comparison:
    """
    Args:
        name: The stored profile's, as the user gave it.
        profile: That profile.
        drift: What has changed since, for each column of either.
    """

    name: str
    profile: TableProfile
    drift: dict[str, list[Drift]]


@dataclass(frozen=True)
class Findings:
    """
    Args:
        title: What was read.
        profile: Its profile.
        read: The account of its rows.
        comparison: That with a stored profile, if one was asked for.
        command: The lines of a `summarize` command for it. There are none if it has no columns.
    """

    title: str
    profile: TableProfile
    read: dict[str, Any]
    comparison: Comparison | None
    command: list[str]

    def changes(self) -> dict[str, list[str]]:
        """What has drifted in each column that has, in words."""
        found = self.comparison.drift if self.comparison else {}
        return {name: list(map(drift_text, own)) for name, own in found.items() if own}

    def drift_heading(self) -> str:
        assert self.comparison
        stored = f"{self.comparison.name} ({counted(self.comparison.profile.rows, 'row')})"
        if changes := self.changes():
            return f"Drift from {stored} in {counted(len(changes), 'column')}"
        return f"No drift from {stored}"

    def json_lines(self) -> list[bytes]:
        rows = {name: column.row() for name, column in self.profile.columns.items()}
        for name, changes in self.comparison.drift.items() if self.comparison else ():
            if name not in rows:
                rows[name] = self._removed(name, changes[0].before)
            rows[name]["drift"] = list(map(asdict, changes))
        return list(map(json_line, rows.values()))

    def _removed(self, name: str, kind: str) -> dict[str, Any]:
        """It has the type that it had, and is missing in every row."""
        assert self.comparison
        row = dict.fromkeys(self.comparison.profile.columns[name].row())
        row |= dict.fromkeys(["mismatched", "distinct", "distinct_lower", "distinct_upper"], 0)
        row |= dict.fromkeys(["rows", "missing"], self.profile.rows)
        return row | {"column": name, "type": kind, "top": [], "notes": []}

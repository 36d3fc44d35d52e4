"""The account of every row that was read: it is an event, is filtered, or is rejected."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...transforms.io.errors import DataError
from ...transforms.io.formats.source import RawBatch
from ...transforms.io.json_text import json_line
from ...transforms.io.parsing.parser import ParsedBatch
from ...transforms.io.parsing.units import require_one_unit
from ..folder import OutputFolder, read_json


@dataclass
class Tally:
    """Plain values, so that it can be stored as they are.

    Args:
        rows_read: All the rows.
        filtered: Those that did not match the filter.
        reasons: How many were rejected, by reason.
        skipped: How many bad values were made missing, by column.
        passed_over: How many of the filtered rows were no change to a row, by what they were.
        examples: A value at fault, by reason.
    """

    rows_read: int = 0
    filtered: int = 0
    reasons: dict[str, int] = field(default_factory=dict)
    skipped: dict[str, int] = field(default_factory=dict)
    passed_over: dict[str, int] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, raw: RawBatch, parsed: ParsedBatch, redacts: bool) -> "Tally":
        reasons, examples = Counter(raw.reasons.values()), {} if redacts else raw.examples
        counts = len(raw.positions), parsed.filtered, reasons, parsed.skipped, parsed.passed_over
        return cls(*counts, {reason: x for reason, x in examples.items() if reason in reasons})

    @property
    def rejects(self) -> int:
        return sum(self.reasons.values())

    def add(self, other: "Tally") -> None:
        self.rows_read += other.rows_read
        self.filtered += other.filtered
        for part in ("reasons", "skipped", "passed_over"):
            ours = getattr(self, part)
            for name, count in getattr(other, part).items():
                ours[name] = ours.get(name, 0) + count
        for reason, example in other.examples.items():
            self.examples.setdefault(reason, example)

    def manifest_fields(self) -> dict[str, Any]:
        rare = {"passed_over": dict(self.passed_over), "reject_examples": self.examples}
        return {
            "rows_read": self.rows_read,
            "events": self.rows_read - self.filtered - self.rejects,
            "filtered": self.filtered,
            "rejects": self.rejects,
            "rejects_by_reason": dict(Counter(self.reasons).most_common()),
            "skipped_values": dict(Counter(self.skipped).most_common()),
            **{name: found for name, found in rare.items() if found},
        }


def rejects_of(raw: RawBatch, place: Callable[[int], dict[str, Any]]) -> list[dict[str, Any]]:
    """`place` gives the fields that say where a row was."""
    return [
        {**place(row), "reason": reason, "raw": raw.raw_text(row)}
        for row, reason in sorted(raw.reasons.items())
    ]


def reject_lines(rejects: list[dict[str, Any]], redacted: bool = False) -> list[bytes]:
    return [json_line(reject | {"raw": None} if redacted else reject) for reject in rejects]


def stage_tally(
    folder: OutputFolder,
    part: str,
    tally: Tally,
    placements: int,
    file: str,
    notes: set[str],
    units: Mapping[str, str] | None = None,
) -> None:
    """`placements` is what the events should add up to, over all the windows that they are in."""
    record = {"tally": vars(tally), "placements": placements, "file": file, "notes": sorted(notes)}
    record["units"] = units or {}
    with folder.stage("tally", part, durable=False) as staged:  # `account` finds one that is lost.
        staged.write(json_line(record))


def account(folder: OutputFolder, events: int) -> dict[str, Any]:
    """What the readers tallied, once it is checked against the events that reached the end."""
    records = [read_json(path) for path in folder.staged("tally")]
    if events != (expected := sum(record["placements"] for record in records)):
        raise DataError(
            f"the summaries hold {events:,} events, but the readers recorded {expected:,}; "
            "either the runner lost or repeated data, or the workers do not all see --output"
        )
    require_one_unit((record["file"], record["units"]) for record in records)
    total = Tally()
    for record in records:
        total.add(Tally(**record["tally"]))
    return total.manifest_fields() | {"notes": _notes(records)}


def _notes(records: list[Any]) -> list[str]:
    files: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for record in records:
        for note in record["notes"]:
            files[note][record["file"]] = None
    return [
        f"In {first.rpartition('/')[2]}{f' and {len(rest):,} more' if rest else ''}, {note}"
        for note, (first, *rest) in files.items()
    ]

"""Stops a job whose feed leaves out what a row held, since any answer would be a guess.

By default PostgreSQL logs no old row for an update, and only the key for a deletion. Debezium
fills that row's other columns with nulls, zeros or their defaults, which a real row may hold too.
"""

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import DataError
from ..formats.json_columns import as_record
from ..formats.names import leaves
from ..formats.source import RawBatch
from ..options import ParseOptions
from ..parsing.text import is_blank
from .operations import Operation, Operations

_KEY_NAME = re.compile(r"(.*[_.])?(key|pk|uuid|no|number)|.*id")
_ZERO = re.compile(r"0(\.0*)?|False|AA==|\{\}|[0:Z]{5,}|[-0]{36}|1970-01-01(T00:00:00(\.0+)?Z?)?")
_LOOKED_AT = 20  # Deletions of a batch that seem to have all their values.
_WAYS_OUT = (
    "Give the command --primary_key, which keeps each row's last values; or have the source send "
    "whole rows, with REPLICA IDENTITY FULL in PostgreSQL, binlog_row_image=FULL in MySQL, or "
    "pre-images in MongoDB"
)
_IF_WHOLE = ". If the row had no such value, add --replica_identity full"

_Image = dict[str, Any]


class _Change:
    """One event with all its fields, by dotted name."""

    def __init__(self, raw: RawBatch, row: int) -> None:
        self._text = raw.raw_text(row)
        record = as_record(self._text)
        # Flat columns, as of CSV, cannot tell a row that is null from a row of nulls.
        self.is_flat = not record or any("before." in name.casefold() for name in record)
        self.fields = leaves(record) or {x: own[row].as_py() for x, own in raw.columns.items()}
        self.connector = self.fields.get("source.connector") or self.fields.get("__connector")

    def image(self, side: str) -> _Image | None:
        found = (re.fullmatch(rf"(?i)(?:.*?\.)??{side}\.(.*)", name) for name in self.fields)
        return {match[1].casefold(): self.fields[match[0]] for match in found if match} or None

    def filled(self, image: _Image, has_stand_ins: bool) -> list[str]:
        """The fields that have a value of the row's own, as far as that can be told."""
        names = [name for name, value in image.items() if value not in (None, "")]
        if not has_stand_ins:
            return names
        defaults = self._defaults()
        return [
            x for x in names if image[x] != defaults.get(x) and not _ZERO.fullmatch(str(image[x]))
        ]

    def _defaults(self) -> _Image:
        with suppress(AttributeError, LookupError, TypeError, ValueError):
            fields = json.loads(self._text)["schema"]["fields"]
            fields = next((x["fields"] for x in fields if x["field"] == "before"), fields)
            return {own["field"].casefold(): own.get("default") for own in fields}
        return {}


def check_old_rows(raw: RawBatch, operations: Operations, options: ParseOptions) -> None:
    """Most changes that have all the named values are not looked at."""
    names = list(options.images.values())
    if not names and options.is_flattened:
        names = [x.name for x in options.all_columns if x.name and not x.name.startswith("__")]
    if not names:
        return
    wanted = [name.rpartition("before.")[2].casefold() for name in names]
    blanks = [is_blank(raw.columns[name]) for name in names]
    lacks_some = np.logical_or.reduce(blanks)
    updates = (operations == Operation.UPDATE) & bool(options.images)
    # An update that has old values shows that the table logs whole rows.
    is_whole = options.has_whole_images or bool((updates & ~lacks_some).any())
    suspects = updates & (np.logical_and.reduce(blanks) if is_whole else lacks_some)
    for row in np.flatnonzero(suspects).tolist():
        _check_update(_Change(raw, row), wanted, is_whole, options.has_whole_images)
    is_whole |= bool(updates.any())
    deletions = operations == Operation.DELETE
    others = np.flatnonzero(deletions & ~lacks_some)[: 0 if is_whole else _LOOKED_AT]
    for row in np.concatenate([np.flatnonzero(deletions & lacks_some), others]).tolist():
        _check_deletion(_Change(raw, row), wanted, is_whole, options, raw.notes)


def check_new_rows(raw: RawBatch, operations: Operations, options: ParseOptions) -> None:
    """MongoDB may send only the fields that an update has changed, in place of the document."""
    names = options.after_columns
    suspects: NDArray[np.bool_] = (operations == Operation.UPDATE) & bool(names)
    for name in names:
        suspects &= is_blank(raw.columns[name])
    for change in (_Change(raw, row) for row in np.flatnonzero(suspects).tolist()):
        is_described = any(x for name, x in change.fields.items() if "updateDescription" in name)
        if is_described and change.image("after") is None:
            raise DataError(
                "an update does not say what the document has become; set Debezium's "
                "capture.mode to change_streams_update_full"
            )


def _check_update(change: _Change, wanted: list[str], is_whole: bool, is_trusted: bool) -> None:
    before, after = change.image("before"), change.image("after") or {}
    if before is None:
        raise _incomplete("an update does not say what it replaces")
    filled = change.filled(before, False)
    if change.is_flat and not (filled or is_whole):
        raise _incomplete("an update does not say what it replaces", _IF_WHOLE)
    if is_trusted or change.connector == "mongodb" or not _is_only_key(list(before), filled):
        return
    # A table that logs only its key has an old row where the key has changed.
    is_moved = len(before) > len(filled) + 1 and any(before[x] != after.get(x) for x in filled)
    for name in wanted:
        if name not in filled and (name not in before or is_moved) and after.get(name) is not None:
            raise _incomplete(f"an update has no earlier {name}", _IF_WHOLE)


def _check_deletion(
    change: _Change, wanted: list[str], is_whole: bool, options: ParseOptions, notes: set[str]
) -> None:
    flat = {x.casefold(): value for x, value in change.fields.items() if not x.startswith("__")}
    if (image := change.image("before") if options.images else flat) is None:
        raise _incomplete("a deletion does not say what it deletes")
    is_left_out = change.connector != "mongodb" and not set(wanted) <= image.keys()
    may_be_key = is_left_out or not (is_whole or change.connector not in (None, "postgresql"))
    if options.has_whole_images or not may_be_key:
        return
    has_stand_ins = change.connector == "postgresql" or not options.images
    if name := _lacking(wanted, image, change.filled(image, has_stand_ins)):
        raise _incomplete(f"a deletion has no {name}", _IF_WHOLE)
    if not has_stand_ins and (name := _lacking(wanted, image, change.filled(image, True))):
        notes.add(
            f"a deletion has a zero for {name}, which was taken as the row's own; PostgreSQL "
            "sends one in its place unless the table has REPLICA IDENTITY FULL"
        )


def _lacking(wanted: list[str], image: _Image, filled: list[str]) -> str | None:
    """A wanted field with no value, in an image that seems to be only a key."""
    lacking = (name for name in wanted if name not in filled)
    return next(lacking, None) if _is_only_key(list(image), filled) else None


def _is_only_key(names: list[str], filled: list[str]) -> bool:
    """A key is one column, or those named as keys, or else the first few of many."""
    are_first = names[: len(filled)] == filled and len(names) - len(filled) >= max(2, len(filled))
    return len(filled) <= 1 or all(map(_KEY_NAME.fullmatch, filled)) or are_first


def _incomplete(problem: str, more: str = "") -> DataError:
    return DataError(f"{problem}, so it cannot be taken back. {_WAYS_OUT}{more}")

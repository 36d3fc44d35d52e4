"""Gives each change the row that it takes out, from the feed's own before-image.

A feed that leaves out what a row held stops the job, since any answer would be a guess.
"""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import DataError
from ..formats.json_columns import as_record
from ..formats.names import leaves
from ..formats.source import RawBatch
from ..options import ParseOptions
from ..parsing.text import as_text, is_blank
from .operations import Operation, Operations, is_deleted_flag

Mask = NDArray[np.bool_]

# Debezium writes this for a large value that PostgreSQL has left out of its log. Bytes are base64.
_UNAVAILABLE = pa.array(
    ["__debezium_unavailable_value", "X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ=="]
)
_KEY_NAME = re.compile(r"(.*[_.])?(id|key|pk|uuid|no|number)|.*[a-z](Id|ID|Key)|ID")
# What Debezium puts in a column that cannot be null, where PostgreSQL has not logged its value.
_ZERO = re.compile(r"|0(\.0*)?|false|AA==|1970-01-01(T00:00:00(\.0+)?Z?)?")
_WAYS_OUT = (
    "Give the command --primary_key, which keeps each row's last values; or have the source send "
    "whole rows, with REPLICA IDENTITY FULL in PostgreSQL, binlog_row_image=FULL in MySQL, or "
    "pre-images in MongoDB"
)


class Images(NamedTuple):
    signs: NDArray[np.int64]  # Of the rows as `raw` now has them. 0 for one that changes nothing.
    replaces: Mask  # The updates that also take out a row.
    before: RawBatch | None  # The same rows, with those as they were before.


def read_images(raw: RawBatch, operations: Operations, options: ParseOptions) -> Images:
    """A deletion in `raw` is given the values of the row that it deletes."""
    is_update, is_delete = operations == Operation.UPDATE, operations == Operation.DELETE
    signs = (operations == Operation.INSERT).astype(np.int64) - is_delete
    _check_images(raw, operations, options)
    before = None
    if options.images:
        signs += is_update
        for name, earlier in options.images.items():
            unchanged = unavailable(raw.columns[name]) & is_update
            raw.columns = _with_earlier(raw.columns, {name: earlier}, unchanged)
        if is_update.any():
            columns = _with_earlier(raw.columns, options.images, is_update)
            before = replace(raw, columns=columns, reasons=dict(raw.reasons), examples={})
        raw.columns = _with_earlier(raw.columns, options.images, is_delete)
    else:
        _note_updates(raw, is_update, options)
    for image in filter(None, (raw, before)):
        refuse_unavailable(image, options.named_columns, (signs != 0))
    return Images(signs, is_update & (before is not None), before)


def unavailable(column: pa.Array) -> Mask:
    if column.type not in (pa.string(), pa.binary()):
        return np.zeros(len(column), bool)
    return np.asarray(pc.is_in(column.view(pa.string()), _UNAVAILABLE))


def refuse_unavailable(raw: RawBatch, names: list[str], rows: Mask) -> None:
    for name in names:
        if (unavailable(raw.columns[name]) & rows).any():
            raise unavailable_error(name)


def unavailable_error(name: str) -> DataError:
    return DataError(
        f"{name} is {_UNAVAILABLE[0]}, which stands for a large value that the feed has left out; "
        "give the table REPLICA IDENTITY FULL, or use Debezium's ReselectColumnsPostProcessor"
    )


def check_new_rows(raw: RawBatch, operations: Operations, options: ParseOptions) -> None:
    """MongoDB may send only the fields that an update has changed, in place of the document."""
    names = [name for name in options.named_columns if re.match(r"(.*\.)?after\.", name)]
    for row in np.flatnonzero(_all_blank(raw, names) & (operations == Operation.UPDATE)).tolist():
        record = _record(raw, row)
        is_described = any(value for name, value in record.items() if "updateDescription" in name)
        if is_described and _image(record, "after") is None:
            raise DataError(
                "an update does not say what the document has become; set Debezium's "
                "capture.mode to change_streams_update_full"
            )


def _note_updates(raw: RawBatch, is_update: Mask, options: ParseOptions) -> None:
    name, way_out = str(options.operation_column), "; --primary_key makes them count"
    if is_deleted_flag(name):
        raw.notes.add(
            f"{name} does not tell updates from inserts, so each adds a row; "
            "--primary_key makes them replace one"
        )
    elif is_update.any() and options.all_columns:
        raw.notes.add(
            f"{name} has updates that do not say what they replace, so they change nothing{way_out}"
        )


def _check_images(raw: RawBatch, operations: Operations, options: ParseOptions) -> None:
    """Only a change that lacks a value is looked at, and then as a whole."""
    check_new_rows(raw, operations, options)
    is_update, names = operations == Operation.UPDATE, list(options.images.values())
    for row in np.flatnonzero(_all_blank(raw, names) & is_update).tolist():
        if (record := _record(raw, row)) and _image(record, "before") is None:
            raise _incomplete("an update does not say what it replaces")
    if not names and str(options.operation_column).startswith("__"):  # Debezium's flat form.
        names = [x.name for x in options.all_columns if x.name and not x.name.startswith("__")]
    is_delete = operations == Operation.DELETE
    if not (names and is_delete.any()):
        return
    # With PostgreSQL's default identity, an update has no before-image.
    is_whole = options.has_whole_images or bool(options.images and is_update.any())
    looks_empty = (
        is_blank(raw.columns[x]) | (False if is_whole else _is_zero(raw.columns[x])) for x in names
    )
    for row in np.flatnonzero(np.logical_or.reduce(list(looks_empty)) & is_delete).tolist():
        if record := _record(raw, row):
            _check_deletion(record, names, options, is_whole)


def _check_deletion(
    record: dict[str, Any], names: list[str], options: ParseOptions, is_whole: bool
) -> None:
    image: dict[str, Any] | None = {x: own for x, own in record.items() if not x.startswith("__")}
    if options.images:
        image = _image(record, "before")
    if image is None:
        raise _incomplete("a deletion does not say what it deletes")
    connector = record.get("source.connector") or record.get("__connector")
    zero = _ZERO if connector == "postgresql" or not options.images else None

    def is_empty(value: Any) -> bool:
        return (
            value is None
            or value == ""
            or bool(
                zero
                and zero.fullmatch(str(value).lower() if isinstance(value, bool) else str(value))
            )
        )

    fields = {name.rpartition("before.")[2].casefold(): name for name in names}
    own = {name.casefold(): value for name, value in image.items()}
    lacking = [name for field, name in fields.items() if is_empty(own.get(field))]
    is_left_out = connector != "mongodb" and not fields.keys() <= own.keys()
    may_be_key = is_left_out or not (is_whole or connector not in (None, "postgresql"))
    filled = [name for name, value in image.items() if not is_empty(value)]
    if (
        lacking
        and may_be_key
        and not options.has_whole_images
        and _is_only_key(list(image), filled)
    ):
        way_out = ". If the row had no such value, add --replica_identity full"
        raise _incomplete(f"a deletion has no {lacking[0]}", way_out)


def _is_only_key(names: list[str], filled: list[str]) -> bool:
    """A key is one column, or those named as keys, or else the first few of many."""
    are_first = names[: len(filled)] == filled and len(names) - len(filled) >= max(2, len(filled))
    return len(filled) <= 1 or all(map(_KEY_NAME.fullmatch, filled)) or are_first


def _incomplete(problem: str, more: str = "") -> DataError:
    return DataError(f"{problem}, so it cannot be taken back. {_WAYS_OUT}{more}")


def _record(raw: RawBatch, row: int) -> dict[str, Any]:
    """By dotted name. It is empty for delimited text, which cannot tell a null row from nulls."""
    return leaves(as_record(raw.raw_text(row)))


def _image(record: dict[str, Any], side: str) -> dict[str, Any] | None:
    found = (re.fullmatch(rf"(?:.*?\.)??{side}\.(.*)", name) for name in record)
    return {match[1]: record[match[0]] for match in found if match} or None


def _all_blank(raw: RawBatch, names: list[str]) -> Mask:
    masks = [is_blank(raw.columns[name]) for name in names]
    return np.logical_and.reduce(masks) if masks else np.zeros(len(raw.positions), bool)


def _is_zero(column: pa.Array) -> Mask:
    return np.asarray(pc.match_substring_regex(as_text(column), f"^({_ZERO.pattern})$"))


def _with_earlier(
    columns: dict[str, pa.Array], images: dict[str, str], rows: Mask
) -> dict[str, pa.Array]:
    if not rows.any():
        return columns
    places, changed = np.arange(len(rows)) + rows * len(rows), {}
    for name, earlier in images.items():
        both = [columns[name], columns[earlier]]
        kinds = {column.type for column in both if column.null_count < len(column)}
        if len(kinds) == 1 and not pa.types.is_dictionary(kind := kinds.pop()):
            both = [x if x.type == kind else pa.nulls(len(x), kind) for x in both]
        else:
            both = list(map(as_text, both))
        changed[name] = pa.concat_arrays(both).take(places)
    return columns | changed

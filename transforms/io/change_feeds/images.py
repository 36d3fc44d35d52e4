"""Gives each change the row that it takes out, from the feed's own before-image."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..formats.source import RawBatch
from ..options import ParseOptions
from ..parsing.text import as_text
from .operations import Operation, Operations, are_snapshots, is_deleted_flag
from .placeholders import refuse_unavailable, unavailable
from .whole_images import check_old_rows

Mask = NDArray[np.bool_]


class Images(NamedTuple):
    signs: NDArray[np.int64]  # Of the rows as `raw` now has them. 0 for one that changes nothing.
    replaces: Mask  # The updates that also take out a row.
    before: RawBatch | None  # The same rows, with those as they were before.


def read_images(raw: RawBatch, operations: Operations, options: ParseOptions) -> Images:
    """A deletion in `raw` is given the values of the row that it deletes."""
    is_update, is_delete = operations == Operation.UPDATE, operations == Operation.DELETE
    signs = (operations == Operation.INSERT).astype(np.int64) - is_delete
    check_old_rows(raw, operations, options)
    _note_snapshots(raw, operations, options)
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
        refuse_unavailable(image, options.named_columns, signs != 0)
    return Images(signs, is_update & (before is not None), before)


def _note_snapshots(raw: RawBatch, operations: Operations, options: ParseOptions) -> None:
    is_snapshot = are_snapshots(raw, options)
    is_change = np.isin(operations, (Operation.INSERT, Operation.UPDATE)) & ~is_snapshot
    if is_change.any() and is_snapshot[is_change.argmax() :].any():
        raw.notes.add(
            "a snapshot comes after changes, so a row that is in both counts twice; "
            "--primary_key counts it once"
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

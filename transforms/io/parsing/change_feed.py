"""Reads what each row of a change-data feed does: it inserts, deletes or updates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..formats.source import RawBatch
from .text import as_text, distinct_texts, empty_as_null

_INSERTS = "c r i +i +u + 1 +1 insert create read add snapshot update_postimage update_after"
_DELETES = "d -d -u - -1 delete remove retract update_preimage update_before"
_UPDATES = "u update modify"
_SIGNS = {
    word: sign
    for words, sign in [(_INSERTS, 1), (_DELETES, -1), (_UPDATES, 0)]
    for word in words.split()
}
_UNKNOWN = 2


class Operations(NamedTuple):
    signs: NDArray[np.int64]
    replaces: NDArray[np.bool_]  # The updates that say what the row was before.
    before: RawBatch | None  # The same rows, with those as they were before.


def read_operations(raw: RawBatch, name: str, images: dict[str, str]) -> Operations:
    """`images` names the earlier value of each column that has one, which a deletion is given."""
    words, codes = distinct_texts(as_text(raw.columns[name])[0])
    signs = np.array([_SIGNS.get(x.strip().lower(), _UNKNOWN) for x in words], np.int64)[codes]
    raw.reject(signs == _UNKNOWN, f"{name} is no operation such as insert, update, delete, c, u, d")
    has_image = np.zeros(len(signs), bool)
    for earlier in images.values():
        has_image |= ~empty_as_null(as_text(raw.columns[earlier])[0])[1]
    replaces = has_image & (signs == 0)
    if ((signs == 0) & ~replaces).any():
        raw.notes.add(
            f"{name} has updates that do not say what they replace, so they change nothing"
        )
    raw.columns = _with_earlier(raw.columns, images, has_image & (signs < 0))
    before = replace(raw, columns=_with_earlier(raw.columns, images, replaces))
    return Operations(np.where(replaces, 1, signs), replaces, before if replaces.any() else None)


def _with_earlier(
    columns: dict[str, pa.Array], images: dict[str, str], rows: NDArray[np.bool_]
) -> dict[str, pa.Array]:
    if not rows.any():
        return columns
    places, changed = np.arange(len(rows)) + rows * len(rows), {}
    for name, earlier in images.items():
        both = [columns[name], columns[earlier]]
        if both[0].type != both[1].type:
            both = [as_text(column)[0] for column in both]
        changed[name] = pa.concat_arrays(both).take(places)
    return columns | changed

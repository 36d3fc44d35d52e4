"""Puts rows that were decoded apart back in the order of their messages."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..formats.source import RawBatch
from ..parsing.text import as_text


class Rows(NamedTuple):
    raw: RawBatch
    messages: NDArray[np.intp]  # The number of the message that each row came from.


def interleaved(parts: list[Rows]) -> Rows:
    """Order matters, since each event is judged by the watermark that it finds."""
    if len(parts) == 1:
        return parts[0]
    batches, messages = [x.raw for x in parts], np.concatenate([x.messages for x in parts])
    order = np.argsort(messages, kind="stable")
    places = np.argsort(order)
    firsts = np.cumsum([0, *(len(part.messages) for part in parts)])

    def raw_text(row: int) -> str:
        part = int(firsts.searchsorted(order[row], "right")) - 1
        return batches[part].raw_text(int(order[row] - firsts[part]))

    whole_rows = None
    if batches[0].whole_rows is not None:
        whole_rows = pa.concat_arrays([batch.whole_rows for batch in batches]).take(order)
    columns = {
        name: _of_one_type([batch.columns[name] for batch in batches]).take(order)
        for name in batches[0].columns
    }
    raw = RawBatch(columns, np.arange(len(order)) + 1, raw_text, whole_rows)
    for first, batch in zip(firsts, batches, strict=False):
        raw.reasons.update({int(places[first + row]): why for row, why in batch.reasons.items()})
        raw.notes |= batch.notes
    return Rows(raw, messages[order])


def _of_one_type(parts: list[pa.Array]) -> pa.Array:
    """A column whose type differs from one schema to the next is text, as it is in JSON."""
    kinds = {part.type for part in parts if part.null_count < len(part)} or {parts[0].type}
    if len(kinds) > 1:
        return pa.concat_arrays([as_text(part) for part in parts])
    (kind,) = kinds
    return pa.concat_arrays([x if x.type == kind else pa.nulls(len(x), kind) for x in parts])

"""Messages that are one JSON object each."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..formats.json_columns import field_names
from ..formats.json_lines import json_batch
from ..formats.names import matching_names
from ..formats.source import RawBatch
from ..formats.text import Block
from ..parsing.text import joined_bytes
from .column_check import ColumnCheck

_LOOKED_AT = 20  # Messages of a batch, for each name that is yet to be found.
_LONGEST = 2**20  # Bytes of a message that is looked at.


class JsonMessages:
    """Names match as in files. The first spelling that a column is found in is the one read.

    Those in `optional` are not looked for in any other.
    """

    def __init__(
        self, wanted: list[str], optional: list[str], whole_rows: bool, check: ColumnCheck
    ) -> None:
        self._fields = {name: name for name in wanted}
        self._unmatched = [name for name in wanted if name not in optional]
        self._whole_rows, self._check = whole_rows, check

    def batch(self, values: pa.Array) -> RawBatch:
        if self._unmatched or self._check.unseen:
            self._match(values)
        starts, data = joined_bytes(values)
        rows = np.arange(len(values))
        block = Block(data, 0, starts, rows, rows < 0, len(rows))
        batch = json_batch(block, 0, self._fields, self._whole_rows, "message")
        batch.raw_text = lambda row: block.record(row).decode(errors="backslashreplace")
        if found := [
            x for x in self._unmatched if pc.max(pc.binary_length(batch.columns[x])).as_py()
        ]:
            self._check.see(found)
            self._unmatched = [name for name in self._unmatched if name not in found]
        return batch

    def _match(self, values: pa.Array) -> None:
        names = self._names(values, np.arange(len(values)))
        for wanted in list(self._unmatched):
            if not matching_names(wanted, list(names)):
                # It may be rare, so look for the messages that have it.
                words = map(re.escape, wanted.rpartition(".")[2].split())
                key = r'[".]\s*' + r"\s+".join(words) + r'\s*"\s*:'
                has_key = pc.match_substring_regex(values.view(pa.string()), key, ignore_case=True)
                names |= self._names(values, np.flatnonzero(has_key))
            if found := matching_names(wanted, list(names)):
                self._fields[wanted] = found[0]
                self._unmatched.remove(wanted)
        self._check.see(names)

    @staticmethod
    def _names(values: pa.Array, rows: np.ndarray) -> dict[str, None]:
        names: dict[str, None] = {}
        for message in values.take(rows[:: len(rows) // _LOOKED_AT + 1]).to_pylist():
            if len(message) <= _LONGEST:
                names |= dict.fromkeys(field_names(message))
        return names

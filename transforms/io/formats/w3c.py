"""Logs that name their fields in a directive: W3C's, as of IIS and CloudFront, and Zeek's."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import DataError
from ._csv import Quoting, split_csv
from .compression import HEAD_SIZE
from .limits import MAX_COLUMNS
from .names import folded, match_columns
from .raw_rows import RawRows
from .schemaless import SEARCHED_FOR_FIELDS
from .source import RawBatch
from .text import Block, TextSource, text_column

FIELDS = re.compile(rb"(?m)^(?:\xef\xbb\xbf)?#(?:Fields:|fields\t)(.*)")
TIMESTAMP = "timestamp"  # A line's `date` and `time` together, which are in UTC.

_MISSING = ["-", "(empty)"]


@dataclass(frozen=True)
class W3cSource(TextSource):
    """A server writes new directives when its fields change, so a file is read from its start."""

    time_column: str = ""  # If it is `time`, that has the date too.

    @property
    def can_split(self) -> bool:
        return False

    def columns(self, wanted: list[str]) -> list[str] | None:
        names: dict[str, None] = {}
        with self.open() as file:
            for block in self._blocks(file, 0, SEARCHED_FOR_FIELDS, size=HEAD_SIZE):
                for match in FIELDS.finditer(block.data):
                    names |= dict.fromkeys(with_timestamp(self._names(match[1])))
                if names and set(map(folded, names)) >= set(map(folded, wanted)):
                    break
        return list(names) or None

    def read_in_tasks(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[Callable[[], RawBatch]]:
        fields: list[str] = []
        with self.open() as file:
            for whole in self._blocks(file, start, stop):
                for block in whole.pieces(len(wanted)):
                    data, first = np.frombuffer(block.data, np.uint8), 0
                    directives = np.flatnonzero(data[block.starts[:-1]] == ord("#")).tolist()
                    for row in [*directives, len(block.lines)]:
                        if row > first:
                            run = block.part(first, row)
                            yield partial(self._split, run, fields, wanted, whole_rows)
                        if row < len(block.lines) and (match := FIELDS.match(block.record(row))):
                            fields = self._names(match[1])
                        first = row + 1

    def _splitter(self, skipped: int, wanted: list[str], whole_rows: bool) -> None:
        """Each run of lines has one of its own."""

    def _names(self, directive: bytes) -> list[str]:
        names = directive.decode(errors="backslashreplace").split(None, MAX_COLUMNS)
        if len(names) > MAX_COLUMNS:
            raise DataError(f"{self.name} has over {MAX_COLUMNS:,} fields")
        return names

    def _split(self, block: Block, fields: list[str], wanted: list[str], whole: bool) -> RawBatch:
        has_tabs = block.record(0).count(b"\t") >= max(len(fields) - 1, 1)
        delimiter, quoting = ("\t", Quoting.NONE) if has_tabs else (" ", Quoting.DOUBLE)
        names = dict(
            zip(wanted, match_columns(wanted, all_names := with_timestamp(fields)), strict=True)
        )
        if all_names != fields and folded(self.time_column) == "time":
            names[self.time_column] = TIMESTAMP
        read = [x for x in dict.fromkeys([*names.values(), "date", "time"]) if x in fields]
        numbers = list(map(fields.index, read))
        buffers, counts = split_csv(block.data, block.starts, ord(delimiter), numbers, b"", quoting)
        found = dict(zip(read, map(text_column, buffers), strict=True))
        missing = pa.array(_MISSING)
        found = {x: pc.if_else(pc.is_in(own, missing), "", own) for x, own in found.items()}
        if all_names != fields:
            found[TIMESTAMP] = pc.binary_join_element_wise(
                found["date"], "T", found["time"], "Z", ""
            )
        columns = {x: found.get(own, pa.repeat("", len(counts))) for x, own in names.items()}
        batch = block.batch(0, columns, RawRows(fields, delimiter, quoting) if whole else None)
        for row in np.flatnonzero(counts != len(fields)).tolist():
            reason = f"the log names {len(fields)} fields, and this line has {counts[row]}"
            batch.reasons.setdefault(row, reason)
        return batch


def with_timestamp(fields: list[str]) -> list[str]:
    has_parts = "date" in fields and "time" in fields and TIMESTAMP not in fields
    return [*fields, TIMESTAMP] if has_parts else fields

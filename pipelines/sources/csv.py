"""Delimited text with a header, quoted as RFC 4180 has it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import DataError
from ._fields import csv_fields, split_csv
from .raw_rows import RawRows
from .source import END, RawBatch
from .text import TextSource, raw_batch


@dataclass(frozen=True)
class CsvSource(TextSource):
    delimiter: str = ","

    @property
    def _quoting(self) -> int:
        return ord(self.delimiter)

    def columns(self, wanted: list[str]) -> list[str] | None:
        return self._header()[0] or None

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        header, header_offset = self._header()
        if not header:
            return
        numbers = [header.index(name) for name in wanted]
        row_type = RawRows(_distinct(header), self.delimiter) if whole_rows else None
        with self.open() as file:
            for block in self._blocks(file, start, stop):
                if len(block.lines) and block.offset + int(block.starts[0]) == header_offset:
                    block.drop_first()
                buffers, counts = split_csv(block.data, block.starts, self._quoting, numbers)
                batch = raw_batch(block, skipped, dict(zip(wanted, buffers, strict=True)), row_type)
                batch.reject(block.badly_quoted, "a quote is not closed, or text follows it")
                for row in np.flatnonzero(counts != len(header)).tolist():
                    reason = f"the header has {len(header)} fields, and this row {counts[row]}"
                    batch.reasons.setdefault(row, reason)
                yield batch

    def _header(self) -> tuple[list[str], int]:
        """The names in the first record, and its offset."""
        with self.open() as file:
            for block in self._blocks(file, 0, END, size=2**14):
                if not len(block.lines):
                    continue
                if b"\r" in re.sub(rb'"[^"]*"', b"", block.record(0)).rstrip():
                    raise DataError(
                        f"the lines of {self.path} end with a carriage return alone; "
                        "save the file with Unix or Windows line endings"
                    )
                if block.badly_quoted[0]:
                    raise DataError(f"the header of {self.path} has a quote that is not closed")
                try:
                    names = csv_fields(block.record(0), self._quoting)
                except UnicodeDecodeError:
                    raise DataError(
                        f"the header of {self.path} is not UTF-8 text; save the file as UTF-8"
                    ) from None
                return names, block.offset + int(block.starts[0])
        return [], 0


def _distinct(header: list[str]) -> list[str]:
    """Numbers the repeats of a name, so that a sampled row keeps all its fields."""
    names: dict[str, None] = {}
    for number, name in enumerate(header, 1):
        while name in names:
            name = f"{name}.{number}"
        names[name] = None
    return list(names)

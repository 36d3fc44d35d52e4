"""Delimited text with a header, quoted as RFC 4180 has it."""

import re
from dataclasses import dataclass

import numpy as np

from ._csv import RowStatus, csv_fields, split_csv
from .layout import Layout
from .names import match_columns
from .raw_rows import RawRows
from .source import RawBatch
from .text import Block, Splitter, TextSource

_TOTAL = re.compile(r"\s*(grand )?(totals?|sum)\s*+:?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class CsvSource(TextSource):
    layout: Layout = Layout()  # noqa: RUF009  It is frozen.

    @property
    def _quoting(self) -> int:
        return ord(self.layout.delimiter)

    def columns(self, wanted: list[str]) -> list[str] | None:
        return list(self.layout.names) or None

    def _splitter(self, skipped: int, wanted: list[str], whole_rows: bool) -> Splitter | None:
        layout = self.layout
        if not layout.names:
            return None
        numbers = list(map(layout.names.index, match_columns(wanted, layout.names)))
        unique = list(dict.fromkeys(numbers))
        row_type = RawRows(_distinct(layout.names), layout.delimiter) if whole_rows else None
        # In a table of one column, a value may well be spelled as the header is.
        header = layout.header if layout.width > 1 else b""

        def split(block: Block) -> RawBatch:
            block.drop(int(block.lines.searchsorted(layout.line - skipped)))
            found, counts = split_csv(block.data, block.starts, self._quoting, unique, header)
            buffers = [found[unique.index(number)] for number in numbers]
            batch = block.batch(skipped, wanted, buffers, row_type)
            batch.reject(block.badly_quoted, "a quote is not closed, or text follows it")
            filled = counts != RowStatus.EMPTY.value
            for row in np.flatnonzero((counts != layout.width) & filled).tolist():
                batch.reasons.setdefault(row, self._misfit(counts[row]))
            if block.is_last and layout.width > 1:
                self._reject_total(block, batch, np.flatnonzero(filled)[-100:].tolist())
            return batch if filled.all() else batch.only(filled)

        return split

    def _misfit(self, count: int) -> str:
        if count == RowStatus.HEADER:
            return "the row repeats the header"
        return f"the header has {self.layout.width} fields, and this row {count}"

    def _reject_total(self, block: Block, batch: RawBatch, last_rows: list[int]) -> None:
        """A spreadsheet's sums would pass for one more event."""

        def label(row: int) -> str:
            return csv_fields(block.record(row), self._quoting, "replace")[0]

        if not (last_rows and _TOTAL.fullmatch(last := label(last_rows[-1]))):
            return
        if last not in map(label, last_rows[:-1]):
            batch.reasons[last_rows[-1]] = "the last row is labelled as a total"


def _distinct(header: tuple[str, ...]) -> list[str]:
    """Numbers the repeats of a name, so that a sampled row keeps all its fields."""
    names: dict[str, None] = {}
    for number, name in enumerate(map(str.strip, header), 1):
        while name in names:
            name = f"{name}.{number}"
        names[name] = None
    return list(names)

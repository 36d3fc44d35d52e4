"""Delimited text."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..errors import DataError
from ._csv import Quoting, RowStatus, csv_fields, split_csv
from .layout import RULE, Layout
from .names import match_columns
from .quoting import hides_rows
from .raw_rows import RawRows
from .source import RawBatch
from .text import Block, Splitter, TextSource, text_column

_BADLY_QUOTED = "a quote is not closed, or text follows it; --quoting sets how quotes are read"
_ESCAPED = "if a backslash escapes a delimiter or a line break, add --quoting escape"
_TOTAL = re.compile(r"\s*(grand )?(totals?|sum)\s*+:?\s*", re.IGNORECASE)
_ROW_COUNT = re.compile(rb"(\(\d+ rows?( affected)?\)|\d+ rows? in set.*)\s*")


@dataclass(frozen=True)
class CsvSource(TextSource):
    layout: Layout = Layout()  # noqa: RUF009  It is frozen.

    @property
    def delimiter(self) -> str:
        return self.layout.delimiter

    @property
    def _quoting(self) -> int:
        return 0 if self.layout.quoting == Quoting.NONE else ord(self.delimiter)

    @property
    def _escapes(self) -> bool:
        return self.layout.quoting == Quoting.BACKSLASH

    def columns(self, wanted: list[str]) -> list[str] | None:
        return list(self.layout.names) or None

    def _splitter(self, skipped: int, wanted: list[str], whole_rows: bool) -> Splitter | None:
        layout, mark = self.layout, ord(self.delimiter)
        if not layout.names:
            return None
        matched = zip(wanted, match_columns(wanted, layout.names), strict=True)
        numbers = {name: layout.names.index(own) for name, own in matched if own in layout.names}
        unique = list(dict.fromkeys(numbers.values()))
        row_type = (
            RawRows(_distinct(layout.names), self.delimiter, layout.quoting) if whole_rows else None
        )
        # In a table of one column, a value may well be spelled as the header is.
        header = layout.header if layout.width > 1 else b""

        def split(block: Block) -> RawBatch:
            block.drop(int(block.lines.searchsorted(layout.line - skipped)))
            buffers, counts = split_csv(
                block.data, block.starts, mark, unique, header, layout.quoting
            )
            found = dict(zip(unique, map(text_column, buffers), strict=True))
            columns = {
                x: found[numbers[x]] if x in numbers else pa.repeat("", len(counts)) for x in wanted
            }
            batch = block.batch(skipped, columns, row_type)
            batch.reject(block.badly_quoted, _BADLY_QUOTED)
            filled = (counts != RowStatus.EMPTY.value) & ~self._decorations(block)
            for row in np.flatnonzero((counts != layout.width) & filled).tolist():
                batch.reasons.setdefault(row, self._misfit(counts[row], block.record(row)))
            if block.is_last and layout.width > 1:
                self._reject_total(block, batch, np.flatnonzero(filled)[-100:].tolist())
            self._check_quoting(block, batch)
            return batch if filled.all() else batch.only(filled)

        return split

    def _decorations(self, block: Block) -> NDArray[np.bool_]:
        """The rules and the count of rows that a database's shell prints."""
        found, rows = np.zeros(len(block.lines), bool), range(len(block.lines))
        for row in rows if self.layout.is_ruled else rows[-1:] if block.is_last else ():
            record = block.record(row)
            is_rule = self.layout.is_ruled and RULE.fullmatch(record)
            found[row] = bool(is_rule or _ROW_COUNT.fullmatch(record))
        return found

    def _check_quoting(self, block: Block, batch: RawBatch) -> None:
        """Two stray quotes would make one row of all those between them."""
        lines, layout = block.lines, self.layout
        if layout.is_quoting_sure or not len(lines) or block.lines_read - lines[0] == len(lines):
            return
        for row in np.flatnonzero(np.diff(lines, append=block.lines_read) > 1).tolist():
            if hides_rows(block.record(row), self.delimiter, layout.width):
                raise DataError(
                    f"line {batch.positions[row]:,} of {self.name} opens a quote around lines that "
                    f"look like rows: {block.text(row)!r:.100}. Add --quoting none if they are "
                    f"rows, or --quoting {layout.quoting.name.lower()} if they are one field"
                )

    def _misfit(self, count: int, record: bytes) -> str:
        if count == RowStatus.HEADER:
            return "the row repeats the header"
        names = "the header has" if self.layout.line else "--columns has"
        reason = f"{names} {self.layout.width} fields, and this row {count}"
        if any(b"\\" + end in record for end in (self.delimiter.encode(), b"\n")):
            return f"{reason}; {_ESCAPED}"
        return reason

    def _reject_total(self, block: Block, batch: RawBatch, last_rows: list[int]) -> None:
        """A spreadsheet's sums would pass for one more event."""

        def label(row: int) -> str:
            return csv_fields(
                block.record(row), ord(self.delimiter), "replace", self.layout.quoting
            )[0]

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

"""Finds the delimiter and the header of a table. The columns that the flags name pin them down."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import DataError
from ._csv import csv_fields
from ._records import frame
from .limits import MAX_COLUMNS
from .names import folded, require_columns

DELIMITERS = ",\t;|"
_LONGEST_TITLE = 50  # Records.
_ROWS_COMPARED = 20


@dataclass(frozen=True)
class Layout:
    delimiter: str = ","
    names: tuple[str, ...] = ()  # None at all in an empty file.
    line: int = 0  # Of the header, from 1.
    width: int = 0  # The fields in a row. A delimiter may end just the rows, or just the header.
    header: bytes = b""


class _Row(NamedTuple):
    line: int
    fields: list[str]
    text: bytes


def layout_of(
    head: bytes, name: str, wanted: list[str], delimiters: str, header_line: int | None
) -> Layout:
    """`head` ends with a whole line. Of two delimiters that serve as well, the earlier is taken."""
    # Those that the text lacks all give the same rows, so the first stands for them.
    absent = [x for x in delimiters if ord(x) not in head and x != " "]
    tables = {x: _rows(head, name, x, header_line or 1) for x in delimiters if x not in absent[1:]}
    if not any(tables.values()):
        if header_line:
            raise DataError(f"{name} has nothing on --header_line {header_line}")
        return Layout()
    found, hint = [], ""
    needed = set(map(folded, wanted))
    for delimiter, rows in tables.items():
        for at, row in enumerate(rows[: 1 if header_line else _LONGEST_TITLE]):
            if not needed <= set(map(folded, row.fields)):
                continue
            # Under what looks like a header, a row of data may just happen to hold the names.
            if any(len(x.fields) == len(row.fields) and all(x.fields) for x in rows[:at]):
                hint = hint or f"; if line {row.line} is the header, add --header_line {row.line}"
                break
            width = _width(row.fields, rows[at + 1 : at + 1 + _ROWS_COMPARED])
            found.append(((width is not None, -row.line, len(row.fields)), delimiter, row, width))
            if width:
                break
    if not found:
        fields = _likely_header(list(tables.values()), header_line)
        require_columns(wanted, fields, name, hint)
        raise DataError(f"the header of {name} is under over {_LONGEST_TITLE} other lines")
    _, delimiter, row, width = max(found, key=lambda candidate: candidate[0])
    require_columns(wanted, row.fields, name)
    return Layout(delimiter, tuple(row.fields), row.line, width or len(row.fields), row.text)


def _rows(head: bytes, name: str, delimiter: str, first_line: int) -> list[_Row]:
    starts, lines, _, _ = frame(head, len(head), True, ord(delimiter), len(head) + 1)
    first = int(lines.searchsorted(first_line - 1))
    rows: list[_Row] = []
    for at in range(first, min(first + _LONGEST_TITLE + _ROWS_COMPARED, len(lines))):
        text = head[starts[at] : starts[at + 1]]
        if text.count(ord(delimiter)) >= MAX_COLUMNS:
            if rows:  # A row under the header costs only itself.
                continue
            raise DataError(
                f"line {lines[at] + 1} of {name} has over {MAX_COLUMNS:,} fields; --header_line "
                "names the header's line, and --delimiter its delimiter"
            )
        fields = csv_fields(text, ord(delimiter), "backslashreplace")
        if "".join(fields).strip():
            rows.append(_Row(int(lines[at]) + 1, fields, text.rstrip(b"\r\n")))
    return rows


def _width(header: list[str], rows: list[_Row]) -> int | None:
    """How many fields the rows have, if they suit this header."""
    if not rows:
        return len(header)
    width = Counter(len(row.fields) for row in rows).most_common(1)[0][0]
    if width > len(header):
        spare = [field for row in rows for field in row.fields[len(header) :]]
        suits = all(len(row.fields) == width for row in rows) and len(rows) > 1
    else:
        spare, suits = header[width:], True
    return width if suits and not "".join(spare).strip() else None


def _likely_header(tables: list[list[_Row]], header_line: int | None) -> list[str]:
    """The first of the most rows that have one width, for the message that lists the columns."""
    widths = Counter((n, len(row.fields)) for n, rows in enumerate(tables) for row in rows)
    number, width = max(widths, key=lambda key: (key[1] > 1) * widths[key])
    rows = [row for row in tables[number] if len(row.fields) == width or header_line]
    return rows[0].fields

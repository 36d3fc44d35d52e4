"""Finds the delimiter, the quoting and the header of a table. The named columns pin them down."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from ..errors import DataError, UnknownColumnError
from ..options import ReadOptions
from ._csv import Quoting, csv_fields
from ._records import frame
from .limits import MAX_COLUMNS
from .names import folded, require_columns
from .quoting import quoting_of

DELIMITERS = ",\t;|\x01"  # The last is Hive's.
RULE = re.compile(
    rb"(?=.*--)[-+|:,;\t ]++\s*"
)  # Under the header, as a database's shell prints it.

_LONGEST_TITLE = 50  # Records.
_ROWS_COMPARED = 20
_YEAR = re.compile(r"\s*(19|20)\d\d\s*")
_SHAPES = {
    "time": re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T]\d\d?:\d\d.*)?"),
    "fraction": re.compile(r"[-+]?\d+\.\d+"),
    "whole": re.compile(r"[-+]?\d+"),
}


@dataclass(frozen=True)
class Layout:
    delimiter: str = ","
    names: tuple[str, ...] = ()  # None at all in an empty file.
    line: int = 0  # Of the header, from 1. It is 0 if there is none.
    width: int = 0  # The fields in a row. A delimiter may end just the rows, or just the header.
    header: bytes = b""
    quoting: Quoting = Quoting.DOUBLE
    is_quoting_sure: bool = False  # If not, a quote may be a stray one.
    is_ruled: bool = False


class _Row(NamedTuple):
    line: int
    fields: list[str]
    text: bytes


def layout_of(
    head: bytes, name: str, options: ReadOptions, delimiters: str, optional: Collection[str] = ()
) -> Layout:
    """`head` ends with a whole line. The header need not have the columns in `optional`."""
    wanted = options.required_columns
    while True:
        try:
            return _with_quoting(head, name, options, delimiters, wanted)
        except UnknownColumnError as error:
            if error.name not in optional:
                raise
            wanted = [x for x in wanted if x != error.name]


def _with_quoting(
    head: bytes, name: str, options: ReadOptions, delimiters: str, wanted: list[str]
) -> Layout:
    quoting = Quoting[(options.quoting or "double").upper()]
    if is_ruled := _is_ruled(head, options.header_line):
        if not options.delimiter and not re.search(rb"-[,;\t]-", head[:4096]):
            delimiters = "|"
        quoting = quoting if options.quoting else Quoting.NONE
    layout = _layout(head, name, options, delimiters, wanted, quoting)
    is_sure = bool(options.quoting)
    if layout.names and not (is_sure or is_ruled):
        rows = head.split(b"\n", layout.line)[-1]
        quoting, is_sure = quoting_of(rows, layout.delimiter, layout.width, layout.header, name)
        if quoting != layout.quoting:
            layout = _layout(head, name, options, layout.delimiter, wanted, quoting)
    return replace(layout, is_quoting_sure=is_sure, is_ruled=is_ruled)


def _is_ruled(head: bytes, header_line: int | None) -> bool:
    """A table in a box has a rule above its header too."""
    lines = head.split(b"\n", (header_line or 1) + 1)[(header_line or 1) - 1 :][:2]
    return any(RULE.fullmatch(x) and b"---" in x for x in lines[not head.startswith(b"+") :])


def _layout(
    head: bytes,
    name: str,
    options: ReadOptions,
    delimiters: str,
    wanted: list[str],
    quoting: Quoting,
) -> Layout:
    """Of two delimiters that serve as well, the earlier is taken."""
    header_line = options.header_line
    # Those that the text lacks all give the same rows, so the first stands for them.
    absent = [x for x in delimiters if ord(x) not in head and x != " "]
    tried = (x for x in delimiters if x not in absent[1:])
    tables = {x: _rows(head, name, x, quoting, header_line or 1) for x in tried}
    if not any(tables.values()):
        if header_line:
            raise DataError(f"{name} has nothing on --header_line {header_line}")
        return Layout()
    if options.column_names:
        require_columns(wanted, options.column_names, "--columns")
        return replace(_given(tables, name, options), quoting=quoting)
    found, hint = [], ""
    needed = set(map(folded, wanted))
    for delimiter, rows in tables.items():
        for at, row in enumerate(rows[: 1 if header_line else _LONGEST_TITLE]):
            if len(row.fields) < len(needed) or not needed <= set(map(folded, row.fields)):
                continue
            # Under what looks like a header, a row of data may just happen to hold the names.
            if any(len(x.fields) == len(row.fields) and all(x.fields) for x in rows[:at]):
                hint = hint or f"; if line {row.line} is the header, add --header_line {row.line}"
                break
            below = rows[at + 1 : at + 1 + _ROWS_COMPARED]
            width = _width(row.fields, below)
            rank = width is not None, -row.line, len(row.fields)
            found.append((rank, delimiter, row, width, below))
            if width:
                break
    if not found:
        fields = _likely_header(list(tables.values()), header_line)
        require_columns(wanted, fields, name, hint or _delimiter_hint(fields, needed))
        raise DataError(f"the header of {name} is under over {_LONGEST_TITLE} other lines")
    _, delimiter, row, width, below = max(found, key=lambda candidate: candidate[0])
    require_columns(wanted, row.fields, name)
    if not header_line and _is_data(row, below, is_named=bool(wanted)):
        raise DataError(
            f"line {row.line} of {name} looks like data, and not a header: {row.fields!r:.100}. "
            f"Name the fields with --columns, or add --header_line {row.line}"
        )
    header = row.text.rstrip(b"\r\n")
    return Layout(delimiter, tuple(row.fields), row.line, width or len(row.fields), header, quoting)


def _given(tables: dict[str, list[_Row]], name: str, options: ReadOptions) -> Layout:
    """The names take the place of the line of --header_line, or of a first line that has them."""
    names = options.column_names
    fitting = {x: sum(len(row.fields) == len(names) for row in rows) for x, rows in tables.items()}
    delimiter = max(fitting, key=fitting.__getitem__)
    if not fitting[delimiter]:
        fields = _likely_header(list(tables.values()), None)
        raise DataError(
            f"--columns names {len(names)} fields, and the rows of {name} have {len(fields)}; "
            "name them all, or give --delimiter"
        )
    first = tables[delimiter][0]
    if options.header_line or list(map(folded, first.fields)) == list(map(folded, names)):
        return Layout(delimiter, names, first.line, len(names), first.text.rstrip(b"\r\n"))
    return Layout(delimiter, names, 0, len(names))


def _rows(head: bytes, name: str, delimiter: str, quoting: Quoting, first_line: int) -> list[_Row]:
    opener, escapes = 0 if quoting == Quoting.NONE else ord(delimiter), quoting == Quoting.BACKSLASH
    starts, lines, _, _ = frame(head, len(head), True, opener, len(head) + 1, escapes)
    first = int(lines.searchsorted(first_line - 1))
    last, mark = first + _LONGEST_TITLE + _ROWS_COMPARED, ord(delimiter)
    spans = zip(
        lines[first:last].tolist(), pairwise(starts[first : last + 1].tolist()), strict=True
    )
    rows: list[_Row] = []
    for line, (start, end) in spans:
        text = head[start:end]
        if len(text) >= MAX_COLUMNS and text.count(mark) >= MAX_COLUMNS:
            if rows:  # A row under the header costs only itself.
                continue
            raise DataError(
                f"line {line + 1} of {name} has over {MAX_COLUMNS:,} fields; --header_line "
                "names the header's line, and --delimiter its delimiter"
            )
        fields = csv_fields(text, mark, "backslashreplace", quoting)
        if "".join(fields).strip() and not (text.startswith(b"+-") and RULE.fullmatch(text)):
            rows.append(_Row(line + 1, fields, text))
    return rows


def _width(header: list[str], rows: list[_Row]) -> int | None:
    """How many fields the rows have, if they suit this header."""
    rows = [row for row in rows if not RULE.fullmatch(row.text)]
    if not rows:
        return len(header)
    width = Counter(len(row.fields) for row in rows).most_common(1)[0][0]
    if width > len(header):
        spare = [field for row in rows for field in row.fields[len(header) :]]
        suits = all(len(row.fields) == width for row in rows) and len(rows) > 1
    else:
        spare, suits = header[width:], True
    return width if suits and not "".join(spare).strip() else None


def _is_data(header: _Row, rows: list[_Row], is_named: bool) -> bool:
    """Years or dates may be names, but not those of columns of such values.

    Other whole numbers may be too, if `is_named` says that the user has named one of the fields.
    """
    shapes = list(map(_shape, header.fields))
    if not any(shapes) or not (rows := [x for x in rows if len(x.fields) == len(shapes)]):
        return False
    is_like_data = False
    columns = zip(*(row.fields for row in rows), strict=True)
    for name, shape, values in zip(header.fields, shapes, columns, strict=True):
        below = {_shape(value) for value in values if value.strip()}
        if not shape and below and "" not in below:
            return False
        if not shape:
            is_like_data |= bool(name) and name in values
        elif shape != "whole" or not (is_named or _YEAR.fullmatch(name)):
            is_like_data |= below == {shape}
    return is_like_data


def _shape(text: str) -> str:
    return next((x for x, pattern in _SHAPES.items() if pattern.fullmatch(text.strip())), "")


def _delimiter_hint(fields: list[str], needed: set[str]) -> str:
    parts = re.split(r"(\W)", fields[0][:4096])
    fits = len(fields) == 1 and len(parts) > 1 and needed <= set(map(folded, parts[::2]))
    return f"; if {parts[1]!r} is its delimiter, give it as --delimiter" if fits else ""


def _likely_header(tables: list[list[_Row]], header_line: int | None) -> list[str]:
    """The first of the most rows that have one width, for the message that lists the columns."""
    widths = Counter((n, len(row.fields)) for n, rows in enumerate(tables) for row in rows)
    number, width = max(widths, key=lambda key: (key[1] > 1) * widths[key])
    rows = [row for row in tables[number] if len(row.fields) == width or header_line]
    return rows[0].fields

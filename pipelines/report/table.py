"""Aligns text in columns for a terminal."""

import re
import shutil
import unicodedata
from collections.abc import Iterator, Sequence

from .text import printable

_GAP = "  "
_WIDTH_OF_A_PIPE = 120
_NUMBER = re.compile(r"(none|~?-?\d[\d,]*(\.\d+)?(e[-+]\d+)?%?( \(.*\))?)?")


def table(header: Sequence[str], rows: Sequence[Sequence[str]], keys: int = 1) -> Iterator[str]:
    """The lines of a table. Columns that pass the terminal's edge continue in a table below it.

    Args:
        header: The name of each column.
        rows: The cells. Their control characters are escaped, and numbers are aligned right.
        keys: How many of the first columns identify a row. Each further table repeats them.
    """
    columns = [
        _padded([printable(cell) for cell in cells], is_key=place < keys)
        for place, cells in enumerate(zip(header, *rows, strict=True))
    ]
    limit = shutil.get_terminal_size((_WIDTH_OF_A_PIPE, 0)).columns
    blocks = [columns[:keys]]
    for column in columns[keys:]:
        heading = _GAP.join(own[0] for own in (*blocks[-1], column))
        if _width(heading) > limit and len(blocks[-1]) > keys:
            blocks.append(columns[:keys])
        blocks[-1].append(column)
    for number, block in enumerate(blocks):
        if number:
            yield ""
        yield from (_GAP.join(cells).rstrip() for cells in zip(*block, strict=True))


def _padded(cells: list[str], is_key: bool) -> list[str]:
    widths = list(map(_width, cells))
    widest = max(widths)
    spaces = [" " * (widest - width) for width in widths]
    if not is_key and all(map(_NUMBER.fullmatch, cells[1:])):
        return [space + cell for cell, space in zip(cells, spaces, strict=True)]
    return [cell + space for cell, space in zip(cells, spaces, strict=True)]


def _width(text: str) -> int:
    """A terminal gives two cells to a Chinese character or an emoji, and none to an accent."""
    shown = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in shown)

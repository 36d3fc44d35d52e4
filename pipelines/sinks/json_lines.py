"""Rows as JSON Lines."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import Any

from ...core.aggregation.aggregation import WINDOW_END, WINDOW_START
from ...core.aggregation.finalize import Columns, records
from ...transforms.io.json_text import ExactNumber, json_line, to_jsonable
from .sink import FileSink


class JsonLinesSink(FileSink):
    def write(self, rows: Columns) -> None:
        self._file.write(b"".join(json_lines(rows)))


def json_lines(rows: Columns) -> Iterator[bytes]:
    """An exact sum is a JSON number with all its digits."""
    columns = {
        name: _times(values) if name in (WINDOW_START, WINDOW_END) else _exact(values)
        for name, values in rows.items()
    }
    return map(json_line, records(columns))


def _times(values: Sequence[Any]) -> Sequence[Any]:
    """Each is written out once, since many rows share it."""
    return list(map(cache(to_jsonable), values))


def _exact(values: Sequence[Any]) -> Sequence[Any]:
    if Decimal not in set(map(type, values)):
        return values
    return [ExactNumber(value) if type(value) is Decimal else value for value in values]

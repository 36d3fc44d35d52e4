"""Rows as JSON Lines."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from ...core.aggregation.finalize import Columns, records
from ...transforms.io.json_text import ExactNumber, json_line
from .sink import FileSink


class JsonLinesSink(FileSink):
    def write(self, rows: Columns) -> None:
        self._file.write(b"".join(json_lines(rows)))


def json_lines(rows: Columns) -> Iterator[bytes]:
    """An exact sum is a JSON number with all its digits."""
    return map(json_line, records({name: _exact(values) for name, values in rows.items()}))


def _exact(values: Sequence[Any]) -> Sequence[Any]:
    if Decimal not in set(map(type, values)):
        return values
    return [ExactNumber(value) if type(value) is Decimal else value for value in values]

"""Rows as CSV. Lists are written as JSON."""

import math
from contextlib import AbstractContextManager
from datetime import datetime
from decimal import Decimal
from typing import IO, Any

from ...core.aggregation.finalize import Columns
from ...transforms.io.formula_escaping import escape_formula
from ...transforms.io.json_text import json_line, to_jsonable
from ..spec import JobSpec
from .sink import FileSink


class CsvSink(FileSink):
    def __init__(self, job: JobSpec, file: AbstractContextManager[IO[bytes]]) -> None:
        super().__init__(job, file)
        self.write({name: [name] for name in job.schema().names})

    def write(self, rows: Columns) -> None:
        cells = [list(map(_cell, values)) for values in rows.values()]
        text = "".join(",".join(row) + "\r\n" for row in zip(*cells, strict=True))
        self._file.write(text.encode(errors="backslashreplace"))


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, (int, float, datetime)):
        return str(to_jsonable(value))
    value = to_jsonable(value) if isinstance(value, bytes) else value
    text = escape_formula(value) if isinstance(value, str) else json_line(value).decode().rstrip()
    # All text is quoted, since a spreadsheet that splits at semicolons would start a cell there.
    return '"' + text.replace('"', '""') + '"'

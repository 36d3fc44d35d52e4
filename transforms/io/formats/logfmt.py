"""Lines of `name=value` pairs."""

import re
from dataclasses import dataclass

from ._logfmt import logfmt_fields, split_logfmt
from .compression import HEAD_SIZE
from .raw_rows import LOGFMT, RawRows
from .schemaless import SchemalessSource
from .source import RawBatch
from .text import Block, Splitter, text_column

_PAIR = rb'[A-Za-z_@][\w.@/-]*+=(?:"(?:[^"\\\n]|\\.)*+"|[^\s"]*+)'
LOGFMT_LINE = re.compile(rb"\s*%s(?: +%s)+ *\r?(\n|$)" % (_PAIR, _PAIR))


@dataclass(frozen=True)
class LogfmtSource(SchemalessSource):
    _record_name = "line"
    _names_in = staticmethod(logfmt_fields)

    def scalar_columns(self) -> list[str]:
        """Those in the file's first part. No line has the name that is looked for."""
        return self.columns(["="], 16 * HEAD_SIZE) or []

    def _splitter(self, skipped: int, wanted: list[str], whole_rows: bool) -> Splitter:
        fields = self._fields(wanted)
        return lambda block: logfmt_batch(block, skipped, fields, whole_rows)


def logfmt_batch(block: Block, skipped: int, fields: dict[str, str], whole_rows: bool) -> RawBatch:
    """`fields` has each wanted column's name in the lines."""
    buffers, faults = split_logfmt(block.data, block.starts, list(fields.values()))
    columns = dict(zip(fields, map(text_column, buffers), strict=True))
    batch = block.batch(skipped, columns, RawRows(log=LOGFMT) if whole_rows else None)
    batch.reject(faults, "the line is not logfmt, or a quote is not closed")
    return batch

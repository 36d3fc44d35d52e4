"""The access log of a web server, in the Common or the Combined Log Format."""

import re
from dataclasses import dataclass

from ._access_log import COLUMNS, split_log
from .names import match_columns
from .raw_rows import ACCESS_LOG, RawRows
from .source import RawBatch
from .text import Block, Splitter, TextSource

LOG_LINE = re.compile(rb'^(\S+ ){3,4}\[\d\d/\w{3}/\d{4}:[^]\n]+\] "', re.MULTILINE)


@dataclass(frozen=True)
class AccessLogSource(TextSource):
    def columns(self, wanted: list[str]) -> list[str] | None:
        return COLUMNS

    def _splitter(self, skipped: int, wanted: list[str], whole_rows: bool) -> Splitter:
        numbers = list(map(COLUMNS.index, match_columns(wanted, COLUMNS)))
        row_type = RawRows(COLUMNS, ACCESS_LOG) if whole_rows else None

        def split(block: Block) -> RawBatch:
            buffers, faults = split_log(block.data, block.starts, numbers)
            batch = block.batch(skipped, wanted, buffers, row_type)
            batch.reject(faults, "the line is not in the Common or Combined Log Format")
            return batch

        return split

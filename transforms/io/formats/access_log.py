"""The access log of a web server or a load balancer, whose fields go by their places."""

from dataclasses import dataclass

import pyarrow as pa

from .log_formats import log_format
from .names import match_columns
from .raw_rows import RawRows
from .source import RawBatch
from .text import Block, Splitter, TextSource, text_column


@dataclass(frozen=True)
class AccessLogSource(TextSource):
    log_format: str = "combined"

    def columns(self, wanted: list[str]) -> list[str] | None:
        return log_format(self.log_format).columns

    def _splitter(self, skipped: int, wanted: list[str], whole_rows: bool) -> Splitter:
        layout = log_format(self.log_format)
        matched = zip(wanted, match_columns(wanted, layout.columns), strict=True)
        names = {name: own for name, own in matched if own in layout.columns}
        numbers = list(map(layout.field_of, names.values()))
        row_type = RawRows(log=self.log_format) if whole_rows else None

        def split(block: Block) -> RawBatch:
            buffers, faults = layout.split(block.data, block.starts, numbers)
            columns = dict.fromkeys(wanted, pa.repeat("", len(faults)))
            for (name, own), field in zip(names.items(), buffers, strict=True):
                columns[name] = layout.column(own, text_column(field))
            batch = block.batch(skipped, columns, row_type)
            batch.reject(faults, f"the line is not in {layout.title}")
            return batch

        return split

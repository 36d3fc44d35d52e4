"""Keeps the states of a table's columns, and updates them on threads."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ...core.aggregation.partials import PartialAggregates
from ...core.profile.measures import ColumnStates, check_width, row_count
from ...core.threads import run_all
from ..io.batch_coder import BatchCoder
from ..io.formats.batch_sizes import column_size
from ..io.options import ParseOptions
from ..io.parsing.text import as_text, plain_column
from ..io.parsing.times import ORDERS
from .values import selections

# Columns are dealt to shards, and each shard is one task. A column of a narrow table is then
# parsed alone, and those of a wide one are joined, so that Python does little for each.
_SHARDS = 32
# Smaller batches wait for others, for the same reason.
_WAITING_BYTES, _WAITING_BATCHES = 2**23, 32
_ENCODED_ROWS = 4096  # So many are worth taking alone, with their dictionary.


@dataclass(frozen=True)
class ColumnBatch:
    """Some rows of a table. A column may be shorter, and is then missing in the other rows."""

    rows: int
    columns: dict[str, pa.Array]
    has_schema: bool = False  # Whether the names are those of a header or a schema.

    @cached_property
    def nbytes(self) -> int:
        """Once any dictionary that is not taken alone is decoded."""
        columns = self.columns.values()
        return sum(column_size(x) if len(x) < _ENCODED_ROWS else x.nbytes for x in columns)


beam.coders.registry.register_coder(ColumnBatch, BatchCoder)


class Profiler:
    """The answer does not depend on the number of threads.

    Args:
        options: How values are read.
        threads: How many shards may be updated at once.
    """

    def __init__(self, options: ParseOptions, threads: int = 1) -> None:
        self._options, self._threads = options, threads
        is_order = options.time_format is None or options.time_format in ORDERS
        self._formatted = None if is_order else options.time_column
        self._shards: list[ColumnStates] = []
        self._places: dict[str, tuple[int, int]] = {}  # A column's shard, and its number there.
        self._waiting: list[ColumnBatch] = []
        self._waiting_bytes = self._rows = 0

    def add(self, batch: ColumnBatch) -> None:
        for name in batch.columns:
            if name not in self._places:
                self._add_column(name, batch.has_schema)
        self._rows += batch.rows
        self._waiting.append(batch)
        self._waiting_bytes += batch.nbytes
        if self._waiting_bytes >= _WAITING_BYTES or len(self._waiting) >= _WAITING_BATCHES:
            self._update()

    def partials(self) -> Iterator[PartialAggregates]:
        self._update()
        yield row_count(self._rows)
        yield from (shard.partials() for shard in self._shards)

    def _add_column(self, name: str, is_declared: bool) -> None:
        check_width((position := len(self._places)) + 1)
        if position < _SHARDS:
            self._shards.append(ColumnStates())
        shard = position % _SHARDS
        self._places[name] = shard, self._shards[shard].add_column(name, position, is_declared)

    def _update(self) -> None:
        parts = defaultdict[int, list[tuple[int, pa.Array]]](list)
        for batch in self._waiting:
            for name, column in batch.columns.items():
                if column.null_count < len(column):
                    shard, number = self._places[name]
                    parts[shard].append((number, column))
        self._waiting, self._waiting_bytes = [], 0
        tasks = [partial(self._update_shard, self._shards[x], own) for x, own in parts.items()]
        run_all(tasks, self._threads)

    def _update_shard(self, shard: ColumnStates, parts: list[tuple[int, pa.Array]]) -> None:
        alike = defaultdict[tuple[pa.DataType, bool], dict[int, list[pa.Array]]](dict)
        for number, column in parts:
            has_format = shard.names[number] == self._formatted
            if pa.types.is_dictionary(column.type) and len(column) >= _ENCODED_ROWS:
                found = selections(column, self._options, has_format)
                shard.update(found, np.array([number]), np.array([0, len(column)]))
                continue
            column = plain_column(column)
            column = as_text(column) if pa.types.is_nested(column.type) else column
            alike[column.type, has_format].setdefault(number, []).append(column)
        for (_, has_format), columns in alike.items():
            numbers = sorted(columns)
            arrays = [array for number in numbers for array in columns[number]]
            starts = np.cumsum([0, *(sum(map(len, columns[number])) for number in numbers)])
            joined = arrays[0] if len(arrays) == 1 else pa.concat_arrays(arrays)
            found = selections(joined, self._options, has_format, len(numbers) == 1)
            shard.update(found, np.array(numbers), starts)

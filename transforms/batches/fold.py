"""Folds Arrow batches into cells inside a bundle, so that only summaries cross the shuffle."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindows
from numpy.typing import NDArray

from ...core._numbers import add_totals
from ...core.garbage_collection import gc_paused
from .. import counters
from .cells import Cell
from .census import Census
from .plan import Plan, Runs

# Each cell in a chunk costs some microseconds of Python, so chunks grow until cells are long.
_ROWS_PER_CELL = 256
_CHUNK_ROWS = (2**15, 2**20)
_CHUNK_BYTES = 2**27

_MAX_CELLS = 100_000
_LARGE_CELL = 256  # Events. A cell this large is sent on once the input has moved past it.


class Fold(beam.DoFn):
    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def start_bundle(self) -> None:
        self._cells: dict[bytes, Cell] = {}
        self._census = Census(self._plan)
        self._large: set[bytes] = set()
        self._waiting: list[pa.RecordBatch] = []
        self._waiting_rows = self._waiting_bytes = 0
        self._chunk_rows = _CHUNK_ROWS[0]

    def process(self, batch: Any) -> Iterator[tuple[bytes, bytes]]:
        if not isinstance(batch, (pa.RecordBatch, pa.Table)):
            raise TypeError(
                f"expected a pyarrow RecordBatch or Table, not a {type(batch).__name__}; "
                "use Sketch for single elements"
            )
        counters.batch_rows.inc(len(batch))
        for part in batch.to_batches() if isinstance(batch, pa.Table) else [batch]:
            for start in range(0, len(part), _CHUNK_ROWS[1]):
                yield from self._gather(part.slice(start, _CHUNK_ROWS[1]))

    def finish_bundle(self) -> Iterator[Any]:
        yield from map(GlobalWindows.windowed_value(None).with_value, self.drain())

    def drain(self) -> Iterator[tuple[bytes, bytes]]:
        yield from self._fold(is_last=True)
        yield from self._release(list(self._cells))

    def _gather(self, batch: pa.RecordBatch) -> Iterator[tuple[bytes, bytes]]:
        if self._waiting and self._waiting[0].schema != batch.schema:
            yield from self._fold()
        self._waiting.append(batch)
        self._waiting_rows += len(batch)
        self._waiting_bytes += batch.nbytes
        is_full = self._waiting_rows >= _CHUNK_ROWS[1] or self._waiting_bytes >= _CHUNK_BYTES
        if is_full or self._waiting_rows >= self._chunk_rows:
            yield from self._fold(may_wait=not is_full)

    def _fold(self, may_wait: bool = False, is_last: bool = False) -> Iterator[tuple[bytes, bytes]]:
        if not self._waiting:
            return
        table = pa.Table.from_batches(self._waiting)
        with gc_paused():
            order, runs = self._plan.sort(table)
        self._chunk_rows = max(_CHUNK_ROWS[0], _ROWS_PER_CELL * len(runs))
        if may_wait and self._chunk_rows > 4 * len(table):
            return
        self._waiting, self._waiting_rows, self._waiting_bytes = [], 0, 0
        self._census.add([key for key, _ in runs])
        passed, self._large = self._large, set()
        with gc_paused():
            finished = list(self._fed(table, order, runs, is_last))
        yield from finished
        yield from self._release(sorted((passed - self._large) & self._cells.keys()))

    def _fed(
        self, table: pa.Table, order: NDArray[np.int64], runs: Runs, is_last: bool
    ) -> Iterator[tuple[bytes, bytes]]:
        """Adds each run to its cell, and gives the cells that must go."""
        plan, cells = self._plan, self._cells
        columns, weights = plan.columns(table, order), plan.weights(table, order)
        feeds = [
            (x, weights.get(entry.weight_column))
            for x, entry in zip(columns, plan.sketches, strict=True)
        ]
        events, totals = plan.events(table, order), weights.get(plan.weight_column)
        for key, rows in runs:
            cell = cells.pop(key, None) or Cell([x.prototype.empty() for x in plan.sketches])
            for place, (column, amounts) in enumerate(feeds):
                cell.summaries[place]._feed(column[rows], amounts and amounts[rows])
            count = events[rows.stop] - events[rows.start]
            cell.events += count
            cell.weight = add_totals(cell.weight, totals[rows].total() if totals else (count, 0))
            if is_last or len(cells) >= _MAX_CELLS:
                yield key, cell.encode()
                continue
            cells[key] = cell
            if cell.events >= _LARGE_CELL:
                self._large.add(key)

    def _release(self, keys: list[bytes]) -> Iterator[tuple[bytes, bytes]]:
        for key in keys:
            yield key, self._cells.pop(key).encode()

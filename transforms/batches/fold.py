"""Folds Arrow batches into cells inside a bundle, so that only summaries cross the shuffle."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindows

from ...core._numbers import add_totals
from .. import counters
from .cells import Cell
from .census import Census
from .plan import Plan

# Each cell in a chunk costs some microseconds of Python, so chunks grow until cells are long.
_ROWS_PER_CELL = 256
_CHUNK_ROWS = (2**15, 2**20)
_CHUNK_BYTES = 2**26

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
        yield from map(GlobalWindows.windowed_value, self.drain())

    def drain(self) -> Iterator[tuple[bytes, bytes]]:
        yield from self._fold()
        yield from self._release(list(self._cells))

    def _gather(self, batch: pa.RecordBatch) -> Iterator[tuple[bytes, bytes]]:
        if self._waiting and self._waiting[0].schema != batch.schema:
            yield from self._fold()
        self._waiting.append(batch)
        self._waiting_rows += len(batch)
        self._waiting_bytes += batch.nbytes
        if self._waiting_rows >= self._chunk_rows or self._waiting_bytes >= _CHUNK_BYTES:
            yield from self._fold()

    def _fold(self) -> Iterator[tuple[bytes, bytes]]:
        if not self._waiting:
            return
        table = pa.Table.from_batches(self._waiting)
        self._waiting, self._waiting_rows, self._waiting_bytes = [], 0, 0
        order, runs = self._plan.sort(table)
        self._census.add([key for key, _ in runs])
        columns, weights = self._plan.columns(table, order), self._plan.weights(table, order)
        sketches, events = self._plan.sketches, self._plan.events(table, order)
        passed, self._large = self._large, set()
        touched = 0
        for key, rows in runs:
            if key not in self._cells:
                if len(self._cells) >= _MAX_CELLS:
                    yield from self._release(list(self._cells))
                self._cells[key] = Cell([entry.prototype.empty() for entry in sketches])
            cell = self._cells[key]
            amounts = {name: column[rows] for name, column in weights.items()}
            for summary, column, entry in zip(cell.summaries, columns, sketches, strict=True):
                summary._feed(column[rows], amounts.get(entry.weight_column))
            count, own = (
                events[rows.stop] - events[rows.start],
                amounts.get(self._plan.weight_column),
            )
            cell.events += count
            cell.weight = add_totals(cell.weight, own.total() if own else (count, 0))
            if cell.events >= _LARGE_CELL:
                self._large.add(key)
            touched += 1
        self._chunk_rows = min(max(_CHUNK_ROWS[0], _ROWS_PER_CELL * touched), _CHUNK_ROWS[1])
        yield from self._release(sorted((passed - self._large) & self._cells.keys()))

    def _release(self, keys: list[bytes]) -> Iterator[tuple[bytes, bytes]]:
        for key in keys:
            yield key, self._cells.pop(key).encode()

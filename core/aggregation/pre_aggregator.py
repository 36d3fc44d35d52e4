"""Aggregates a task's batches in bounded memory, so that only states cross the shuffle."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ..garbage_collection import gc_paused
from .accumulator import Accumulator
from .aggregation import Aggregation
from .guard import CardinalityGuard
from .partials import PartialAggregates

# Each visit to a group's state costs cache misses, so batches are joined until its runs are long.
_ROWS_PER_GROUP = 256
_CHUNK_ROWS = (2**15, 2**20)
_CHUNK_BYTES = 2**27

_MAX_GROUPS = 250_000
_LARGE_GROUP = 256  # Events.
_STALE_GROUPS = 64


class PreAggregator:
    """Its output may have several rows for one span and group, which must then be merged.

    Args:
        aggregation: What to compute.
        max_groups: It raises OverflowError once it has met more windows times groups than this.
    """

    def __init__(self, aggregation: Aggregation, max_groups: int | None = None) -> None:
        self._aggregation = aggregation
        self._guard = CardinalityGuard(max_groups, aggregation.windows) if max_groups else None
        self._accumulator = Accumulator(aggregation, self._guard)
        self._waiting: list[pa.RecordBatch] = []
        self._waiting_rows = self._waiting_bytes = 0
        self._chunk_rows = _CHUNK_ROWS[0]

    def add(self, batch: pa.RecordBatch) -> Iterator[PartialAggregates]:
        """Takes a parsed batch, and gives whatever must leave memory."""
        for start in range(0, len(batch), _CHUNK_ROWS[1]):
            part = batch.slice(start, _CHUNK_ROWS[1])
            if self._waiting and self._waiting[0].schema != part.schema:
                yield from self._update()
            self._waiting.append(part)
            self._waiting_rows += len(part)
            self._waiting_bytes += part.nbytes
            if self._waiting_rows >= self._chunk_rows or self._waiting_bytes >= _CHUNK_BYTES:
                yield from self._update()

    def flush(self) -> Iterator[PartialAggregates]:
        """Gives all that it holds."""
        yield from self._update()
        yield from self._release()

    def _update(self) -> Iterator[PartialAggregates]:
        if not self._waiting:
            return
        batch = self._waiting[0] if len(self._waiting) == 1 else pa.concat_batches(self._waiting)
        self._waiting, self._waiting_rows, self._waiting_bytes = [], 0, 0
        with gc_paused():
            touched = self._accumulator.add(batch)
        self._chunk_rows = int(np.clip(_ROWS_PER_GROUP * len(touched), *_CHUNK_ROWS))
        # Input in order of time leaves large states behind. Flushing all of them splits only the
        # touched ones in two, so it waits until those are the fewer.
        is_large = self._accumulator.events >= _LARGE_GROUP
        stale = int(is_large.sum() - is_large[touched].sum())
        if len(self._accumulator) >= _MAX_GROUPS or stale >= max(_STALE_GROUPS, 2 * len(touched)):
            yield from self._release()

    def _release(self) -> Iterator[PartialAggregates]:
        if len(self._accumulator):
            with gc_paused():
                partials = self._accumulator.partials()
            self._accumulator = Accumulator(self._aggregation, self._guard)
            yield partials

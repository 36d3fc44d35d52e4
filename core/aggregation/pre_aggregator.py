"""Aggregates a task's batches in bounded memory, so that only states cross the shuffle."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..garbage_collection import gc_paused
from .accumulator import Accumulator
from .aggregation import Aggregation
from .guard import CardinalityGuard
from .partials import PartialAggregates

# Each visit to a group's state costs cache misses, so batches are joined until its runs are long.
_ROWS_PER_GROUP = 256
_CHUNK_ROWS = (2**15, 2**19)
_CHUNK_BYTES = 2**27

_MAX_GROUPS = 250_000
# A sketch is taken to hold a few entries when it is new, and one for each event until it is large.
_NEW_SKETCH, _LARGE_GROUP = 16, 4096
_MAX_ENTRIES = 12_000_000
_FEW_GROUPS = 64  # So few are not worth evicting.
_EVICTED_AT_ONCE = 2**15


class PreAggregator:
    """Its output may have several rows for one span and group, which must then be merged.

    Args:
        aggregation: What to compute.
        max_groups: It raises OverflowError once it has met more windows times groups than this.
        threads: How many states may be updated at once.
    """

    def __init__(
        self, aggregation: Aggregation, max_groups: int | None = None, threads: int = 1
    ) -> None:
        self._aggregation, self._threads = aggregation, threads
        self._guard = CardinalityGuard(max_groups, aggregation.windows) if max_groups else None
        self._accumulator = Accumulator(aggregation, self._guard, threads)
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
        yield from self._evict_all()

    def _update(self) -> Iterator[PartialAggregates]:
        if not self._waiting:
            return
        batch = self._waiting[0] if len(self._waiting) == 1 else pa.concat_batches(self._waiting)
        self._waiting, self._waiting_rows, self._waiting_bytes = [], 0, 0
        with gc_paused():
            touched = self._accumulator.add(batch)
        del batch
        self._chunk_rows = int(np.clip(_ROWS_PER_GROUP * len(touched), *_CHUNK_ROWS))
        if len(self._accumulator) > min(_FEW_GROUPS, _MAX_GROUPS):
            yield from self._make_room(touched)

    def _make_room(self, touched: NDArray[np.int64]) -> Iterator[PartialAggregates]:
        """Input in order of time or of group leaves states behind that get no more events."""
        accumulator = self._accumulator
        is_stale = ~np.isin(accumulator.ends, accumulator.ends[touched])
        is_stale |= accumulator.events >= _LARGE_GROUP
        is_stale[touched] = False
        stale = np.flatnonzero(is_stale & accumulator.is_held)
        if len(stale) >= _FEW_GROUPS and accumulator.can_evict:
            yield from self._evict(stale)
        elif len(stale) >= max(_FEW_GROUPS, 2 * len(touched)):
            yield from self._evict_all()  # This splits only the touched ones in two.
            return
        entries = np.minimum(accumulator.events[accumulator.is_held], _LARGE_GROUP) + _NEW_SKETCH
        is_full = entries.sum() * len(self._aggregation.aggregators) > _MAX_ENTRIES
        if len(accumulator) >= _MAX_GROUPS or (is_full and len(entries) > _FEW_GROUPS):
            yield from self._evict_all()

    def _evict(self, groups: NDArray[np.int64]) -> Iterator[PartialAggregates]:
        for start in range(0, len(groups), _EVICTED_AT_ONCE):
            with gc_paused():
                partials = self._accumulator.evict(groups[start : start + _EVICTED_AT_ONCE])
            yield partials

    def _evict_all(self) -> Iterator[PartialAggregates]:
        if not len(self._accumulator):
            return
        if self._accumulator.can_evict:
            yield from self._evict(np.flatnonzero(self._accumulator.is_held))
        else:
            with gc_paused():
                partials = self._accumulator.partials()
            yield partials
        self._accumulator = Accumulator(self._aggregation, self._guard, self._threads)

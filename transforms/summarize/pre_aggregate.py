"""The first half of a GROUP BY: from parsed batches to partial aggregates, keyed by shard."""

from collections.abc import Iterable, Iterator

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.windowed_value import WindowedValue

from ...core.aggregation._groups import sort_rows
from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.partials import PartialAggregates, merge_all
from ...core.aggregation.pre_aggregator import PreAggregator
from ...core.aggregation.sliding import split_windows
from .. import counters
from ..io import batch_coder  # noqa: F401  It registers itself.
from .spill import Spill

Keyed = tuple[int, bytes]
"""A shard's number, and some of its PartialAggregates."""


class PreAggregate(beam.PTransform[beam.PCollection[pa.RecordBatch], beam.PCollection[Keyed]]):
    """Aggregates within each bundle, so that only states cross the shuffle.

    `Summarize` is built on this. Use it directly to do more with the states than to read the
    answers, as the command does when it stores them. All the windows of a group get the same key.
    Group the output by key, and give each key's values to `PreAggregate.merge`.

    Args:
        aggregation: What to compute, from bounded, parsed batches in the global window.
        shards: How many keys to use.
        fanout: If not 0, first merge each window and group on one of this many other keys. That
            spreads the work where many tasks read the same groups.
        max_groups: A task that meets more windows times groups raises OverflowError.
        threads: How many threads a task may use.
        spill: Where the states wait, if the job has one worker in this process and no fanout.
    """

    def __init__(
        self,
        aggregation: Aggregation,
        shards: int,
        fanout: int = 0,
        max_groups: int | None = None,
        *,
        threads: int = 1,
        spill: Spill | None = None,
    ) -> None:
        super().__init__()
        self._aggregation, self._max_groups = aggregation, max_groups
        self._shards, self._fanout = shards, fanout
        self._threads, self._spill = threads, spill

    def expand(self, batches: beam.PCollection[pa.RecordBatch]) -> beam.PCollection[Keyed]:
        keys, by_window = self._fanout or self._shards, bool(self._fanout)
        fn = PreAggregateFn(
            self._aggregation, keys, by_window, self._max_groups, self._threads, self._spill
        )
        keyed: beam.PCollection[Keyed] = batches | "Aggregate" >> beam.ParDo(fn).with_output_types(
            Keyed
        )
        if self._fanout:
            merge = beam.FlatMap(_merge_and_reshard, self._aggregation, self._shards)
            keyed = (
                keyed | "ByWindow" >> beam.GroupByKey() | "Merge" >> merge.with_output_types(Keyed)
            )
        return keyed

    @staticmethod
    def merge(
        aggregation: Aggregation, values: Iterable[bytes], spill: Spill | None = None
    ) -> PartialAggregates | None:
        """One row for each window and group of a key, in order. None if there is none."""
        values = map(spill.get, values) if spill else values
        merged = merge_all(map(PartialAggregates.from_bytes, values), aggregation.aggregators)
        return None if merged is None else split_windows(merged, aggregation).sorted()


class PreAggregateFn(beam.DoFn):
    def __init__(
        self,
        aggregation: Aggregation,
        keys: int,
        by_window: bool,
        max_groups: int | None,
        threads: int = 1,
        spill: Spill | None = None,
    ) -> None:
        self._aggregation, self._max_groups = aggregation, max_groups
        self._keys, self._by_window = keys, by_window
        self._threads, self._spill = threads, spill

    def start_bundle(self) -> None:
        self._aggregator = PreAggregator(self._aggregation, self._max_groups, self._threads)

    def process(self, batch: pa.RecordBatch) -> Iterator[Keyed]:
        counters.batch_rows.inc(len(batch))
        for partials in self._aggregator.add(batch):
            yield from sharded(partials, self._keys, self._by_window, self._spill)

    def finish_bundle(self) -> Iterator[WindowedValue]:
        for partials in self._aggregator.flush():
            keyed = sharded(partials, self._keys, self._by_window, self._spill)
            yield from map(GlobalWindows.windowed_value, keyed)


def sharded(
    partials: PartialAggregates, count: int, by_window: bool = False, spill: Spill | None = None
) -> Iterator[Keyed]:
    """Cuts a table by the hash of its groups, into elements of bounded size."""
    order, shards, offsets = sort_rows(partials.shards(count, by_window), count)
    for shard, rows in zip(shards.tolist(), np.split(order, offsets[1:-1]), strict=False):
        for chunk in partials.take(rows).chunks():
            yield shard, spill.put(chunk.to_bytes(compress=False)) if spill else chunk.to_bytes()


def _merge_and_reshard(
    element: tuple[int, Iterable[bytes]], aggregation: Aggregation, shards: int
) -> Iterator[Keyed]:
    merged = merge_all(map(PartialAggregates.from_bytes, element[1]), aggregation.aggregators)
    return iter(()) if merged is None else sharded(merged, shards)

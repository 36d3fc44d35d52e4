"""Splits a group's items by hash, steps each shard on its own, and merges their results."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import apache_beam as beam
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.userstate import BagStateSpec, ReadModifyWriteStateSpec
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints import typehints
from apache_beam.utils.windowed_value import PaneInfoTiming

from ...core.stable._key_table import hash_of_key
from ...core.stable.records import Record
from ...core.steps.step import Step
from ...core.windows import Duration
from .. import coders, counters
from ..combine import SketchCombineFn, unpair
from ..rewindow import WithWindowing
from .backlog import Pane
from .ordered import Ordered, Rejoin, pane_of
from .ordered_fn import LATE

_Result = TypeVar("_Result")


class Sharded(Ordered[_Result]):
    """The shards of a group must all apply the same windows. So a shard with no items in a window
    gets an empty sketch, and a pane that the runner calls late is applied by none.
    """

    def __init__(
        self,
        combine_fn: SketchCombineFn,
        step: Step,
        result: type[_Result],
        idle_timeout: Duration | None,
        shards: int,
        merge: Callable[[list[Any]], Any],
    ) -> None:
        super().__init__(combine_fn, step, result, idle_timeout)
        self._shards, self._merge = int(shards), merge
        self._empty, self._weighted = coders.encode(combine_fn.prototype), combine_fn.pairing

    def _run(self, elements: Any, windowing: Windowing) -> tuple[Any, Any]:
        if self._shards == 1:
            return super()._run(elements, windowing)
        if windowing.windowfn.is_merging():
            raise ValueError(
                "each shard would have sessions of its own; use shards=1 with merging windows"
            )
        group = self._key_type(elements)
        key = typehints.KV[group, int]
        shard_of = partial(_shard_of, weighted=self._weighted, shards=self._shards)
        timely = self._window_summaries(
            elements, windowing, shard_of
        ) | "NameWindows" >> beam.FlatMap(_by_timing).with_outputs(LATE, main="panes")
        timely.panes.element_type = typehints.KV[key, Pane]
        empties = (
            timely.panes
            | "Groups"
            >> beam.Map(lambda pane: (pane[0][0], pane[1][0])).with_output_types(
                typehints.KV[group, int]
            )
            | "OncePerGroup" >> beam.Distinct()
            | "ForEachShard"
            >> beam.FlatMap(_empty_panes, self._shards, self._empty).with_output_types(
                typehints.KV[key, Pane]
            )
        )
        stepped = self._stepped((timely.panes, empties) | beam.Flatten())
        results = (
            stepped.results
            | "ByWindow"
            >> beam.Map(_by_window).with_output_types(
                typehints.KV[typehints.Tuple[group, int, int], bytes]
            )
            | "Unite" >> beam.ParDo(_MergeShards(self._shards, self._result, self._merge))
            | "RejoinWindows"
            >> WithWindowing(windowing, Rejoin(self._per_key)).with_output_types(
                self._result_type(elements, self._result)
            )
        )
        late = timely[LATE] | "LateLeavesWindows" >> beam.WindowInto(GlobalWindows())
        # A runner that does not tell a pane's timing leaves it to the step to find it late.
        late_at_step = (
            stepped.late
            | "NotEmpty" >> beam.Filter(lambda late, empty: late[1][2] != empty, self._empty)
            | "LateByGroup" >> beam.Map(_by_group)
        )
        return results, (late, late_at_step) | "AllLate" >> beam.Flatten()


def _shard_of(value: Any, weighted: bool | None, shards: int) -> int:
    return hash_of_key(unpair([value], weighted)[0][0]) % shards


def _by_timing(
    element: Any, span: Any = beam.DoFn.WindowParam, info: Any = beam.DoFn.PaneInfoParam
) -> Iterator[Any]:
    key, pane = element[0][:2], pane_of(element[1], span)
    if info.timing == PaneInfoTiming.LATE:
        counters.late_panes.inc()
        yield beam.pvalue.TaggedOutput(LATE, (key[0], pane))
    else:
        yield key, pane


def _empty_panes(
    key: tuple[Any, int], shards: int, empty: bytes, span: Any = beam.DoFn.WindowParam
) -> Iterator[tuple[Any, Pane]]:
    for shard in range(shards):
        yield (key[0], shard), (span.end.micros, span.start.micros, empty)


def _by_group(element: tuple[tuple[Any, int], Any]) -> tuple[Any, Any]:
    return element[0][0], element[1]


def _by_window(element: Any) -> tuple[Any, bytes]:
    (group, _), (end, start, result) = element
    return (group, end, start), Record(vars(result)).to_bytes()


class _MergeShards(beam.DoFn):
    """Counts a window's results. A GroupByKey could fire before it had them all, on a runner whose
    timers do not hold the watermark.
    """

    PARTS = BagStateSpec("parts", beam.coders.BytesCoder())
    COUNT = ReadModifyWriteStateSpec("count", beam.coders.VarIntCoder())

    def __init__(self, shards: int, result: type, merge: Callable[[list[Any]], Any]) -> None:
        self._shards, self._result, self._merge = shards, result, merge

    def process(
        self,
        element: tuple[Any, bytes],
        parts: Any = beam.DoFn.StateParam(PARTS),
        count: Any = beam.DoFn.StateParam(COUNT),
    ) -> Iterator[Any]:
        (group, end, start), part = element
        if (arrived := (count.read() or 0) + 1) < self._shards:
            parts.add(part)
            count.write(arrived)
            return
        results = [self._result(**coders.decode(data).entries) for data in [*parts.read(), part]]
        parts.clear()
        count.clear()
        yield group, (end, start, self._merge(results))

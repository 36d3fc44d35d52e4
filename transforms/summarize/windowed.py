"""GROUP BY on the runner's own windows, triggers and state."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms import trigger
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import GlobalWindow, GlobalWindows, IntervalWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PaneInfo, PaneInfoTiming, WindowedValue

from ...core.aggregation._groups import GroupIndex, hash_rows, sort_rows
from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.finalize import EARLY, LATE, ON_TIME, Panes
from ...core.aggregation.partials import PartialAggregates
from ...core.aggregation.pre_aggregator import PreAggregator
from ...core.aggregation.sliding import copy_to_windows
from ...core.aggregation.steps import MeasureSteps, StepResult
from ...core.columns import keys_of
from ...core.stable.records import Record
from ...core.steps.sequencer import default_idle_timeout
from ...core.windows import ALL_TIME
from ..rewindow import WithWindowing, retriggered
from ..stateful import ordered_fn
from ..stateful.backlog import Pane
from .in_order import ShardStep

SHARDS = 64

_Key = tuple[int, int, int]  # A shard or a group's hash, in two words, and the end of the window.
_PANES = {PaneInfoTiming.EARLY: EARLY, PaneInfoTiming.LATE: LATE}
_ON_TIME = PaneInfo(True, True, PaneInfoTiming.ON_TIME, 0, 0)
_NEVER = 2**62


class WindowedPanes(beam.PTransform[beam.PCollection[pa.RecordBatch], beam.PCollection[Panes]]):
    """From parsed batches to the rows of each firing.

    Args:
        aggregation: What to compute. With no windows of its own, the batches have their rows'.
        windowing: That of the output.
    """

    def __init__(self, aggregation: Aggregation, windowing: Windowing) -> None:
        super().__init__()
        self._aggregation, self._windowing = aggregation, windowing

    def expand(self, batches: beam.PCollection[pa.RecordBatch]) -> beam.PCollection[Panes]:
        aggregation, windowing = self._aggregation, self._windowing
        if not MeasureSteps(aggregation):
            return self._unstepped(batches, only_early=False)
        # A step takes each window once, as it closes, whatever the trigger.
        on_close = retriggered(windowing, trigger.DefaultTrigger(), windowing.accumulation_mode)
        parts = self._stepped(self._combined(batches, on_close, "OnClose"))
        if not isinstance(windowing.triggerfn, trigger.DefaultTrigger):
            early = self._unstepped(batches, only_early=True)
            parts.append(early | "SameWindowing" >> WithWindowing(windowing))
        panes: beam.PCollection[Panes] = parts | "AllPanes" >> beam.Flatten()
        return panes

    def _unstepped(self, batches: Any, only_early: bool) -> beam.PCollection[Panes]:
        combined = self._combined(batches, self._windowing, "")
        panes: beam.PCollection[Panes] = combined | "Panes" >> beam.FlatMap(_as_panes, only_early)
        return panes

    def _combined(self, batches: Any, windowing: Windowing, label: str) -> Any:
        partial = WithWindowing(windowing, _WindowFn(self._aggregation, windowing))
        return (
            batches
            | f"Aggregate{label}" >> partial.with_output_types(tuple[_Key, bytes])
            | f"Merge{label}" >> beam.CombinePerKey(_MergeFn(self._aggregation))
        )

    def _step(self) -> ShardStep:
        accumulates = self._windowing.accumulation_mode == trigger.AccumulationMode.ACCUMULATING
        return ShardStep(self._aggregation, self._idle_timeout(), accumulates)

    def _idle_timeout(self) -> int:
        windows, size = self._aggregation.windows, getattr(self._windowing.windowfn, "size", None)
        usual = default_idle_timeout(windows.longest if windows else size.micros if size else 0)
        lateness: int = self._windowing.allowed_lateness.micros
        return _NEVER if self._aggregation.cumulative else max(usual, lateness)

    def _stepped(self, combined: Any) -> list[Any]:
        """The panes of the windows that took their step, and those that came too late to."""
        ordered = ordered_fn.OrderedFn(self._step(), self._idle_timeout())
        panes = (
            combined
            | "NameWindows"
            >> beam.FlatMap(_as_step_input).with_output_types(tuple[tuple[int, int], Pane])
            | "LeaveWindows" >> beam.WindowInto(GlobalWindows())
        )
        in_order, too_late = ordered_fn.step_in_order(panes, ordered)
        rejoin = WithWindowing(self._windowing, _RejoinFn())
        late = WithWindowing(self._windowing, _LatePanesFn(self._step()))
        return [
            in_order | "RejoinWindows" >> rejoin.with_output_types(Panes),
            too_late | "LatePanes" >> late.with_output_types(Panes),
        ]


def counts_elements(fn: trigger.TriggerFn) -> bool:
    """Whether a trigger would fire at other times if elements were aggregated before it."""
    if isinstance(fn, trigger.AfterCount):
        return int(fn.count) > 1
    parts = (
        x for own in vars(fn).values() for x in (own if isinstance(own, (list, tuple)) else [own])
    )
    return any(counts_elements(part) for part in parts if isinstance(part, trigger.TriggerFn))


def beam_window(start: int, end: int) -> Any:
    if end >= min(ALL_TIME[1], ordered_fn.END_OF_TIME):
        return GlobalWindow()
    return IntervalWindow(Timestamp(micros=start), Timestamp(micros=end))


class _WindowFn(beam.DoFn):
    """Aggregates a bundle, and puts each window's part in that window.

    Where a window fires once, its groups share a few keys, so that each element is a large table.
    Where it merges or fires again, that must be decided for each group, so each has its own key.
    """

    def __init__(self, aggregation: Aggregation, windowing: Windowing) -> None:
        self._aggregation, self._is_merging = aggregation, windowing.windowfn.is_merging()
        fires_once = isinstance(windowing.triggerfn, trigger.DefaultTrigger)
        self._is_sharded = (
            fires_once and not self._is_merging and not windowing.allowed_lateness.micros
        )
        self._counts_elements = counts_elements(windowing.triggerfn)

    def start_bundle(self) -> None:
        self._aggregator = PreAggregator(self._aggregation)

    def process(
        self, batch: pa.RecordBatch, timestamp: Any = beam.DoFn.TimestampParam
    ) -> Iterator[Any]:
        self._timestamp = timestamp
        for partials in self._aggregator.add(batch):
            yield from self._in_windows(partials)
        if self._counts_elements:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        for partials in self._aggregator.flush():
            yield from self._in_windows(partials)

    def _in_windows(self, partials: PartialAggregates) -> Iterator[WindowedValue]:
        if (windows := self._aggregation.windows) and windows.overlap > 1:
            copies = copy_to_windows(
                partials, windows, *windows.numbers(partials.starts, partials.ends)
            )
            partials = copies.merged(self._aggregation.aggregators)
        # The runner may merge windows, so the tables carry none.
        bare = partials.with_spans(*np.zeros((2, len(partials)), np.int64))
        keys = bare.hashes().astype(np.int64)
        if self._is_sharded:
            keys[:, 0], keys[:, 1] = bare.shards(SHARDS), 0
        cells = np.column_stack([partials.starts, partials.ends, keys])
        numbers, firsts = GroupIndex().assign(_hashed(cells))
        order, _, offsets = sort_rows(numbers, len(firsts))
        for (start, end, *key), rows in zip(
            cells[firsts].tolist(), np.split(order, offsets[1:-1]), strict=True
        ):
            window = beam_window(start, end)
            time = self._timestamp if isinstance(window, GlobalWindow) else window.max_timestamp()
            # Beam's in-process engine takes quadratic time over the windows of one key.
            full_key = *key, 0 if self._is_merging else end
            for chunk in bare.take(rows).chunks():
                yield WindowedValue((full_key, chunk.to_bytes()), time, (window,))


def _hashed(cells: Any) -> Any:
    """Two words for each row of four integers."""
    keys = [keys_of(np.ascontiguousarray(cells[:, column])) for column in (2, 3)]
    return hash_rows(cells[:, 0].copy(), cells[:, 1].copy(), keys)


class _MergeFn(beam.CombineFn):
    """Tables stay encoded: they are smaller so, and many have nothing to be merged with."""

    def __init__(self, aggregation: Aggregation) -> None:
        self._aggregation = aggregation

    def create_accumulator(self) -> list[bytes]:
        return []

    def add_input(self, accumulator: list[bytes], table: bytes) -> list[bytes]:
        accumulator.append(table)
        return accumulator if len(accumulator) < 16 else self.compact(accumulator)

    def merge_accumulators(self, accumulators: Iterable[list[bytes]]) -> list[bytes]:
        return self.compact([table for tables in accumulators for table in tables])

    def compact(self, accumulator: list[bytes]) -> list[bytes]:
        if len(accumulator) < 2:
            return accumulator
        tables = list(map(PartialAggregates.from_bytes, accumulator))
        return [PartialAggregates.concat(tables).merged(self._aggregation.aggregators).to_bytes()]

    def extract_output(self, accumulator: list[bytes]) -> bytes:
        """Empty for a pane with no element."""
        return b"".join(self.compact(accumulator))

    def get_accumulator_coder(self) -> beam.coders.Coder:
        return beam.coders.ListCoder(beam.coders.BytesCoder())


def _in_window(table: bytes, window: Any) -> PartialAggregates:
    start, end = (
        ALL_TIME if isinstance(window, GlobalWindow) else (window.start.micros, window.end.micros)
    )
    partials = PartialAggregates.from_bytes(table)
    return partials.with_spans(np.full(len(partials), start), np.full(len(partials), end)).sorted()


def _without_steps(partials: PartialAggregates, pane: str) -> Iterator[Panes]:
    for chunk in partials.chunks():
        yield Panes(chunk, [StepResult({}, {}, {})] * len(chunk), [pane] * len(chunk))


def _as_panes(
    element: tuple[_Key, bytes],
    only_early: bool,
    window: Any = beam.DoFn.WindowParam,
    pane: Any = beam.DoFn.PaneInfoParam,
) -> Iterator[Panes]:
    name = _PANES.get(pane.timing, ON_TIME)
    if element[1] and (name == EARLY or not only_early):
        yield from _without_steps(_in_window(element[1], window), name)


def _as_step_input(
    element: tuple[_Key, bytes], window: Any = beam.DoFn.WindowParam
) -> Iterator[Any]:
    (*key, _), table = element
    if table:
        summary = ShardStep.summary(_in_window(table, window).to_bytes())
        yield tuple(key), (window.end.micros, window.start.micros, summary)


class _RejoinFn(beam.DoFn):
    def process(self, element: Any) -> Iterator[WindowedValue]:
        _, (end, start, panes) = element
        window = beam_window(start, end)
        yield WindowedValue(panes, window.max_timestamp(), (window,), _ON_TIME)


class _LatePanesFn(beam.DoFn):
    def __init__(self, step: ShardStep) -> None:
        self._step = step

    def process(self, element: Any) -> Iterator[WindowedValue]:
        _, (end, start, summary) = element
        window, info = beam_window(start, end), PaneInfo(False, False, PaneInfoTiming.LATE, 1, 1)
        for panes in _without_steps(self._step.table(Record.from_bytes(summary)), LATE):
            yield WindowedValue(panes, window.max_timestamp(), (window,), info)

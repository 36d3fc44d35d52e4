"""Takes the groups of one shard through their windows, in order."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.finalize import ON_TIME, Panes
from ...core.aggregation.partials import GroupKey, PartialAggregates
from ...core.aggregation.steps import CarriedState, MeasureSteps, StepResult
from ...core.stable.records import Record
from ...core.steps.sequencer import Window, WindowSequencer
from ...core.steps.step import Step
from .pre_aggregate import PreAggregate


def bounded_panes(
    element: tuple[int, Iterable[bytes]], aggregation: Aggregation
) -> Iterator[Panes]:
    """From one key of PreAggregate, which has all the windows of its groups."""
    steps, sequencers = MeasureSteps(aggregation), dict[GroupKey, WindowSequencer]()
    partials = PreAggregate.merge(aggregation, element[1])
    for chunk in partials.chunks() if partials else ():
        yield Panes(chunk, _results(steps, chunk, sequencers, None), [ON_TIME] * len(chunk))


class ShardStep(Step):
    """The step that an OrderedFn takes for a key on a stream. One call serves all its groups.

    A window's summary is a Record of encoded tables, and the state is one of what each group
    carries.
    """

    def __init__(self, aggregation: Aggregation, idle_timeout: int, accumulates: bool) -> None:
        """`accumulates` says that each pane of a window includes the ones before it."""
        self._aggregation, self._idle_timeout = aggregation, idle_timeout
        self._accumulates = accumulates

    @staticmethod
    def summary(partials: bytes) -> bytes:
        return Record({"tables": [partials]}).to_bytes()

    def table(self, summary: Record) -> PartialAggregates:
        tables = list(map(PartialAggregates.from_bytes, summary.entries["tables"]))
        return PartialAggregates.concat(tables).merged(self._aggregation.aggregators)

    def start(self) -> Record:
        return Record({"groups": []})

    def merge(self, summary: Record, other: Record) -> Record:
        if self._accumulates:
            return max(summary, other, key=lambda pane: int(self.table(pane).events.sum()))
        summary.entries["tables"] += other.entries["tables"]
        return summary

    def apply(
        self, state: Record, summary: Record, start: datetime | None, end: datetime | None
    ) -> Panes:
        steps, partials = MeasureSteps(self._aggregation), self.table(summary)
        carried = {group: rest for group, *rest in state.entries["groups"]}
        sequencers = {}
        for group in carried.keys() & set(partials.group_keys()):
            last_end, last_start, stored = carried[group]
            last, own = Window(last_end, last_start), CarriedState.from_bytes(stored)
            sequencers[group] = WindowSequencer(steps, own, last, self._idle_timeout)
        results = _results(steps, partials, sequencers, self._idle_timeout)
        for group, sequencer in sequencers.items():
            carried[group] = [*(sequencer.last or ()), sequencer.state.to_bytes()]
        oldest = int(partials.ends[0]) - self._idle_timeout
        state.entries["groups"] = [(group, *x) for group, x in carried.items() if x[0] >= oldest]
        return Panes(partials, results, [ON_TIME] * len(partials))

    def display_data(self) -> dict[str, Any]:
        return {}


def _results(
    steps: MeasureSteps,
    partials: PartialAggregates,
    sequencers: dict[GroupKey, WindowSequencer],
    idle_timeout: int | None,
) -> list[StepResult]:
    results = []
    if steps:
        rows = zip(partials.group_keys(), partials.windows(), steps.inputs(partials), strict=True)
        for group, window, states in rows:
            if group not in sequencers:
                sequencers[group] = WindowSequencer(steps, idle_timeout=idle_timeout)
            results.append(sequencers[group].apply(window, states))
    return results

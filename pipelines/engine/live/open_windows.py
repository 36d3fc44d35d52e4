"""The windows that can still change, and what each group carries from window to window."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....core.aggregation.aggregation import Aggregation
from ....core.aggregation.finalize import EARLY, LATE, ON_TIME, Panes
from ....core.aggregation.partials import GroupKey, PartialAggregates
from ....core.aggregation.sliding import copy_to_windows
from ....core.aggregation.steps import CarriedState, MeasureSteps, StepResult
from ....core.serializable import Serializable
from ....core.stable.records import Record
from ....core.steps.sequencer import Window, WindowSequencer, default_idle_timeout
from ....core.windows import Times
from ....transforms.io.connectors.watermark import MIN_TIMESTAMP
from ...shorthand import migration


@dataclass
class WindowState(Serializable):
    """Everything stays encoded, which keeps a checkpoint cheap. Windows go by their numbers.

    The fields by group are lists of pairs, since a group's missing value cannot be in a key.
    """

    watermark: int = MIN_TIMESTAMP
    partials: bytes = b""  # Of the events whose windows are open, or still take corrections.
    # By group: the last window that was stepped, and the CarriedState after it.
    carried: list[tuple[GroupKey, tuple[int, bytes]]] = field(default_factory=list)
    # By group and window: the stepped fields of a closed window that still takes corrections.
    written: list[tuple[tuple[GroupKey, int], dict[str, Any]]] = field(default_factory=list)
    # By group: the first open window that has changed since it was written early.
    changed: list[tuple[GroupKey, int]] = field(default_factory=list)

    @classmethod
    def from_version_1(cls, data: bytes, aggregation: Aggregation) -> "WindowState":
        old, steps = Record.from_bytes(data).entries, MeasureSteps(aggregation)

        def key(group: str | None) -> GroupKey:
            return migration.group_key(group, aggregation)

        return cls(
            old["watermark"],
            migration.open_cells(old["cells"], aggregation).to_bytes(),
            [
                (key(group), (last, migration.carried_state(states, steps).to_bytes()))
                for group, (last, states) in old["states"].items()
            ],
            [
                ((key(group), number), {name: {"": value} for name, value in fields.items()})
                for (group, number), fields in old["written"].items()
            ],
            [(key(group), first) for group, first in old["changed"].items()],
        )


class OpenWindows:
    def __init__(self, aggregation: Aggregation, allowed_lateness: int, held: WindowState) -> None:
        assert aggregation.windows is not None
        self._aggregation, self._windows = aggregation, aggregation.windows
        self._steps, self._lateness = MeasureSteps(aggregation), allowed_lateness
        self._idle_timeout: int | None = default_idle_timeout(self._windows.longest)
        if aggregation.cumulative:
            self._idle_timeout = None
        self._watermark, self._partials = held.watermark, _held_partials(aggregation, held)
        self._carried, self._written = dict(held.carried), dict(held.written)
        self._changed = dict(held.changed)
        self._corrected: defaultdict[GroupKey, set[int]] = defaultdict(set)

    def __len__(self) -> int:
        """The windows times groups that it holds."""
        return len(self._partials)

    @property
    def has_changes(self) -> bool:
        """Whether `preview` would give any row."""
        return bool(self._changed)

    def state(self) -> WindowState:
        by_group: Any = (list(x.items()) for x in (self._carried, self._written, self._changed))
        return WindowState(self._watermark, self._partials.to_bytes(compress=False), *by_group)

    def add(self, partials: PartialAggregates) -> None:
        closed = self._windows.last_closed(self._watermark)
        first, last = (x.tolist() for x in self._windows.numbers(partials.starts, partials.ends))
        for group, lowest, highest in zip(partials.group_keys(), first, last, strict=True):
            if lowest <= closed:
                self._corrected[group].update(range(lowest, min(highest, closed) + 1))
            if highest > closed:
                self._changed[group] = min(self._changed.get(group, lowest), lowest)
        both = PartialAggregates.concat([self._partials, partials])
        self._partials = both.merged(self._aggregation.aggregators)

    def close(self, watermark: int) -> Panes:
        """The rows of the windows that have closed, or been corrected, since the last call."""
        before, closed = map(self._windows.last_closed, (self._watermark, watermark))
        rows = PartialAggregates.concat([self._corrections(), self._between(before + 1, closed)])
        panes = Panes(rows, [], [])
        sequencers: dict[GroupKey, WindowSequencer] = {}
        for group, number, window, states in self._each(rows):
            if (fields := self._written.get((group, number))) is not None:
                panes.results.append(StepResult(fields, {}, {}))
                panes.panes.append(LATE)
                continue
            result = StepResult({}, {}, {})
            if self._steps:
                sequencer = sequencers.get(group) or self._sequencer(group)
                # Steps go in time order, so a window that comes after a later one takes none.
                if not sequencer.is_late(window):
                    sequencers[group], result = sequencer, sequencer.apply(window, states)
                    self._carried[group] = number, b""
            self._written[group, number] = result.fields
            panes.results.append(result)
            panes.panes.append(ON_TIME)
        for group, sequencer in sequencers.items():
            self._carried[group] = self._carried[group][0], sequencer.state.to_bytes()
        self._forget(watermark)
        return panes

    def preview(self) -> Panes:
        """The rows of the open windows that have changed. Their steps are taken on copies."""
        changed, self._changed = self._changed, {}
        first = self._windows.last_closed(self._watermark) + 1
        rows = self._between(first, np.iinfo(np.int64).max, set(changed))
        sequencers: dict[GroupKey, WindowSequencer] = {}
        is_new, results = [], []
        for group, number, window, states in self._each(rows):
            result = StepResult({}, {}, {})
            if self._steps:
                sequencers[group] = sequencers.get(group) or self._sequencer(group)
                result = sequencers[group].apply(window, states)._replace(step_states={})
            is_new.append(number >= changed[group])
            if is_new[-1]:
                results.append(result)
        return Panes(rows.filter(np.array(is_new, bool)), results, [EARLY] * len(results))

    def _between(
        self, least: int, most: int, groups: set[GroupKey] | None = None
    ) -> PartialAggregates:
        """The windows with these numbers, in order."""
        held = self._partials
        if groups is not None:
            held = held.filter(np.array([key in groups for key in held.group_keys()], bool))
        first, last = self._windows.numbers(held.starts, held.ends)
        copies = copy_to_windows(held, self._windows, first.clip(least), last.clip(None, most))
        return copies.merged(self._aggregation.aggregators).sorted()

    def _corrections(self) -> PartialAggregates:
        corrected, self._corrected = self._corrected, defaultdict(set)
        numbers = [number for own in corrected.values() for number in own]
        if not numbers:
            return self._partials.take(np.arange(0))
        rows = self._between(min(numbers), max(numbers), set(corrected))
        pairs = zip(rows.group_keys(), self._numbers(rows).tolist(), strict=True)
        return rows.filter(np.array([number in corrected[group] for group, number in pairs], bool))

    def _numbers(self, rows: PartialAggregates) -> Times:
        return self._windows.numbers(rows.starts, rows.ends)[0]

    def _each(self, rows: PartialAggregates) -> Any:
        """Each row's group, its window's number and bounds, and the states that the steps read."""
        inputs = self._steps.inputs(rows) if self._steps else [{}] * len(rows)
        numbers = self._numbers(rows).tolist()
        return zip(rows.group_keys(), numbers, rows.windows(), inputs, strict=True)

    def _sequencer(self, group: GroupKey) -> WindowSequencer:
        if group not in self._carried:
            return WindowSequencer(self._steps, idle_timeout=self._idle_timeout)
        number, state = self._carried[group]
        carried = CarriedState.from_bytes(state)
        return WindowSequencer(self._steps, carried, self._window(number), self._idle_timeout)

    def _window(self, number: int) -> Window:
        numbers = np.array([number])
        return Window(int(self._windows.ends(numbers)[0]), int(self._windows.starts(numbers)[0]))

    def _forget(self, watermark: int) -> None:
        times = self._watermark - self._lateness, watermark - self._lateness
        before, gone = map(self._windows.last_closed, times)
        self._watermark = watermark
        if gone == before:
            return
        end = self._window(gone).end
        self._partials = self._partials.filter(self._partials.ends > end)
        open_groups = set(self._partials.group_keys())
        self._changed = {group: x for group, x in self._changed.items() if group in open_groups}
        self._written = {key: fields for key, fields in self._written.items() if key[1] > gone}
        if self._idle_timeout is not None:
            idle = self._windows.last_closed(end - self._idle_timeout - 1)
            self._carried = {group: x for group, x in self._carried.items() if x[0] > idle}


def _held_partials(aggregation: Aggregation, held: WindowState) -> PartialAggregates:
    if held.partials:
        return PartialAggregates.from_bytes(held.partials)
    groups: list[list[str]] = [[] for _ in aggregation.group_by]
    return PartialAggregates.of([], [], groups, [], {name: [] for name in aggregation.aggregators})

"""The open states of many windows and groups, updated a batch at a time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..conditions import Condition
from ..measures import Aggregator, GroupedRows, SketchState
from ..schema import END, EVENTS, IS_EVENT, SIGN, START, STATE, TIME
from ..threads import run_all
from ..windows import ALL_TIME, Times, epoch_microseconds
from ._groups import GroupIndex, hash_rows, sort_rows
from .aggregation import Aggregation
from .guard import CardinalityGuard
from .partials import PartialAggregates, group_keys_of

_ROWS_FOR_THREADS = 2**17  # Fewer take less time than starting the threads would save.


class Accumulator:
    """Each span and group has a number, which it keeps even when its states are evicted."""

    def __init__(
        self, aggregation: Aggregation, guard: CardinalityGuard | None = None, threads: int = 1
    ) -> None:
        self._aggregation, self._guard, self._threads = aggregation, guard, threads
        self._index = GroupIndex()
        self._keys: list[PartialAggregates] = []  # Each group's span and values, in order.
        self._states = {name: x.new_state() for name, x in aggregation.aggregators.items()}
        self.events = np.zeros(0, np.int64)
        self.is_held = np.zeros(0, bool)  # False from a group's eviction until it has another row.

    def __len__(self) -> int:
        return len(self._index)

    @property
    def ends(self) -> Times:
        """Of each group's span. There has been a batch."""
        return self._all_keys().ends

    @property
    def can_evict(self) -> bool:
        """A user's own State gives only all its groups at once."""
        return all(isinstance(state, SketchState) for state in self._states.values())

    def add(self, batch: pa.RecordBatch) -> NDArray[np.int64]:
        """Takes a parsed batch that has rows. Returns the numbers of their groups."""
        rows = self._grouped(batch)
        if added := len(self) - len(self.events):
            self.events = np.concatenate([self.events, np.zeros(added, np.int64)])
            self.is_held = np.concatenate([self.is_held, np.zeros(added, bool)])
            for state in self._states.values():
                state.resize(len(self))
        self.is_held[rows.present] = True
        if EVENTS in batch.column_names:
            self._merge(rows)
            return rows.present
        events = rows.only(_as_mask(batch[IS_EVENT])) if IS_EVENT in batch.column_names else rows
        self.events[events.present] += np.diff(events.offsets)
        chosen = _rows_by_state(rows, self._aggregation.aggregators)
        updates = [partial(self._states[name].update, own) for name, own in chosen if len(own)]
        # A user's own State may share anything with another.
        is_parallel = len(batch) >= _ROWS_FOR_THREADS and self.can_evict
        run_all(updates, self._threads if is_parallel else 1)
        return rows.present

    def partials(self) -> PartialAggregates:
        """Of all the groups. There has been a batch, and no eviction."""
        states = {name: np.array(x.serialize(), object) for name, x in self._states.items()}
        return replace(self._all_keys(), events=self.events, states=states)

    def evict(self, groups: NDArray[np.int64]) -> PartialAggregates:
        """Takes these groups' states out of memory, if it `can_evict`."""
        states = {
            name: np.array(cast(SketchState, state)._split_off(groups).serialize(), object)
            for name, state in self._states.items()
        }
        evicted = replace(self._all_keys().take(groups), events=self.events[groups], states=states)
        self.events[groups], self.is_held[groups] = 0, False
        return evicted

    def _all_keys(self) -> PartialAggregates:
        self._keys = [PartialAggregates.concat(self._keys)]
        return self._keys[0]

    def _merge(self, rows: GroupedRows) -> None:
        batch = rows.batch.take(rows.order)
        np.add.at(self.events, rows.groups, batch.column(EVENTS).to_numpy())
        for name, state in self._states.items():
            state.merge(rows.groups, batch.column(STATE + name).to_pylist())

    def _grouped(self, batch: pa.RecordBatch) -> GroupedRows:
        if _is_one_group(batch, self._aggregation):
            group, offsets = self._assign(batch.slice(0, 1)), np.array([0, len(batch)])
            return GroupedRows(batch, np.arange(len(batch)), group, offsets)
        groups = self._assign(batch)
        return GroupedRows(batch, *sort_rows(groups, len(self)))

    def _assign(self, batch: pa.RecordBatch) -> NDArray[np.int64]:
        starts, ends = spans_of(batch, self._aggregation)
        columns = [batch.column(column.label) for column in self._aggregation.group_columns]
        keys = list(map(group_keys_of, columns))
        groups, firsts = self._index.assign(hash_rows(starts, ends, keys))
        if len(firsts):
            if self._guard:
                self._guard.add(ends[firsts], [column.take(firsts) for column in keys])
            values = tuple(_as_group_values(column.take(firsts)) for column in columns)
            self._keys.append(PartialAggregates(starts[firsts], ends[firsts], values, firsts, {}))
        return groups


def _is_one_group(batch: pa.RecordBatch, aggregation: Aggregation) -> bool:
    """Whether that is plain from the batch's first and last times alone."""
    if aggregation.group_by or START in batch.column_names:
        return False
    if aggregation.windows is None:
        return True
    times = epoch_microseconds(batch.column(TIME))
    starts, ends = aggregation.windows.spans(np.array([times.min(), times.max()]))
    return bool(starts[0] == starts[1] and ends[0] == ends[1])


def spans_of(batch: pa.RecordBatch, aggregation: Aggregation) -> tuple[Times, Times]:
    if START in batch.column_names:
        return batch.column(START).to_numpy(), batch.column(END).to_numpy()
    if aggregation.windows is None:
        return np.full(len(batch), ALL_TIME[0]), np.full(len(batch), ALL_TIME[1])
    return aggregation.windows.spans(epoch_microseconds(batch.column(TIME)))


def _as_group_values(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_floating(column.type):  # NaN is a missing value.
        return pa.array(column.to_numpy(zero_copy_only=False), from_pandas=True)
    return column


def _as_mask(column: pa.Array) -> NDArray[np.bool_]:
    return np.asarray(column.to_numpy(zero_copy_only=False))


def _rows_by_state(
    rows: GroupedRows, aggregators: dict[str, Aggregator]
) -> Iterator[tuple[str, GroupedRows]]:
    """Each different choice of rows is worked out once."""
    batch = rows.batch
    matches: dict[Condition, NDArray[np.bool_]] = {}
    chosen: dict[tuple[object, ...], GroupedRows] = {}
    for name, aggregator in aggregators.items():
        needed = [*(aggregator.columns if aggregator.skips_missing else ()), aggregator.weight]
        labels = tuple(x.label for x in needed if x and batch.column(x.label).null_count)
        condition = aggregator.condition
        if (choice := (labels, condition, aggregator.signed)) not in chosen:
            masks = [_as_mask(batch.column(label).is_valid()) for label in labels]
            if aggregator.signed:  # An update that does not say what it replaces changes nothing.
                masks.append(batch.column(SIGN).to_numpy() != 0)
            if condition is not None:
                if condition not in matches:
                    matches[condition] = condition.evaluate(batch)
                masks.append(matches[condition])
            chosen[choice] = rows.only(np.logical_and.reduce(masks)) if masks else rows
        own = {x: getattr(aggregator, x) for x in ("columns", "weight", "signed")}
        yield name, replace(chosen[choice], **own)

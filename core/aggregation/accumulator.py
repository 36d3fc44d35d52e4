"""The open states of many windows and groups, updated a batch at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..conditions import Condition
from ..measures import Aggregator, GroupedRows
from ..schema import END, EVENTS, IS_EVENT, SIGN, START, STATE, TIME
from ..windows import ALL_TIME, Times, epoch_microseconds
from ._groups import GroupIndex, hash_rows, sort_rows
from .aggregation import Aggregation
from .guard import CardinalityGuard
from .partials import PartialAggregates, group_keys_of


class Accumulator:
    def __init__(self, aggregation: Aggregation, guard: CardinalityGuard | None = None) -> None:
        self._aggregation, self._guard = aggregation, guard
        self._index = GroupIndex()
        self._keys: list[PartialAggregates] = []  # Each group's span and values, in order.
        self._states = {name: x.new_state() for name, x in aggregation.aggregators.items()}
        self.events = np.zeros(0, np.int64)

    def __len__(self) -> int:
        return len(self._index)

    def add(self, batch: pa.RecordBatch) -> NDArray[np.int64]:
        """Takes a parsed batch that has rows. Returns the numbers of their groups."""
        groups = self._assign(batch)
        rows = GroupedRows(batch, *sort_rows(groups, len(self)))
        self.events = np.concatenate(
            [self.events, np.zeros(len(self) - len(self.events), np.int64)]
        )
        if EVENTS in batch.column_names:
            self._merge(groups, batch)
            return rows.present
        events = rows.only(_as_mask(batch[IS_EVENT])) if IS_EVENT in batch.column_names else rows
        self.events[events.present] += np.diff(events.offsets)
        for name, own in _rows_by_state(rows, self._aggregation.aggregators):
            self._states[name].resize(len(self))
            if len(own):
                self._states[name].update(own)
        return rows.present

    def partials(self) -> PartialAggregates:
        """There has been a batch."""
        states = {name: np.array(x.serialize(), object) for name, x in self._states.items()}
        return replace(PartialAggregates.concat(self._keys), events=self.events, states=states)

    def _merge(self, groups: NDArray[np.int64], batch: pa.RecordBatch) -> None:
        np.add.at(self.events, groups, batch.column(EVENTS).to_numpy())
        for name, state in self._states.items():
            state.resize(len(self))
            state.merge(groups, batch.column(STATE + name).to_pylist())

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

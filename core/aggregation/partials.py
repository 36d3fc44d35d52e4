"""The serialized states of some windows and groups: what is shuffled, checkpointed and stored."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._keys import Keys
from ..columns import keys_of
from ..errors import FormatError
from ..measures import Aggregator
from ..steps.sequencer import Window
from ..windows import Times
from ._groups import GroupIndex, add_lengths, hash_rows, sort_rows
from .arrow_stream import read_batch, write_batch

GroupKey = tuple[Any, ...]

_CHUNK_ROWS = 4096
_CHUNK_BYTES = 2**24
_UNMERGED_BYTES = 2**27  # Each merge opens the result so far once more, so they are few.
_STATE = "state:"


@dataclass(frozen=True)
class PartialAggregates:
    """A table with a row for some of the events of one span of time and one group.

    Under sliding windows a span is at first that of all the windows that hold its events, so that
    an event is aggregated only once. `sliding.split_windows` then gives each window its own row.

    Args:
        starts: Where each span starts, in microseconds.
        ends: Where it ends.
        groups: The values of each group column.
        events: How many events each row has.
        states: For each state's name, an array of each row's bytes.
    """

    starts: Times
    ends: Times
    groups: tuple[pa.Array, ...]
    events: NDArray[np.int64]
    states: dict[str, NDArray[np.object_]]

    @classmethod
    def of(
        cls,
        starts: Sequence[int] | Times,
        ends: Sequence[int] | Times,
        groups: Iterable[Sequence[str | None]],
        events: Sequence[int],
        states: Mapping[str, Sequence[bytes]],
    ) -> "PartialAggregates":
        """From lists, for groups whose values are text."""
        return cls(
            np.array(starts, np.int64),
            np.array(ends, np.int64),
            tuple(pa.array(values, pa.string()) for values in groups),
            np.array(events, np.int64),
            {name: np.fromiter(stored, object, len(stored)) for name, stored in states.items()},
        )

    @classmethod
    def concat(cls, parts: Sequence["PartialAggregates"]) -> "PartialAggregates":
        """There is at least one part. Their rows stay apart until they are `merged`."""
        if len(parts := [part for part in parts if len(part)] or parts[:1]) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.ends for part in parts]),
            tuple(map(concat_columns, zip(*(part.groups for part in parts), strict=True))),
            np.concatenate([part.events for part in parts]),
            {name: np.concatenate([x.states[name] for x in parts]) for name in parts[0].states},
        )

    def __len__(self) -> int:
        return len(self.events)

    def take(self, rows: NDArray[np.int64]) -> "PartialAggregates":
        return PartialAggregates(
            self.starts[rows],
            self.ends[rows],
            tuple(column.take(rows) for column in self.groups),
            self.events[rows],
            {name: stored[rows] for name, stored in self.states.items()},
        )

    def filter(self, kept: NDArray[np.bool_]) -> "PartialAggregates":
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def with_spans(self, starts: Times, ends: Times) -> "PartialAggregates":
        return replace(self, starts=starts, ends=ends)

    def group_keys(self) -> list[GroupKey]:
        """Each row's group, as a tuple of its values."""
        if not self.groups:
            return [()] * len(self)
        return list(zip(*(column.to_pylist() for column in self.groups), strict=True))

    def windows(self) -> list[Window]:
        return list(map(Window, self.ends.tolist(), self.starts.tolist()))

    def sizes(self) -> NDArray[np.int64]:
        """The bytes of each row's states."""
        sizes = np.zeros(len(self), np.int64)
        for stored in self.states.values():
            add_lengths(stored, sizes)
        return sizes

    def hashes(self) -> NDArray[np.uint64]:
        """Two words for each row, which stand for its span and its group."""
        return hash_rows(self.starts, self.ends, list(map(group_keys_of, self.groups)))

    def shards(self, count: int, by_window: bool = False) -> NDArray[np.int64]:
        """A number under `count` for each row, from its group alone, or from its span too."""
        keyed = self if by_window else self.with_spans(self.events * 0, self.events * 0)
        return (keyed.hashes()[:, 0] % np.uint64(count)).astype(np.int64)

    def sorted(self) -> "PartialAggregates":
        return self.take(self.order())

    def order(self) -> NDArray[np.int64]:
        """The rows in order of time, and then of group, with missing values first."""
        keys = {"start": self.starts, "end": self.ends}
        for number, column in enumerate(self.groups):
            if not pa.types.is_null(column.type):
                keys |= {f"has {number}": column.is_valid(), f"group {number}": column}
        order = pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys])
        return np.asarray(order.to_numpy(), np.int64)

    def chunks(self) -> Iterator["PartialAggregates"]:
        """Runs of rows that are small enough to have their states opened together."""
        return (self.take(np.arange(start, stop)) for start, stop in _runs(self.sizes()))

    def merged(self, aggregators: Mapping[str, Aggregator]) -> "PartialAggregates":
        """One row for each span and group. A state with nothing to merge is never opened."""
        numbers, firsts = GroupIndex().assign(self.hashes())
        if len(firsts) == len(self):
            return self
        result = replace(self.take(firsts), events=np.zeros(len(firsts), np.int64))
        np.add.at(result.events, numbers, self.events)
        rows = np.flatnonzero(np.bincount(numbers)[numbers] > 1)
        order, repeated, offsets = sort_rows(numbers[rows], len(firsts))
        for start, stop in _runs(np.add.reduceat(self.sizes()[rows[order]], offsets[:-1])):
            targets, sources = repeated[start:stop], rows[order[offsets[start] : offsets[stop]]]
            places = np.searchsorted(targets, numbers[sources])
            for name, aggregator in aggregators.items():
                state = aggregator.new_state(len(targets))
                state.merge(places, self.states[name][sources].tolist())
                result.states[name][targets] = np.array(state.serialize(), object)
        return result

    def to_bytes(self, compress: bool = True) -> bytes:
        """An Arrow IPC stream."""
        columns = {"start": self.starts, "end": self.ends, "events": self.events}
        columns |= {f"group:{number}": column for number, column in enumerate(self.groups)}
        columns |= {
            _STATE + name: pa.array(x, pa.large_binary()) for name, x in self.states.items()
        }
        return write_batch(pa.record_batch(columns), compress)

    @classmethod
    def from_bytes(cls, data: bytes) -> "PartialAggregates":
        """Raises FormatError if the bytes are not those of `to_bytes`."""
        batch = read_batch(data)
        _check_columns(batch)
        columns = dict(zip(batch.column_names, batch.columns, strict=True))
        starts, ends, events = (
            columns.pop(x).to_numpy().copy() for x in ("start", "end", "events")
        )
        states = {
            name.removeprefix(_STATE): columns.pop(name).to_numpy(zero_copy_only=False)
            for name in batch.column_names
            if name.startswith(_STATE)
        }
        return cls(starts, ends, tuple(columns.values()), events, states)


def _runs(sizes: NDArray[np.int64]) -> list[tuple[int, int]]:
    """Cuts states with these numbers of bytes into runs that may be open at once."""
    room = np.cumsum(sizes + _CHUNK_BYTES // _CHUNK_ROWS) // _CHUNK_BYTES
    cuts = [0, *(np.flatnonzero(np.diff(room)) + 1).tolist(), len(sizes)]
    return [(start, stop) for start, stop in pairwise(cuts) if stop > start]


def _check_columns(batch: pa.RecordBatch) -> None:
    names = batch.column_names
    if names[:3] != ["start", "end", "events"] or len(set(names)) < len(names):
        raise FormatError(f"the bytes are damaged: their table has the columns {names!r:.200}")
    for number, (name, column) in enumerate(zip(names, batch.columns, strict=True)):
        if number < 3 or name.startswith(_STATE):
            kind = pa.int64() if number < 3 else pa.large_binary()
            if column.type != kind or column.null_count:
                raise FormatError(f"the bytes are damaged: {name!r} is not a full column of {kind}")
        elif name != f"group:{number - 3}":
            raise FormatError(f"the bytes are damaged: their table has a column {name!r:.60}")


def merge_all(
    parts: Iterable[PartialAggregates], aggregators: Mapping[str, Aggregator]
) -> PartialAggregates | None:
    """Merges as it goes, so that memory follows the result and not the input. None for no parts."""
    held: list[PartialAggregates] = []
    size, limit = 0, _UNMERGED_BYTES
    for part in parts:
        held.append(part)
        if (size := size + int(part.sizes().sum())) > limit:
            held = [PartialAggregates.concat(held).merged(aggregators)]
            size = int(held[0].sizes().sum())
            limit = size + max(size, _UNMERGED_BYTES)
    return PartialAggregates.concat(held).merged(aggregators) if held else None


def group_keys_of(column: pa.Array) -> Keys:
    """A group's value may be of types that a sketch's key may not, since only its hash is kept."""
    if pa.types.is_temporal(column.type):
        if pa.types.is_timestamp(column.type):  # Batches may differ in their unit.
            column = column.cast(pa.timestamp("ns", column.type.tz), safe=False)
        return keys_of(column.view(pa.int32() if column.type.bit_width == 32 else pa.int64()))
    return keys_of(column.cast(pa.string()) if pa.types.is_decimal(column.type) else column)


def concat_columns(parts: Sequence[pa.Array]) -> pa.Array:
    """Batches may differ in a column's type, as in int32 and int64."""
    if len({part.type for part in parts}) == 1:
        return pa.concat_arrays(parts)
    tables = [pa.table({"group": part}) for part in parts]
    return pa.concat_tables(tables, promote_options="permissive").column(0).combine_chunks()

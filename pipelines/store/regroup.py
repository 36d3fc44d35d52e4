"""Merges stored records into longer windows and fewer group columns."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.partials import GroupKey, PartialAggregates, merge_all
from ...core.conditions import Condition
from ...core.errors import ParseError
from ...core.windows import ALL_TIME, Span
from ...transforms.io.errors import DataError
from ...transforms.io.formats.source import RawBatch
from ...transforms.io.options import ParseOptions
from ...transforms.io.parsing.inference import InferredFormat
from ...transforms.io.parsing.parser import parse_batch
from ..settings import ALL_WINDOWS
from ..shorthand.measures import TOTAL_WEIGHT
from ..shorthand.migration import weight_states
from .periods import period_of
from .sketch_file import StoredRecord
from .store import Run, Store

_RECORDS_AT_ONCE = 1024


@dataclass
class Regrouping:
    """What to make of a store.

    Args:
        store: The stored runs.
        aggregation: The measures and the group columns that are wanted.
        window: The new windows: a length, "all", or None to keep the stored ones.
        zone: The zone of calendar windows.
        where: A condition on the stored group columns.
        wanted: Says which stored windows and groups to take.
    """

    store: Store
    aggregation: Aggregation
    window: str | None
    zone: str = "UTC"
    where: Condition | None = None
    wanted: Callable[[Span, GroupKey], bool] = lambda span, group: True
    filtered: int = field(default=0, init=False)  # Events that `where` left out.
    _unreadable: Counter[str] = field(default_factory=Counter, init=False)
    _extents: dict[GroupKey, Span] = field(default_factory=dict, init=False)

    def merged(self) -> PartialAggregates | None:
        """One row for each new window and group, in order. None if no record is taken."""
        parts = [self._parts(run) for run in self.store.runs]  # This checks every run first.
        try:
            merged = merge_all((x for own in parts for x in own), self.aggregation.aggregators)
        except (OverflowError, TypeError, ValueError) as error:
            raise DataError(f"cannot merge the stored sketches: {error}") from error
        self.store.check_reruns()
        if merged is not None and self.window == ALL_WINDOWS:
            spans = np.array([self._extents[group] for group in merged.group_keys()])
            order = merged.with_spans(*np.zeros((2, len(merged)), np.int64)).order()
            return merged.with_spans(spans[:, 0].copy(), spans[:, 1].copy()).take(order)
        return None if merged is None else merged.sorted()

    def notes(self) -> list[str]:
        return self.store.notes() + [
            f"{name} is not of the type that --where compares it with in {count:,} stored rows, "
            "and is taken as missing there"
            for name, count in self._unreadable.items()
        ]

    def _parts(self, run: Run) -> Iterator[PartialAggregates]:
        measures = self.aggregation.measures
        states = {
            name: run.state_for(name, aggregator, str(measures[name]))
            for name, aggregator in self.aggregation.aggregators.items()
        }
        places, tested = run.group_places(self.aggregation.group_by), self._tested_places(run)

        def parts() -> Iterator[PartialAggregates]:
            records = self.store.records(run, self.wanted)
            while chunk := list(islice(records, _RECORDS_AT_ONCE)):
                if chunk := self._matching(chunk, tested):
                    yield self._as_partials(chunk, run, states, places)

        return parts()

    def _tested_places(self, run: Run) -> dict[str, int]:
        places = {}
        for column in self.where.columns if self.where else ():
            try:
                (places[column.name],) = run.group_places([column.name])
            except DataError as error:
                assert self.where is not None
                problem = f"stored sketches can be filtered only by their groups, and {error}"
                offset = self.where.offset_of(column.name)
                raise DataError(
                    f"--where {ParseError.at(self.where.text, offset, problem)}"
                ) from None
        return places

    def _matching(self, records: list[StoredRecord], tested: dict[str, int]) -> list[StoredRecord]:
        if self.where is None:
            return records
        columns = {
            name: pa.array([record.group[place] or "" for record in records], pa.string())
            for name, place in tested.items()
        }
        raw = RawBatch(columns, np.arange(len(records)), str, None)
        options = ParseOptions(
            where=self.where, timezone=self.where.timezone, exact_keys=True, skips_bad_values=True
        )
        parsed = parse_batch(raw, options, InferredFormat())
        self._unreadable += parsed.skipped
        kept = [records[row] for row in parsed.rows.tolist()]
        self.filtered += sum(x.events for x in records) - sum(x.events for x in kept)
        return kept

    def _as_partials(
        self, records: list[StoredRecord], run: Run, states: dict[str, str], places: list[int]
    ) -> PartialAggregates:
        periods = [period_of(record.span, self.window, self.zone) for record in records]
        if self.window == ALL_WINDOWS:
            for record in records:
                group = tuple(record.group[place] for place in places)
                start, end = self._extents.get(group, ALL_TIME[::-1])
                self._extents[group] = min(start, record.span[0]), max(end, record.span[1])
        stored: dict[str, list[Any]] = {}
        for name, own in states.items():
            stored[name] = [record.states.get(own) for record in records]
            if run.origin.version == 1 and own == TOTAL_WEIGHT:
                stored[name] = weight_states(stored[name])
            elif None in stored[name]:
                raise DataError(f"a record of the run in {run.place} lacks its sketch of {own}")
        return PartialAggregates.of(
            [start for start, _ in periods],
            [end for _, end in periods],
            [[record.group[place] for record in records] for place in places],
            [record.events for record in records],
            stored,
        )

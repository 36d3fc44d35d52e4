"""Merges stored records into longer windows and fewer group columns."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from ...core.aggregation._groups import GroupIndex
from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.partials import PartialAggregates, merge_all
from ...core.conditions import Condition
from ...core.errors import ParseError
from ...core.garbage_collection import gc_paused
from ...core.windows import Times
from ...transforms.io.errors import DataError
from ...transforms.io.formats.source import RawBatch
from ...transforms.io.options import ParseOptions
from ...transforms.io.parsing.inference import InferredFormat
from ...transforms.io.parsing.parser import parse_batch
from ..settings import ALL_WINDOWS
from ..shorthand.measures import TOTAL_WEIGHT
from ..shorthand.migration import weight_states
from .periods import distinct_spans, period_of
from .store import Run, Selection, Store


class _Extents:
    """From the start of each group's first stored window to the end of its last."""

    def __init__(self) -> None:
        self._index = GroupIndex()
        self._starts = self._ends = np.zeros(0, np.int64)

    def add(self, rows: PartialAggregates, starts: Times, ends: Times) -> None:
        groups, firsts = self._index.assign(rows.hashes())
        self._starts = np.concatenate([self._starts, starts[firsts]])
        self._ends = np.concatenate([self._ends, ends[firsts]])
        np.minimum.at(self._starts, groups, starts)
        np.maximum.at(self._ends, groups, ends)

    def applied(self, rows: PartialAggregates) -> PartialAggregates:
        groups, _ = self._index.assign(rows.hashes())
        return rows.with_spans(self._starts[groups], self._ends[groups])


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
    wanted: Selection | None = None
    filtered: int = field(default=0, init=False)  # Events that `where` left out.
    _unreadable: Counter[str] = field(default_factory=Counter, init=False)
    _extents: _Extents = field(default_factory=_Extents, init=False)

    def merged(self) -> PartialAggregates | None:
        """One row for each new window and group, in order. None if no record is taken."""
        parts = [self._parts(run) for run in self.store.runs]  # This checks every run first.
        try:
            with gc_paused():
                merged = merge_all(chain.from_iterable(parts), self.aggregation.aggregators)
        except (OverflowError, TypeError, ValueError) as error:
            raise DataError(f"cannot merge the stored sketches: {error}") from error
        self.store.check_reruns()
        if merged is not None and self.window == ALL_WINDOWS:
            return self._extents.applied(merged.sorted())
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
            for stored in self.store.records(run, self.wanted):
                if matching := self._matching(stored, tested):
                    yield self._regrouped(matching, run, states, places)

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

    def _matching(self, stored: PartialAggregates, tested: dict[str, int]) -> PartialAggregates:
        if self.where is None:
            return stored
        columns = {name: stored.groups[place].fill_null("") for name, place in tested.items()}
        raw = RawBatch(columns, np.arange(len(stored)), str, None)
        options = ParseOptions(
            where=self.where, timezone=self.where.timezone, exact_keys=True, skips_bad_values=True
        )
        parsed = parse_batch(raw, options, InferredFormat())
        self._unreadable += parsed.skipped
        kept = stored.take(parsed.rows)
        self.filtered += int(stored.events.sum() - kept.events.sum())
        return kept

    def _regrouped(
        self, stored: PartialAggregates, run: Run, names: dict[str, str], places: list[int]
    ) -> PartialAggregates:
        states, is_version_1 = {}, run.origin.version == 1
        for name, own in names.items():
            if own not in stored.states or (is_version_1 and None in stored.states[own].tolist()):
                raise DataError(f"a record of the run in {run.place} lacks its sketch of {own}")
            states[name] = stored.states[own]
            if is_version_1 and own == TOTAL_WEIGHT:
                states[name] = np.array(weight_states(states[name].tolist()), object)
        spans, span_numbers = distinct_spans(stored)
        starts, ends = np.array([period_of(span, self.window, self.zone) for span in spans]).T
        groups = tuple(stored.groups[place] for place in places)
        regrouped = PartialAggregates(
            starts[span_numbers], ends[span_numbers], groups, stored.events, states
        )
        if self.window == ALL_WINDOWS:
            self._extents.add(regrouped, stored.starts, stored.ends)
        return regrouped

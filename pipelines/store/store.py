"""Reads the sketches of one or more runs, and sees to it that no event is counted twice."""

import glob
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...core.aggregation._groups import GroupIndex
from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.partials import PartialAggregates
from ...core.errors import ParseError, did_you_mean
from ...core.measures import Aggregator, Column, Measure
from ...core.windows import Span
from ...transforms.io.errors import DataError
from ...transforms.io.file_systems import is_local
from ...transforms.io.formats.listing import find_files
from ...transforms.io.formats.names import folded, matching_names
from ...transforms.io.parsing.types import common_type
from ..folder import check_all_shards
from ..settings import (
    Settings,
    difference,
    group_columns,
    has_released_row,
    measures_of,
    named_measures,
    setting,
    types_of,
    windows_of,
)
from .periods import distinct_spans, span_text
from .sketch_file import SKETCHES, Origin, StoredRecords, open_stored, stored_records

Selection = Callable[[PartialAggregates], NDArray[np.bool_]]
"""Says which of some stored windows and groups to take."""

# These say which events the sketches are of.
_OF_EVENTS = ("exact_keys", "deletions", "where")
# Of the released flags, these shape the sketches. The others only shape the answers.
_OF_SKETCHES = (
    *("key_column", "value_column", "weight_column"),
    *("distinct_precision", "top_capacity", "quantile_size", "sample"),
    *("frequency_size", "quantile_sketch", "relative_error"),
)


@dataclass
class Run:
    origin: Origin
    paths: list[str] = field(default_factory=list)
    spans: set[Span] = field(default_factory=set)  # Of the records that were taken.

    @property
    def place(self) -> str:
        return self.paths[0].rpartition("/")[0]

    @property
    def group_by(self) -> tuple[str, ...]:
        return group_columns(self.origin.settings)

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """All but the user's own measures that have not been loaded."""
        settings = self.origin.settings
        measures = measures_of(settings | {"measure": None} if "measure" in settings else settings)
        for name, text in (settings.get("measure") or {}).items():
            with suppress(ParseError):
                measures |= named_measures(settings, {name: text})
        return measures

    def check_settings(self) -> None:
        """A file's header has no checksum, so damage shows only as settings that make no job."""
        settings = self.origin.settings
        try:
            Aggregation(
                self.measures, self.group_by, windows_of(settings), types=types_of(settings)
            )
            _ = settings["slide"], [own["state"] for own in self.origin.measures.values()]
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise DataError(
                f"{self.paths[0]} is damaged: its settings cannot be read ({error!r:.200})"
            ) from error

    def state_for(self, name: str, aggregator: Aggregator, text: str) -> str:
        """The name under which this run stored the state that a measure needs."""
        stored = Aggregation(self.measures)
        for own_name, own in stored.aggregators.items():
            if is_same_state(own, aggregator):
                return self.origin.measures.get(own_name, {}).get("state", own_name)
        listed = "; ".join(f"{x}={measure}" for x, measure in self.measures.items())
        raise DataError(
            f"the run in {self.place} has no sketch for {name}={text}. One must have the same "
            f"columns, size, weight and condition. It has {listed}"
        )

    def group_places(self, names: Iterable[str]) -> list[int]:
        """Where each of these is among its own group columns."""
        places = []
        for name in names:
            if not (found := matching_names(name, self.group_by)):
                own = ", ".join(self.group_by) or "no column"
                raise DataError(
                    f"the run in {self.place} has no group column {name!r}; it is grouped by "
                    f"{own}{did_you_mean(name, self.group_by)}"
                )
            places.append(self.group_by.index(found[0]))
        return places


class Store:
    def __init__(self, patterns: list[str]) -> None:
        runs: dict[str, Run] = {}
        for path in find_files([_in_folder(pattern) for pattern in patterns]):
            with open_stored(path) as (schema, origin, _):
                if schema == SKETCHES:
                    runs.setdefault(origin.run_id, Run(origin)).paths.append(path)
        if not runs:
            raise DataError("no file of --input holds sketches; give 'FOLDER/sketches*.avro'")
        self.runs = list(runs.values())
        self.unfinished = 0  # How many of the records taken are of windows that were still open.
        for run in self.runs:
            run.check_settings()
            check_all_shards(run.paths)
        if all(has_released_row(run.origin.settings) for run in self.runs):
            self.require_same(*_OF_SKETCHES)
        self.require_same(*_OF_EVENTS)

    @property
    def settings(self) -> Settings:
        return self.runs[0].origin.settings

    def setting(self, name: str) -> Any:
        return setting(self.settings, name)

    def types(self) -> dict[str, pa.DataType]:
        """Types that hold the values of all the runs."""
        types: dict[str, pa.DataType] = {}
        for run in self.runs:
            for label, kind in types_of(run.origin.settings).items():
                types[label] = common_type(types.get(label, kind), kind)
        return types

    def notes(self) -> list[str]:
        note = f"{self.unfinished:,} stored windows were still open, and hold their events so far"
        return [note] if self.unfinished else []

    def require_same(self, *names: str, way_out: str = "they cannot be merged") -> None:
        for run in self.runs[1:]:
            if differs := difference(run.origin.settings, self.settings, names):
                raise DataError(
                    f"the run in {run.place} has {differs} as in {self.runs[0].place}; {way_out}"
                )

    def require_same_groups(self) -> None:
        if len({tuple(map(folded, run.group_by)) for run in self.runs}) > 1:
            self.require_same("group_column", "group_by")

    def records(self, run: Run, wanted: Selection | None) -> Iterator[PartialAggregates]:
        """Each window and group of a run, once. An overlap is an error, perhaps at the end."""
        seen, taken = GroupIndex(), set[Span]()
        for records in _newest_first(run):
            if wanted:
                records = records.take(np.flatnonzero(wanted(records.partials)))
            _, firsts = seen.assign(records.partials.hashes())
            if len(firsts) < len(records.panes):
                _refuse_copies(run, records.take(np.delete(np.arange(len(records.panes)), firsts)))
                records = records.take(firsts)
            if len(firsts):
                taken.update(distinct_spans(records.partials)[0])
                self.unfinished += records.panes.tolist().count("early")
                yield records.partials
        run.spans = taken
        # Each group of a rollup of all time has a span of its own.
        for first, second in pairwise(sorted(taken) if run.origin.settings["slide"] else []):
            if second[0] < first[1]:
                raise DataError(
                    f"in {run.place}, {span_text(first)} overlaps {span_text(second)}, so "
                    "events would be counted twice; store windows with no --slide"
                )

    def check_reruns(self) -> None:
        """Runs over the same time may well be of different servers, unless they read one file."""
        readers: defaultdict[str, list[int]] = defaultdict(list)
        for number, run in enumerate(self.runs):
            for fingerprint in run.origin.fingerprints:
                readers[fingerprint].append(number)
        for pair in sorted({x for numbers in readers.values() for x in combinations(numbers, 2)}):
            first, second = (self.runs[number] for number in pair)
            for one, other in pairwise(sorted([*first.spans, *second.spans])):
                if other[0] < one[1]:
                    raise DataError(
                        f"the runs in {first.place} and {second.place} read the same input and "
                        f"overlap in {span_text(other)}, so events would be counted twice"
                    )


def is_same_state(first: Aggregator, second: Aggregator) -> bool:
    """Columns are found whatever their letter case, so runs may name one in different ways."""
    return _folded(first) == _folded(second)


def _folded(aggregator: Aggregator) -> Aggregator:
    def fold(column: Column) -> Column:
        return replace(column, name=folded(column.name))

    weight = aggregator.weight and fold(aggregator.weight)
    return replace(aggregator, columns=tuple(map(fold, aggregator.columns)), weight=weight)


def _in_folder(pattern: str) -> str:
    is_folder = (
        os.path.isdir(os.path.expanduser(pattern)) if is_local(pattern) else pattern[-1] == "/"
    )
    return f"{glob.escape(pattern.rstrip('/'))}/sketches*.avro" if is_folder else pattern


def _refuse_copies(run: Run, repeats: StoredRecords) -> None:
    """Only a live job writes a window and group again."""
    for pane, (end, start) in zip(repeats.panes, repeats.partials.windows(), strict=True):
        if pane is None:
            raise DataError(
                f"{span_text((start, end))} of the run in {run.place} is in --input twice, as "
                "if a file were copied, and would be counted twice"
            )


def _newest_first(run: Run) -> Iterator[StoredRecords]:
    """A live job numbers its files in order, and a later record replaces an earlier one."""
    for path in sorted(run.paths, key=lambda path: path.rpartition("/")[2], reverse=True):
        with open_stored(path) as (_, origin, container):
            if origin.run_id != run.origin.run_id:
                raise DataError(
                    f"{path} was replaced by another run's while it was read; try again"
                )
            live = []
            for records in stored_records(container, len(run.group_by)):
                if any(records.panes):
                    live.append(records.take(np.arange(len(records.panes))[::-1]))
                else:
                    yield records
            yield from reversed(live)

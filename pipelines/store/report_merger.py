"""Merges a run's stored sketches for its report, as far as a budget of work goes.

Work is estimated from counts of rows and bytes, never timed, so a folder always gives the same
page. Its unit is about a microsecond.
"""

import io
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.finalize import measure_columns, records, window_bound
from ...core.aggregation.partials import PartialAggregates
from ...core.aggregation.steps import MeasureSteps, StepResult
from ...core.measures import Measure, SteppedMeasure
from ...core.measures.fields import bounded_record
from ...core.measures.quantiles import has_values
from ...core.measures.views import COHORTS, DISTRIBUTION
from ...transforms.io.errors import DataError
from ...transforms.io.formats.compression import open_bytes
from ..report.selections import (
    Columns,
    Group,
    Merged,
    MergeRequest,
    MergeResult,
    Selection,
    by_columns,
    latest,
    numbered,
    of_groups,
    timeless,
)
from ..settings import types_of
from ..shorthand.measures import TOTAL_WEIGHT
from ..shorthand.migration import weight_states
from .overlaps import SetQuestions
from .sketch_file import open_stored, stored_records
from .store import Run

# What a job may spend: a little in any case, and a small share of what its rows cost it.
_BUDGET, _PER_ROW_READ, _PER_ROW_SHOWN = 200_000, 0.002, 6
_BUDGET_ON_DEMAND = 40_000_000
_MAX_BYTES = 2**29  # All the sketches are held at once.

_READ_ROW, _READ_BYTE, _READ_MEASURE = 1, 0.004, 200
_MERGE_CALL, _MERGE_ROW, _MERGE_BYTE = 1000, 0.6, 0.008
_ANSWER, _STEP, _HISTOGRAM, _COHORT_CELL = 10, 150, 400, 60

_COHORTS = 12
_BINS = 30
_TAIL = 0.01  # The share of the values that each open bin has at most.

# A sum may overflow only once merged, or a file be damaged. Neither is a reason to lose the page.
_FAILURES = (ArithmeticError, AttributeError, DataError, LookupError, TypeError, ValueError)


@dataclass(frozen=True)
class ReportMerger:
    """
    Args:
        paths: The run's files of sketches, in the order in which they were written.
        on_demand: Whether the user asked for the report, and so will wait for it.
    """

    paths: list[str]
    on_demand: bool = False

    def __call__(self, request: MergeRequest) -> MergeResult:
        if request.disjoint is None and not request.by_window:
            return MergeResult({})
        budget = _BUDGET + _PER_ROW_SHOWN * request.rows_shown
        budget += _PER_ROW_READ * request.manifest.get("rows_read", 0)
        merge = _Merge(request, budget + (_BUDGET_ON_DEMAND if self.on_demand else 0))
        try:
            merge.run(self.paths)
        except _FAILURES as error:
            merge.problem = str(error)
        note = merge.problem and f"Some stored sketches could not be merged: {merge.problem:.200}."
        if merge.is_cut_short:
            way_out = "query merges them all" if self.on_demand else "report merges more"
            note = f"Some sketches were left unmerged to save time; beamsketch {way_out}."
        return MergeResult(dict(merge.answers), note)


@dataclass
class _State:
    """One stored state, and the measures that are answered from it."""

    name: str
    aggregation: Aggregation
    rows: PartialAggregates
    edges: list[float] | None = None  # All selections share them, so that they can be compared.

    def merged(self, rows: PartialAggregates) -> PartialAggregates:
        return rows.merged(self.aggregation.aggregators)

    def asking_for(self, addition: str) -> Iterator[tuple[str, Measure, str]]:
        """Each measure with a view that has this `from_sketch`, and the view's first field."""
        for name, measure in self.aggregation.measures.items():
            for view in measure.views(name, self.aggregation.type_of):
                if view.from_sketch == addition:
                    yield name, measure, next(iter(view.fields.values()))

    @cached_property
    def cost(self) -> float:
        """Of merging all its rows once."""
        return _merge_cost(self.rows)

    @cached_property
    def plain(self) -> dict[str, Measure]:
        """Those that have fields, and need no earlier window for them."""
        return {
            name: measure
            for name, measure in self.aggregation.measures.items()
            if not isinstance(measure, SteppedMeasure) and self.aggregation.fields_of(name)
        }

    def answers(
        self, measures: dict[str, Measure], rows: PartialAggregates
    ) -> Iterator[dict[str, Any]]:
        """Rows must be in time order if a measure has a step."""
        aggregation = replace(self.aggregation, measures=measures)
        rows = replace(rows, states=dict.fromkeys(aggregation.aggregators, rows.states[self.name]))
        results: list[StepResult] = []
        if steps := MeasureSteps(aggregation):
            carried: dict[Group, Any] = defaultdict(steps.start)
            for group, own, at in zip(
                rows.group_keys(), steps.inputs(rows), rows.windows(), strict=True
            ):
                times = window_bound(at.start), window_bound(at.end)
                results.append(steps.apply(carried[group], own, *times))
        return records(measure_columns(aggregation, rows, results))


class _Merge:
    """Takes what matters most first, and of that the cheapest."""

    def __init__(self, request: MergeRequest, budget: float) -> None:
        self.answers: defaultdict[Selection, Merged] = defaultdict(Merged)
        self.is_cut_short = False
        self.problem: str | None = None
        self._request, self._budget = request, budget

    def run(self, paths: list[str]) -> None:
        states = sorted(self._read(paths), key=lambda state: state.cost)
        for columns, groups in self._request.selections.items():
            # Totals come before answers by window, for which single groups can stand in.
            reserve = sum(state.cost for state in states)
            for state in states:
                reserve -= state.cost
                try:
                    self._answer(state, columns, groups, reserve)
                except _FAILURES as error:
                    self.problem = f"{state.name}: {error}"

    def _affords(self, cost: float, reserve: float = 0) -> bool:
        if cost + reserve > self._budget:
            self.is_cut_short = True
            return False
        self._budget -= cost
        return True

    def _read(self, paths: list[str]) -> Iterator[_State]:
        request = self._request
        if not paths or not self._affords_reading(paths):
            return
        parts: list[PartialAggregates] = []
        for path in paths:
            with open_stored(path) as (_, origin, container):
                run = Run(origin)
                parts += (x.partials for x in stored_records(container, len(run.group_by)))
        rows = PartialAggregates.concat(parts)
        rows = rows.take(latest(rows))
        if (len(rows), rows.events.sum()) != (request.rows, request.events):
            raise DataError("they are not those of the summaries")
        if request.only is not None:
            rows = of_groups(rows, request.only)
        whole = Aggregation(run.measures, types=types_of(origin.settings))
        sharing: defaultdict[str, dict[str, Measure]] = defaultdict(dict)
        for name, measure in whole.measures.items():
            sharing[whole.state_of[name]][name] = measure
        for name, measures in sharing.items():
            stored = rows.states[origin.measures.get(name, {}).get("state", name)]
            if origin.version == 1 and name == TOTAL_WEIGHT:
                stored = np.array(weight_states(stored.tolist()), object)
            own = replace(rows, states={name: stored})
            state = _State(name, replace(whole, measures=measures), own)
            if state.plain or any(state.asking_for(COHORTS)):
                yield state

    def _affords_reading(self, paths: list[str]) -> bool:
        """Only if enough is then left to merge a small state."""
        rows, size = self._request.rows, 0
        measures = len(self._request.manifest["settings"].get("measure") or ())
        cost = _READ_ROW * rows * (1 + measures / 4) + _READ_MEASURE * measures
        for path in paths:
            if cost + _READ_BYTE * size > self._budget:
                break
            with open_bytes(path) as file:
                size += file.seek(0, io.SEEK_END)
        cost += _READ_BYTE * size if size <= _MAX_BYTES else math.inf
        return self._affords(cost, reserve=_MERGE_ROW * rows)

    def _answer(self, state: _State, columns: Columns, groups: list[Group], reserve: float) -> None:
        request = self._request
        if not self._affords(_MERGE_CALL + _MERGE_ROW * len(state.rows) / 8):
            return
        rows = of_groups(by_columns(state.rows, columns), groups)
        if request.by_window and len(columns) < len(state.rows.groups):
            rows = self._answer_windows(state, columns, rows, reserve)
        if request.disjoint is None:
            return
        rows = rows.filter(np.isin(rows.starts, request.disjoint))
        if len(rows) and self._affords(_merge_cost(rows) + _ANSWER * len(groups)):
            self._answer_totals(state, columns, state.merged(timeless(rows)))
        for name, measure, field in state.asking_for(COHORTS):
            for group in groups if len(request.disjoint) > 1 and self._affords(0, _STEP) else ():
                if self._affords(_MERGE_CALL) and (own := of_groups(rows, [group])):
                    cohorts = self._cohorts(state, name, measure, own)
                    if cohorts:
                        self.answers[Selection(columns, group)].cohorts[field] = cohorts

    def _answer_windows(
        self, state: _State, columns: Columns, rows: PartialAggregates, reserve: float
    ) -> PartialAggregates:
        """Gives back the rows, merged within each window if that could be afforded."""
        # Retention is of the keys alone. Other steps would make choices that are in no output.
        stepped = {name: measure for name, measure, _ in state.asking_for(COHORTS)}
        if self._request.manifest["settings"]["slide"]:
            stepped = {}
        each = _ANSWER * len(state.plain) + _STEP * len(stepped)
        cost = _merge_cost(rows)
        if not each or not self._affords(cost + each * len(numbered(rows)[1]), reserve + cost):
            return rows
        rows = state.merged(rows).sorted()
        found = list(state.answers(state.plain | stepped, rows))
        for group, at, row in zip(rows.group_keys(), rows.windows(), found, strict=True):
            windows = self.answers[Selection(columns, group)].windows
            windows.setdefault((at.start, at.end), {}).update(row)
        return rows

    def _answer_totals(self, state: _State, columns: Columns, rows: PartialAggregates) -> None:
        answers = [self.answers[Selection(columns, group)] for group in rows.group_keys()]
        for merged, row in zip(answers, state.answers(state.plain, rows), strict=False):
            merged.total.update(row)
        for _, measure, field in state.asking_for(DISTRIBUTION):
            if not self._affords(_HISTOGRAM * len(rows)):
                return
            loaded: Any = measure.aggregator.load(rows.states[state.name].tolist())
            for merged, sketch in zip(answers, loaded.sketches(), strict=True):
                if has_values(sketch):
                    state.edges = edges = state.edges or _edges(sketch)
                    bins = zip([None, *edges], [*edges, None], sketch.histogram(edges), strict=True)
                    merged.histograms[field] = [
                        {"from": low, "to": high, **bounded_record(x)} for low, high, x in bins
                    ]

    def _cohorts(self, state: _State, name: str, measure: Measure, rows: PartialAggregates) -> Any:
        """Those of the latest windows. All earlier ones are merged, to tell which keys are new."""
        starts = np.unique(rows.starts)
        count = min(len(starts), _COHORTS)
        if not self._affords(_merge_cost(rows) + _COHORT_CELL * count * (count + 3) / 2):
            return None
        first = starts[-count]
        is_earlier = rows.starts < first
        spans = np.where(is_earlier, first - 1, rows.starts), np.where(is_earlier, first, rows.ends)
        windows = state.merged(rows.with_spans(*spans)).sorted()
        return {
            place[:2]: {place[:2]: row["new"]} | {at[:2]: x for at, x in row["returning"]}
            for place, row in SetQuestions({name: measure}, lambda *_: windows, True).cohorts()
            if place.start >= first
        }


def _merge_cost(rows: PartialAggregates) -> float:
    return _MERGE_ROW * len(rows) + _MERGE_BYTE * int(rows.sizes().sum())


def _edges(sketch: Any) -> list[float]:
    """Round numbers at equal steps, over all but the tails. Whole values get whole steps."""
    low, middle, high = (sketch.quantile(rank).value for rank in (_TAIL, 0.5, 1 - _TAIL))
    with suppress(ArithmeticError, ValueError):  # There is one value, or they span too much.
        rough = (high - low) / _BINS
        if rough and all(x % 1 == 0 for x in (low, middle, high)):
            rough = max(rough, 1)
        power = math.floor(math.log10(rough))
        step = next(x * 10.0**power for x in (1, 2, 5, 10) if x * 10.0**power >= rough)
        steps = range(math.ceil(low / step) - 1, math.ceil(high / step) + 1)
        if all(map(math.isfinite, edges := sorted({round(n * step, -power) for n in steps}))):
            return edges
    return sorted({low, high})

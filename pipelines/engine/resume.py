"""Takes each group of a bounded job through its windows, from where an earlier run left it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.partials import GroupKey, PartialAggregates
from ...core.aggregation.steps import CarriedState, MeasureSteps, StepResult, WindowStates
from ...core.measures import Measure, SteppedMeasure
from ...core.steps.sequencer import Window, WindowSequencer
from ...core.windows import CALENDAR_UNITS
from ...transforms.io.errors import DataError, UsageError
from ..folder import MANIFEST, OutputFolder, check_all_shards, folder_path
from ..settings import Settings, difference, has_released_row, measures_of
from ..spec import JobSpec
from ..store.sketch_file import open_stored
from ..store.state_file import ResumeState
from ..store.store import is_same_state

# The price and the most changes may differ from one run to the next.
_FIXED = (
    *("key_column", "weight_column", "group_column", "group_by", "window", "slide", "exact_keys"),
    *("top", "top_capacity", "stable_sample", "stable_sample_method", "stable_sample_seed"),
    *("deletions", "cumulative", "changes", "frequency_size", "where", "primary_key"),
    *("smoothing", "stable_sample_smoothing"),
)
_FIXED_IF_CUMULATIVE = (
    *("value_column", "distinct_precision"),
    *("quantile_sketch", "quantile_size", "relative_error"),
)


class BoundedSteps:
    """Drives a WindowSequencer for each group of a shard. It is false if there is no step.

    Args:
        aggregation: What the job computes.
        partials: All the shard's rows, in order.
        resumed: The bytes of the ResumeState of each group that an earlier run had.
    """

    def __init__(
        self,
        aggregation: Aggregation,
        partials: PartialAggregates | None,
        resumed: Mapping[GroupKey, bytes],
    ) -> None:
        self._steps, self._resumed = MeasureSteps(aggregation), dict(resumed)
        self._open_windows = aggregation.windows.overlap if aggregation.windows else 0
        self._windows: defaultdict[GroupKey, list[Window]] = defaultdict(list)
        self._groups: dict[GroupKey, _Group] = {}
        self._finished: list[tuple[GroupKey, bytes]] = []
        self.late_rows = 0
        if partials and self._steps:
            for key, window in zip(partials.group_keys(), partials.windows(), strict=True):
                self._windows[key].append(window)

    def __bool__(self) -> bool:
        return bool(self._steps)

    def apply(self, chunk: PartialAggregates) -> list[StepResult]:
        """Takes the next run of rows."""
        if not self._steps:
            return []
        results = []
        rows = zip(chunk.group_keys(), chunk.windows(), self._steps.inputs(chunk), strict=True)
        for key, window, states in rows:
            if (group := self._groups.pop(key, None)) is None:
                stored = self._resumed.pop(key, None)
                earlier = ResumeState() if stored is None else ResumeState.from_bytes(stored)
                group = _Group(self._steps, earlier, self._windows[key], self._open_windows)
            self.late_rows += group.sequencer.is_late(window)
            results.append(group.apply(window, states))
            if window == self._windows[key][-1]:
                self._finished.append((key, group.finish().to_bytes()))
            else:
                self._groups[key] = group
        return results

    def take_finished(self) -> list[tuple[GroupKey, bytes]]:
        """The ResumeState of each group whose last window has come since the last call."""
        finished, self._finished = self._finished, []
        return finished

    def untouched(self) -> Iterator[tuple[GroupKey, bytes]]:
        """At the end, those of the groups that had no event in this run."""
        return iter(self._resumed.items())


class _Group:
    def __init__(
        self, steps: MeasureSteps, earlier: ResumeState, windows: list[Window], open_windows: int
    ) -> None:
        """The last `open_windows` windows may get more events in the next run."""
        carried = None if earlier.carried is None else CarriedState.from_bytes(earlier.carried)
        self.sequencer = WindowSequencer(steps, carried, earlier.last and Window(*earlier.last))
        for end, start, states in earlier.pending:
            self.sequencer.add(Window(end, start), states)
        self._steps, self._saved = steps, ResumeState()
        self._open: list[Window] = []
        if open_windows:
            pending = (Window(end, start) for end, start, _ in earlier.pending)
            coming = (window for window in windows if not self.sequencer.is_late(window))
            self._open = sorted({*pending, *coming})[-open_windows:]

    def apply(self, window: Window, states: WindowStates) -> StepResult:
        if self.sequencer.is_late(window):
            return self._steps.skip(self.sequencer.state, states)
        self.sequencer.add(window, states)
        return self._advance(window)[-1]

    def finish(self) -> ResumeState:
        self._advance(None)
        if not self._open:
            self._save()
            self._saved.last = None  # With no windows, each run is one more step.
        return self._saved

    def _advance(self, through: Window | None) -> list[StepResult]:
        results = []
        for window, states in self.sequencer.due(through):
            if self._open and window >= self._open[0]:
                if window == self._open[0]:
                    self._save()
                self._saved.pending.append((*window, states))
            results.append(self.sequencer.apply(window, states))
        return results

    def _save(self) -> None:
        state, last = self.sequencer.state, self.sequencer.last
        self._saved.carried = None if state is None else state.to_bytes()
        self._saved.last = None if last is None else (last.end, last.start)


def earlier_states(job: JobSpec, fingerprints: set[str]) -> list[str]:
    """The files of state that a job resumes from, once it is clear that it can go on from them."""
    folder, place = (
        OutputFolder(folder_path(str(job.resume_from))),
        f"--resume_from {job.resume_from}",
    )
    try:
        if (manifest := folder.manifest()) is None:
            raise DataError(f"{place} has no {MANIFEST}, so it is not the whole output of a run")
        if "live" in manifest:
            raise DataError(
                f"{place} is a live job's folder; start that job again to go on with it"
            )
        if differs := _difference(manifest["settings"], job):
            raise DataError(f"{place} holds a run with {differs}; give the same settings")
        if not (paths := folder.published("stable_state")):
            raise DataError(f"{place} has no stable_state file, and so no list or sample to go on")
        check_all_shards(paths)
        with open_stored(paths[0]) as (_, origin, _):
            if origin.fingerprints & fingerprints:
                raise DataError(f"{place} has already counted a file of this --input")
    except (DataError, ValueError) as error:
        raise UsageError(str(error)) from error
    return paths


def earlier_rows(resume_from: str) -> tuple[str, ...]:
    """The file of the rows that an earlier run with a primary key has kept."""
    if not (paths := OutputFolder(folder_path(resume_from)).published("live_rows")):
        raise UsageError(f"--resume_from {resume_from} has no live_rows file, which has its rows")
    return tuple(paths)


def _difference(earlier: Settings, job: JobSpec) -> str | None:
    names = [*_FIXED, *(_FIXED_IF_CUMULATIVE if job.aggregation.cumulative else ())]
    if job.settings["window"] in CALENDAR_UNITS:
        names.append("window_timezone")
    if differs := difference(earlier, job.settings, names):
        return differs
    if has_released_row(earlier) and job.has_released_row:
        return None
    before, now = (_carried(x, job.aggregation.cumulative) for x in (earlier, job.settings))
    for name in sorted(before.keys() | now.keys()):
        old, new = before.get(name), now.get(name)
        if not (
            old and new and is_same_state(old.aggregator, new.aggregator) and new.can_resume(old)
        ):
            return f"{f'{name}={old}' if old else f'no {name}'}, not {new or 'none'}"
    return None


def _carried(settings: Settings, cumulative: bool) -> dict[str, Measure]:
    return {
        name: measure
        for name, measure in measures_of(settings).items()
        if isinstance(measure, SteppedMeasure) or (cumulative and measure.accumulates)
    }

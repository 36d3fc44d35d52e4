"""All that a job carries from window to window, as one step."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from .._codec import Reader, Writer
from .._values import read_value, write_value
from ..measures import Aggregator, SteppedMeasure
from ..steps.step import Step
from ..stored import Stored, from_bytes
from .aggregation import Aggregation
from .partials import PartialAggregates

WindowStates = dict[str, bytes]
"""The states of one window and group that the steps read."""


class CarriedState(Stored, kind=32):
    """What one group carries.

    Args:
        steps: The state of each stepped measure's step, by the measure's name.
        totals: In a cumulative job, the states of all the windows so far.
    """

    def __init__(
        self, steps: dict[str, Stored] | None = None, totals: WindowStates | None = None
    ) -> None:
        self.steps, self.totals = steps or {}, totals or {}

    @property
    def parameters(self) -> dict[str, Any]:
        return {}

    def _write(self, out: Writer) -> None:
        write_value(out, ({name: x.to_bytes() for name, x in self.steps.items()}, self.totals))

    def _read(self, source: Reader) -> None:
        steps, self.totals = read_value(source)
        self.steps = {name: from_bytes(data) for name, data in dict(steps).items()}


class StepResult(NamedTuple):
    """What the steps add to one row."""

    fields: dict[str, dict[str, Any]]  # Those of each stepped measure. Empty for a late window.
    totals: WindowStates  # They take the place of the window's own states.
    step_states: dict[str, bytes]  # Of the measures that store theirs with each window.


@dataclass(frozen=True)
class Source:
    state: str  # Its name in the aggregation.
    aggregator: Aggregator
    accumulates: bool


class MeasureSteps(Step):
    """Adds up the totals of a cumulative job, and then takes each stepped measure's step."""

    def __init__(self, aggregation: Aggregation) -> None:
        # A state goes by the least name among the measures that carry it. Unlike its name in the
        # aggregation, that stays the same if a later run adds or moves a measure.
        self.sources: dict[str, Source] = {}
        self._stepped: dict[str, tuple[SteppedMeasure, str]] = {}
        keys: dict[str, str] = {}
        for name, measure in sorted(aggregation.measures.items()):
            accumulates = aggregation.cumulative and measure.accumulates
            if accumulates or isinstance(measure, SteppedMeasure):
                key = keys.setdefault(aggregation.state_of[name], name)
                accumulates |= key in self.sources and self.sources[key].accumulates
                self.sources[key] = Source(
                    aggregation.state_of[name], measure.aggregator, accumulates
                )
            if isinstance(measure, SteppedMeasure):
                self._stepped[name] = measure, key
        self._summed = {key: x.aggregator for key, x in self.sources.items() if x.accumulates}

    def __bool__(self) -> bool:
        return bool(self.sources)

    def inputs(self, partials: PartialAggregates) -> list[WindowStates]:
        """What `apply` takes for each row."""
        columns = [partials.states[source.state].tolist() for source in self.sources.values()]
        return [dict(zip(self.sources, row, strict=True)) for row in zip(*columns, strict=True)]

    def start(self) -> CarriedState:
        return CarriedState({name: x.step.start() for name, (x, _) in self._stepped.items()})

    def merge(self, summary: WindowStates, other: WindowStates) -> WindowStates:
        return {
            key: x.aggregator.merged(summary[key], other[key]) for key, x in self.sources.items()
        }

    def apply(
        self,
        state: CarriedState,
        summary: WindowStates,
        start: datetime | None,
        end: datetime | None,
    ) -> StepResult:
        result = self.skip(state, summary)
        for name, (measure, key) in self._stepped.items():
            total = result.totals.get(key) if measure.accumulates else None
            loaded = measure.load(total or summary[key])
            outcome = measure.step.apply(state.steps[name], loaded, start, end)
            result.fields[name] = measure.present(outcome, loaded)
            if measure.stores_step_state:
                result.step_states[name] = state.steps[name].to_bytes()
        return result

    def skip(self, state: CarriedState, summary: WindowStates) -> StepResult:
        """For a window that comes after a later one. It counts in the totals, and takes no step."""
        for key, aggregator in self._summed.items():
            so_far, own = state.totals.get(key), summary[key]
            state.totals[key] = own if so_far is None else aggregator.merged(so_far, own)
        return StepResult({}, dict(state.totals), {})

    def display_data(self) -> dict[str, Any]:
        return {}

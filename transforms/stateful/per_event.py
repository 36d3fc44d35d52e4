"""Stable lists and samples that move with each event, in the order of event time."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, TypeVar

import apache_beam as beam
from apache_beam.transforms import window
from apache_beam.typehints import typehints

from ... import core
from ...core._identity import canonical, key_order
from ...core.stable.pps.weights import sample_weight
from ...core.stable.records import Events
from ...core.stable.stepper import checked_weight
from ...core.steps.sequencer import default_idle_timeout
from ...core.steps.step import Step
from ...core.windows import Duration, as_datetime, microseconds
from .. import coders, counters
from ..combine import unpair, warn_of_records
from ..keyed import Keyed, MaybeKeyed, with_side_output
from .backlog import Pane
from .ordered_fn import OrderedFn, step_in_order

_Result = TypeVar("_Result")
_MILLISECOND, _SECOND, _HOUR = 10**3, 10**6, 3600 * 10**6


@dataclass(frozen=True, eq=False, repr=False)
class EventSelection(core.Selection):
    """A Selection, and the event that led to it. `weight` is the key's after the event."""

    event_time: datetime
    key: Any
    weight: float


@dataclass(frozen=True, eq=False, repr=False)
class EventSample(EventSelection, core.SampleSelection):
    """A SampleSelection, and the event that led to it."""


@dataclass(frozen=True)
class LateEvent:
    """An event that came after those of its moment, or a later one, were applied."""

    event_time: datetime
    key: Any
    weight: float


@dataclass(frozen=True)
class _Updates(Step):
    prototype: core.StableTopK | core.StablePPS
    increment: bool
    only_changes: bool

    @property
    def result(self) -> type[EventSelection]:
        return EventSample if isinstance(self.prototype, core.StablePPS) else EventSelection

    def checked(self, key: Any, weight: Any) -> float:
        return (sample_weight if self.result is EventSample else checked_weight)(key, weight)

    def start(self) -> core.StableTopK | core.StablePPS:
        return self.prototype.copy()

    def apply(
        self, state: Any, summary: Events, start: datetime | None, end: datetime | None
    ) -> list[EventSelection]:
        state.price, state.max_changes = self.prototype.price, self.prototype.max_changes
        results = []
        for time, key, weight in sorted(summary.events, key=_event_order):
            if self.increment:
                weight += state.weight(key)
            chosen = state.update(key, weight)
            if chosen.entered or chosen.left or not self.only_changes:
                event = {"event_time": as_datetime(time), "key": key, "weight": weight}
                results.append(self.result(**chosen._values(), **event))
        return results


def _event_order(event: tuple[int, Any, float]) -> tuple[Any, ...]:
    return event[0], key_order(event[1]), event[2]


class _PerEvent(Keyed, Generic[_Result]):
    """Events wait in short spans of time, which go through the ordered DoFn as windows do."""

    def __init__(
        self,
        step: _Updates,
        every: Duration | None,
        weighted: bool | None,
        idle_timeout: Duration | None,
    ) -> None:
        super().__init__()
        self._step, self._weighted, self._result = step, weighted, step.result
        self._every = None if every is None else microseconds("every", every)
        if self._every is not None and self._every % _MILLISECOND:
            raise ValueError(f"every must be a whole number of milliseconds, not {every!r}")
        self._timeout = default_idle_timeout()
        if idle_timeout is not None:
            self._timeout = microseconds("idle_timeout", idle_timeout)

    def expand(self, elements: beam.PCollection[Any]) -> beam.PCollection[MaybeKeyed[_Result]]:
        self._refuse_on_dask(elements, "state and timers")
        if self._weighted is None:
            warn_of_records(self._value_type(elements))
        # Each span loads and stores the whole state, and bounded input has nobody waiting.
        usual = min(_HOUR if elements.is_bounded else _SECOND, self._timeout // 10)
        span = self._every or max(1, usual // _MILLISECOND) * _MILLISECOND
        windows = elements.windowing.windowfn
        period = windows.period.micros if isinstance(windows, window.SlidingWindows) else None
        as_panes = _AsPanes(self._step, self._per_key, self._weighted, span, period)
        panes = (
            elements
            | "NameSpans"
            >> beam.ParDo(as_panes).with_output_types(typehints.KV[self._key_type(elements), Pane])
            | "LeaveWindows" >> beam.WindowInto(window.GlobalWindows())
        )
        if elements.is_bounded:
            # Beam's in-process engine loses timers if two copies of a DoFn are fused in one stage.
            panes |= "BreakFusion" >> beam.Reshuffle()
        stepped = step_in_order(panes, OrderedFn(self._step, self._timeout))
        results = stepped.results | "Results" >> beam.FlatMap(
            _each_result, self._per_key
        ).with_output_types(self._result_type(elements, self._step.result))
        late = stepped.late | "Late" >> beam.Map(_as_late, self._per_key).with_output_types(
            self._result_type(elements, LateEvent)
        )
        return with_side_output(results, late=late)

    def display_data(self) -> dict[str, Any]:
        shown = {**self._step.display_data(), "idle_timeout_seconds": self._timeout / 10**6}
        if self._every is not None:
            shown["every_seconds"] = self._every / 10**6
        return shown


class _AsPanes(beam.DoFn):
    def __init__(
        self, step: _Updates, per_key: bool, weighted: bool | None, span: int, period: int | None
    ) -> None:
        self._step, self._per_key, self._weighted = step, per_key, weighted
        self._span, self._period = span, period

    def process(
        self, element: Any, at: Any = beam.DoFn.TimestampParam, within: Any = beam.DoFn.WindowParam
    ) -> Iterator[tuple[Any, Pane]]:
        if self._period and at.micros >= within.start.micros + self._period:
            # Of an event's sliding windows, only the last one passes it on.
            return
        group, value = element if self._per_key else ("", element)
        (item,), weights = unpair([value], self._weighted)
        counters.elements.inc()
        if (key := canonical(item)) is None:
            counters.missing.inc()
            return
        start = at.micros // self._span * self._span
        try:
            as_datetime(start), as_datetime(start + self._span)
        except OverflowError:
            raise ValueError(
                f"the event {value!r} has no time within the years 1 to 9999; events are applied "
                "in order of time, so give each one a beam.window.TimestampedValue"
            ) from None
        waiting = Events((at.micros, key, self._step.checked(key, (weights or [1])[0])))
        yield group, (start + self._span, start, coders.encode(waiting))


def _each_result(element: Any, per_key: bool) -> Iterator[Any]:
    group, (_, _, results) = element
    for result in results:
        yield (group, result) if per_key else result


def _as_late(element: tuple[Any, Pane], per_key: bool) -> Any:
    ((time, key, weight),) = coders.decode(element[1][2]).events
    late = LateEvent(as_datetime(time), key, weight)
    return (element[0], late) if per_key else late


class StableTopPerEvent(_PerEvent[EventSelection]):
    """Calls `core.StableTopK.update` for each `(item, weight)`, and gives an EventSelection.

    The output's `late` attribute is a PCollection of LateEvent.

    Args:
        k: The size of the list.
        price: What a replacement must gain, in units of weight.
        max_changes: The most replacements for one event.
        increment: Whether an event adds to its item's weight, where it would otherwise set it.
        only_changes: Whether an event that moves no member has no result.
        every: Events are applied this much time at once, as the watermark passes. The default is a
            second on a stream, and an hour on bounded input.
        weighted: Whether a tuple is `(item, weight)`, and not an item. By default it is, and a
            NamedTuple or Row that is read so causes a warning.
        idle_timeout: A group that has no event for this long is reset. The default is 30 days.
    """

    def __init__(
        self,
        k: int,
        price: float = 0,
        max_changes: float | None = None,
        *,
        increment: bool = False,
        only_changes: bool = False,
        every: Duration | None = None,
        weighted: bool | None = None,
        idle_timeout: Duration | None = None,
    ) -> None:
        step = _Updates(core.StableTopK(k, price, max_changes), increment, only_changes)
        super().__init__(step, every, weighted, idle_timeout)


class StableSamplePerEvent(_PerEvent[EventSample]):
    """As StableTopPerEvent, for `core.StablePPS`. Each result is an EventSample.

    Args:
        k: The expected size of the sample.
        price: What a replacement must gain in fit, as for `core.StablePPS`.
        max_changes: The most replacements to expect for one event.
        seed: Chooses each item's random number.
        method: How the sample follows its probabilities, as for `core.StablePPS`.
        increment: Whether an event adds to its item's weight, where it would otherwise set it.
        only_changes: Whether an event that moves no member has no result.
        every: Events are applied this much time at once, as the watermark passes. The default is a
            second on a stream, and an hour on bounded input.
        weighted: Whether a tuple is `(item, weight)`, and not an item. By default it is, and a
            NamedTuple or Row that is read so causes a warning.
        idle_timeout: A group that has no event for this long is reset. The default is 30 days.
    """

    def __init__(
        self,
        k: int,
        price: float = 0,
        max_changes: float | None = None,
        seed: int = 0,
        *,
        method: str = "permanent",
        increment: bool = False,
        only_changes: bool = False,
        every: Duration | None = None,
        weighted: bool | None = None,
        idle_timeout: Duration | None = None,
    ) -> None:
        prototype = core.StablePPS(k, price, max_changes, seed, method)
        super().__init__(
            _Updates(prototype, increment, only_changes), every, weighted, idle_timeout
        )

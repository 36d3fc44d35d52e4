"""The one stateful DoFn: applies each group's windows in event-time order, once each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import ReadModifyWriteStateSpec, TimerSpec, on_timer
from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.timestamp import Timestamp

from ...core.steps.sequencer import Window, WindowSequencer
from ...core.steps.step import Step
from .. import coders, counters
from .backlog import LIMITS, TIERS, Backlog, Pane
from .watermark_hold import held_for_timers

LATE = "late"
END_OF_TIME: int = GlobalWindow().end.micros

_State = beam.DoFn.StateParam
_MILLISECOND = 1000  # Runners keep timers to this precision.
_INTEGER = beam.coders.VarIntCoder()


class OrderedFn(beam.DoFn):
    """From `(group, pane)` to `(group, (end, start, result))`, in the global window.

    Every window has a timer of its own, which holds the watermark until its result is out. Any
    timer applies all the windows that end by then, so the order of firing does not matter.
    Apply it with `step_in_order`.
    """

    # The end and start of the last window applied, and the state after it.
    APPLIED = ReadModifyWriteStateSpec("applied", beam.coders.TupleCoder([_INTEGER, _INTEGER]))
    MEMORY = ReadModifyWriteStateSpec("memory", beam.coders.BytesCoder())
    CLOSE = TimerSpec("close", TimeDomain.WATERMARK)

    def __init__(self, step: Step, idle_timeout: int) -> None:
        self._step = step
        self._idle_timeout = idle_timeout

    def process(
        self,
        element: tuple[Any, Pane],
        applied: Any = _State(APPLIED),
        # Unused here, but under --runtime_type_check Beam finds only the state named by `process`.
        memory: Any = _State(MEMORY),
        close: Any = beam.DoFn.TimerParam(CLOSE),
        limits: Any = _State(LIMITS),
        tier0: Any = _State(TIERS[0]),
        tier1: Any = _State(TIERS[1]),
        tier2: Any = _State(TIERS[2]),
        tier3: Any = _State(TIERS[3]),
        tier4: Any = _State(TIERS[4]),
        tier5: Any = _State(TIERS[5]),
        tier6: Any = _State(TIERS[6]),
    ) -> Iterator[Any]:
        group, pane = element
        if self._sequencer(group, applied).is_late(Window(*pane[:2])):
            counters.late_panes.inc()
            yield beam.pvalue.TaggedOutput(LATE, element)
        else:
            Backlog(limits, tier0, tier1, tier2, tier3, tier4, tier5, tier6).add(pane)
            close.set(_last_moment(pane[0]), dynamic_timer_tag=str(pane[0]))

    @on_timer(CLOSE)
    def on_close(
        self,
        group: Any = beam.DoFn.KeyParam,
        now: Any = beam.DoFn.TimestampParam,
        applied: Any = _State(APPLIED),
        memory: Any = _State(MEMORY),
        close: Any = beam.DoFn.TimerParam(CLOSE),
        limits: Any = _State(LIMITS),
        tier0: Any = _State(TIERS[0]),
        tier1: Any = _State(TIERS[1]),
        tier2: Any = _State(TIERS[2]),
        tier3: Any = _State(TIERS[3]),
        tier4: Any = _State(TIERS[4]),
        tier5: Any = _State(TIERS[5]),
        tier6: Any = _State(TIERS[6]),
    ) -> Iterator[Any]:
        backlog = Backlog(limits, tier0, tier1, tier2, tier3, tier4, tier5, tier6)
        due = backlog.take(now.micros + _MILLISECOND)
        sequencer = self._sequencer(group, applied)
        if not due:
            if sequencer.is_idle(now.micros):
                counters.groups_expired.inc()
                applied.clear()
                memory.clear()
            return
        if sequencer.last is not None:
            sequencer.state = coders.decode(memory.read())
        for end, start, data in due:
            sequencer.add(Window(end, start), coders.decode(data))
        for window, summary in sequencer.due():
            counters.windows_applied.inc()
            yield group, (*window, sequencer.apply(window, summary))
        applied.write(tuple(window))
        memory.write(coders.encode(sequencer.state))
        if (expiry := window.end + self._idle_timeout + 2 * _MILLISECOND) < END_OF_TIME:
            close.set(_last_moment(expiry), dynamic_timer_tag="idle")

    def _sequencer(self, group: Any, applied: Any) -> WindowSequencer:
        """Without the step's state, which is large, and which only `on_close` needs."""
        last = Window(*stored) if (stored := applied.read()) else None
        return WindowSequencer(self._step.for_key(group), None, last, self._idle_timeout)


class Stepped(NamedTuple):
    """Both are in the global window."""

    results: beam.PCollection[tuple[Any, tuple[int, int, Any]]]
    late: beam.PCollection[tuple[Any, Pane]]


def step_in_order(panes: beam.PCollection[tuple[Any, Pane]], fn: OrderedFn) -> Stepped:
    """Applies the DoFn to `(group, pane)` in the global window, as every runner needs it applied.

    Its steps have fixed labels, so call it once in a composite transform.
    """
    stepped = panes | "Step" >> beam.ParDo(fn).with_outputs(LATE, main="results")
    # Under --performance_runtime_type_check, the type hints of any consumer of a ParDo are checked
    # against all of its outputs. These two consumers have none.
    results = stepped.results | "InOrder" >> beam.Map(lambda result: result)
    late = stepped[LATE] | "OutOfOrder" >> beam.Map(lambda pane: pane)
    return Stepped(held_for_timers(panes, results, lambda element, _: element[1][0]), late)


def _last_moment(end: int) -> Timestamp:
    return Timestamp(micros=(end - 1) // _MILLISECOND * _MILLISECOND)

"""The transform around the ordered DoFn: out of the caller's windows, and back into them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, TypeVar

import apache_beam as beam
from apache_beam.transforms import window
from apache_beam.transforms.core import Windowing
from apache_beam.typehints import typehints
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from ...core import Summary
from ...core.steps.sequencer import Window, default_idle_timeout
from ...core.steps.step import Step
from ...core.windows import Duration, microseconds
from .. import coders
from ..aggregate import Aggregate
from ..combine import SketchCombineFn
from ..keyed import MaybeKeyed, with_side_output
from ..rewindow import WithWindowing
from .backlog import Pane
from .ordered_fn import END_OF_TIME, OrderedFn, Stepped, step_in_order

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class LatePane:
    """A sketch of the elements that came after their window, or a later one, was applied.

    Args:
        window_start: The window's start, or None for the global window.
        window_end: Its end, which is exclusive.
        summary: The sketch of the late elements.
    """

    window_start: datetime | None
    window_end: datetime | None
    summary: Summary


class Ordered(Aggregate, Generic[_Result]):
    """Summarizes each window, then takes each group's windows through a Step in order.

    A window is applied once, as the watermark passes its end, whatever the input's trigger. Its
    result is put back in that window. The output's `late` attribute is a second PCollection, of
    `LatePane` or `(group, LatePane)`.
    """

    def __init__(
        self,
        combine_fn: SketchCombineFn,
        step: Step,
        result: type[_Result],
        idle_timeout: Duration | None,
    ) -> None:
        super().__init__(combine_fn)
        self._defaults = False
        self._step = step
        self._result = result
        self._idle_timeout = (
            None if idle_timeout is None else microseconds("idle_timeout", idle_timeout)
        )

    def expand(self, elements: beam.PCollection[Any]) -> beam.PCollection[MaybeKeyed[_Result]]:
        self._refuse_on_dask(elements, "state and timers")
        if not elements.is_bounded and elements.windowing.windowfn == window.GlobalWindows():
            raise ValueError(
                f"{self.default_label()} steps from window to window, and the global window of a "
                "stream never closes; apply WindowInto first"
            )
        self._warn_of_records(elements)
        windows: Any = elements.windowing
        results, late = self._run(
            elements, Windowing(windows.windowfn, allowed_lateness=windows.allowed_lateness)
        )
        late |= "Late" >> beam.Map(_as_late, self._per_key).with_output_types(
            self._result_type(elements, LatePane)
        )
        return with_side_output(results, late=late)

    def _run(self, elements: Any, windowing: Windowing) -> tuple[Any, Any]:
        """The results in their windows, and `(group, pane)` for each late pane."""
        panes = self._window_summaries(elements, windowing) | "NameWindows" >> beam.Map(
            _as_pane
        ).with_output_types(typehints.KV[self._key_type(elements), Pane])
        stepped = self._stepped(panes)
        results = stepped.results | "RejoinWindows" >> WithWindowing(
            windowing, Rejoin(self._per_key)
        ).with_output_types(self._result_type(elements, self._result))
        return results, stepped.late

    def _window_summaries(
        self, elements: Any, windowing: Windowing, shard_of: Callable[[Any], int] | None = None
    ) -> Any:
        """`((group, shard, end), summary)`, once a window has closed and for each late pane.

        The window's end is in the key, unless windows merge, because Beam's in-process engine
        takes quadratic time over the windows of one key.
        """
        key = typehints.Tuple[self._key_type(elements), int, int]
        keyed = elements | "FireOnClose" >> WithWindowing(
            windowing, _Key(self._per_key, shard_of, windowing.windowfn.is_merging())
        ).with_output_types(typehints.KV[key, Any])
        fanout = by_group = self._fanout
        if callable(by_group):
            per_key = self._per_key
            fanout = lambda key: by_group(key[0] if per_key else None)  # noqa: E731
        return self._with(_per_key=True, _fanout=fanout)._summaries(keyed)

    def _stepped(self, panes: Any) -> Stepped:
        ordered = OrderedFn(self._step, self._timeout(panes.windowing))
        unwindowed = panes | "LeaveWindows" >> beam.WindowInto(window.GlobalWindows())
        return step_in_order(unwindowed, ordered)

    def display_data(self) -> dict[str, Any]:
        shown = {**super().display_data(), **self._step.display_data()}
        if self._idle_timeout is not None:
            shown["idle_timeout_seconds"] = self._idle_timeout / 10**6
        return shown

    def _timeout(self, windowing: Windowing) -> int:
        size = getattr(windowing.windowfn, "size", None)
        usual = default_idle_timeout(size.micros if size else 0)
        # A group must remember its last window for as long as a late pane can still come.
        lateness: int = windowing.allowed_lateness.micros
        return max(self._idle_timeout or usual, lateness)


class _Key(beam.DoFn):
    def __init__(self, per_key: bool, shard_of: Callable[[Any], int] | None, merging: bool) -> None:
        self._per_key, self._shard_of, self._merging = per_key, shard_of, merging

    def process(self, element: Any, span: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        group, value = element if self._per_key else ("", element)
        shard = self._shard_of(value) if self._shard_of else 0
        yield (group, shard, 0 if self._merging else span.end.micros), value


def pane_of(summary: Summary, span: Any) -> Pane:
    return span.end.micros, span.start.micros, coders.encode(summary)


def _as_pane(element: Any, span: Any = beam.DoFn.WindowParam) -> tuple[Any, Pane]:
    return element[0][0], pane_of(element[1], span)


def _as_late(element: tuple[Any, Pane], per_key: bool) -> Any:
    group, (end, start, data) = element
    late = LatePane(*Window(end, start).bounds(), coders.decode(data))
    return (group, late) if per_key else late


class Rejoin(beam.DoFn):
    def __init__(self, per_key: bool) -> None:
        self._per_key = per_key

    def process(self, element: Any) -> Iterator[Any]:
        group, (end, start, result) = element
        span: Any = window.GlobalWindow()
        if end < END_OF_TIME:
            span = window.IntervalWindow(Timestamp(micros=start), Timestamp(micros=end))
        value = (group, result) if self._per_key else result
        yield WindowedValue(value, span.max_timestamp(), (span,))

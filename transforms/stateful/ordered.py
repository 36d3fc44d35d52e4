"""The transform around the ordered DoFn: out of the caller's windows, and back into them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import apache_beam as beam
from apache_beam.transforms import window
from apache_beam.transforms.core import Windowing
from apache_beam.typehints import typehints
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from ...core import Summary
from ...core.windows import Duration, microseconds
from .. import coders
from ..aggregate import Aggregate
from ..combine import SketchCombineFn
from ..rewindow import WithWindowing
from .backlog import Pane
from .ordered_fn import END_OF_TIME, LATE, OrderedFn, bounds
from .step import Step

DEFAULT_IDLE_TIMEOUT = microseconds("idle_timeout", "30d")


@dataclass(frozen=True)
class LatePane:
    """A summary of the elements that came after their window, or a later one, was applied."""

    window_start: datetime | None
    window_end: datetime | None
    summary: Summary


class Ordered(Aggregate):
    """Summarizes each window, then takes each group's windows through a Step in order.

    A window is applied once, as the watermark passes its end, whatever the input's trigger. Its
    result is put back in that window. The output's `late` attribute is a second PCollection, of
    `LatePane` or `(group, LatePane)`.
    """

    def __init__(
        self, combine_fn: SketchCombineFn, step: Step, result: type, idle_timeout: Duration | None
    ) -> None:
        super().__init__(combine_fn)
        self._defaults = False
        self._step = step
        self._result = result
        self._idle_timeout = (
            None if idle_timeout is None else microseconds("idle_timeout", idle_timeout)
        )

    def expand(self, elements: Any) -> Any:
        if not elements.is_bounded and elements.windowing.windowfn == window.GlobalWindows():
            raise ValueError(
                f"{self.default_label()} steps from window to window, and the global window of a "
                "stream never closes; apply WindowInto first"
            )
        windowing = Windowing(
            elements.windowing.windowfn, allowed_lateness=elements.windowing.allowed_lateness
        )
        closing = elements | "FireOnClose" >> WithWindowing(windowing)
        closing.element_type = elements.element_type
        results, late = self._run(closing)
        results.late = late | "Late" >> beam.Map(_as_late, self._per_key).with_output_types(
            self._result_type(elements, LatePane)
        )
        return results

    def _run(self, elements: Any) -> tuple[Any, Any]:
        """The results in their windows, and `(group, pane)` for each late pane."""
        panes = self._summaries(elements) | "NameWindows" >> beam.Map(
            as_pane, self._per_key
        ).with_output_types(typehints.KV[self._key_type(elements), Pane])
        stepped = self._stepped(panes)
        results = stepped.results | "RejoinWindows" >> WithWindowing(
            elements.windowing, Rejoin(self._per_key)
        ).with_output_types(self._result_type(elements, self._result))
        return results, stepped[LATE]

    def _stepped(self, panes: Any) -> Any:
        ordered = OrderedFn(self._step, self._timeout(panes.windowing))
        return (
            panes
            | "LeaveWindows" >> beam.WindowInto(window.GlobalWindows())
            | "Step" >> beam.ParDo(ordered).with_outputs(LATE, main="results")
        )

    def display_data(self) -> dict[str, Any]:
        return {**super().display_data(), **self._step.display_data()}

    def _timeout(self, windowing: Windowing) -> int:
        size = getattr(windowing.windowfn, "size", None)
        usual = max(DEFAULT_IDLE_TIMEOUT, 10 * size.micros if size else 0)
        # A group must remember its last window for as long as a late pane can still come.
        lateness: int = windowing.allowed_lateness.micros
        return max(self._idle_timeout or usual, lateness)


def as_pane(element: Any, per_key: bool, span: Any = beam.DoFn.WindowParam) -> tuple[Any, Pane]:
    group, summary = element if per_key else ("", element)
    return group, (span.end.micros, span.start.micros, coders.encode(summary))


def _as_late(element: tuple[Any, Pane], per_key: bool) -> Any:
    group, (end, start, data) = element
    late = LatePane(*bounds(start, end), coders.decode(data))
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

"""Holds the watermark for a DoFn's timers, on the one runner that does not.

Beam runs any pipeline with a TestStream or Pub/Sub on its BundleBasedDirectRunner. There the
watermark passes a stateful DoFn before its timers fire, so the next GroupByKey, such as the one in
`assert_that`, drops their output as late. That runner does hold the watermark for a GroupByKey. So
one is put beside the DoFn's output, with a placeholder for each timer, and outputs nothing.
"""

from collections.abc import Callable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.runners.direct.direct_runner import BundleBasedDirectRunner, SwitchingDirectRunner
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import window
from apache_beam.transforms.core import Windowing
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from ..rewindow import WithWindowing

# It only names the coder of the placeholders' windows, which they are given directly.
_INTERVALS = Windowing(window.FixedWindows(1))


def held_for_timers(inputs: Any, outputs: Any, due: Callable[[Any, Any], int]) -> Any:
    """The outputs of a stateful DoFn, with a watermark that waits for its timers.

    Args:
        inputs: What the DoFn was applied to.
        outputs: What its timers output.
        due: From an input and its window to the watermark, in microseconds, by which the timer that
            it sets has fired.
    """
    if not _runs_without_holds(inputs.pipeline):
        return outputs
    placeholders = inputs | "HoldPlaceholders" >> WithWindowing(_INTERVALS, _Placeholder(due))
    # With this empty input, a hold lasts until the DoFn has seen the watermark pass it too.
    progress = outputs | "HoldProgress" >> WithWindowing(_INTERVALS, _Discard())
    placeholders.element_type = progress.element_type = beam.typehints.KV[int, bool]
    hold = (
        (placeholders, progress)
        | "HoldInputs" >> beam.Flatten()
        | "Hold" >> beam.GroupByKey()
        | "HoldOnly" >> WithWindowing(outputs.windowing, _Discard())
    )
    hold.element_type = outputs.element_type
    return (outputs, hold) | "Held" >> beam.Flatten()


def _runs_without_holds(pipeline: beam.Pipeline) -> bool:
    if isinstance(pipeline.runner, SwitchingDirectRunner):
        return _has_direct_runner_source(pipeline.transforms_stack[0])
    return isinstance(pipeline.runner, BundleBasedDirectRunner)


def _has_direct_runner_source(applied: Any) -> bool:
    return (
        isinstance(applied.transform, TestStream)
        or type(applied.transform).__name__ == "ReadFromPubSub"
        or any(map(_has_direct_runner_source, applied.parts))
    )


class _Placeholder(beam.DoFn):
    def __init__(self, due: Callable[[Any, Any], int]) -> None:
        self._due = due

    def process(self, element: Any, span: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        end = self._due(element, span)
        until = window.IntervalWindow(Timestamp(micros=end - 1), Timestamp(micros=end))
        yield WindowedValue((end, True), until.max_timestamp(), (until,))


class _Discard(beam.DoFn):
    def process(self, element: Any) -> Iterator[Any]:
        yield from ()

"""Changes a PCollection's trigger without assigning its elements to windows again."""

from typing import Any

import apache_beam as beam
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.trigger import AccumulationMode, TriggerFn


class WithWindowing(beam.ParDo):
    """A ParDo whose output has the given windowing, with each element in the window it comes with.

    `WindowInto` cannot do this: it would put an element of one sliding window in all the others,
    and shrink a merged session back to one gap.
    """

    def __init__(self, windowing: Windowing, fn: beam.DoFn | None = None) -> None:
        super().__init__(fn or _Unchanged())  # type: ignore[no-untyped-call]
        self._windowing = windowing

    def get_windowing(self, inputs: Any) -> Windowing:
        return self._windowing


class _Unchanged(beam.DoFn):
    def process(self, element: Any) -> Any:
        yield element

    def infer_output_type(self, input_type: Any) -> Any:
        return input_type


def retriggered(
    windowing: Windowing, trigger: TriggerFn, mode: Any = AccumulationMode.DISCARDING
) -> Windowing:
    """The same windows and lateness, under another trigger."""
    return Windowing(
        windowing.windowfn,
        trigger,
        mode,
        windowing.timestamp_combiner,
        windowing.allowed_lateness.micros / 10**6,
    )

"""Between Beam's WindowFns and the windows that are taken from a column."""

from typing import Any

import numpy as np
from apache_beam.transforms import window
from apache_beam.transforms.core import Windowing
from apache_beam.utils.timestamp import Duration, Timestamp

from ...core.windows import DurationWindows, Windows


class CalendarWindowFn(window.NonMergingWindowFn):
    def __init__(self, windows: Windows) -> None:
        self._windows = windows

    def assign(self, context: Any) -> list[window.IntervalWindow]:
        starts, ends = self._windows.spans(np.array([context.timestamp.micros]))
        return [
            window.IntervalWindow(Timestamp(micros=int(starts[0])), Timestamp(micros=int(ends[0])))
        ]

    def get_window_coder(self) -> Any:
        return window.coders.IntervalWindowCoder()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CalendarWindowFn) and self._windows == other._windows

    def __hash__(self) -> int:
        return hash(self._windows)


def window_fn(windows: Windows) -> window.WindowFn:
    if not isinstance(windows, DurationWindows):
        return CalendarWindowFn(windows)
    size, slide = Duration(micros=windows.size), Duration(micros=windows.slide)
    return window.FixedWindows(size) if size == slide else window.SlidingWindows(size, slide)


def windows_like(fn: window.WindowFn) -> Windows:
    """The same windows, to be taken from a column."""
    if isinstance(fn, window.FixedWindows) and not fn.offset.micros:
        return DurationWindows(fn.size.micros, fn.size.micros)
    raise ValueError(
        f"{type(fn).__name__} cannot be taken from time_column. Give window= and slide=, and do "
        "not apply WindowInto; or give the elements timestamps before it, and leave out time_column"
    )


def with_windows(windowing: Windowing, windows: Windows) -> Windowing:
    """The same trigger, accumulation mode and lateness, for other windows."""
    return Windowing(
        window_fn(windows),
        windowing.triggerfn,
        windowing.accumulation_mode,
        windowing.timestamp_combiner,
        windowing.allowed_lateness.micros / 10**6,
    )

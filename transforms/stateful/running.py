"""A summary of all the windows so far, or of the last few."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import apache_beam as beam
from apache_beam.transforms import window

from ...core import Summary
from ...core.parameters import whole_number
from ...core.stable.records import Record
from ...core.steps.step import Step
from ...core.windows import Duration, as_microseconds
from .. import coders
from ..combine import SketchCombineFn
from ..keyed import MaybeKeyed
from .ordered import Ordered

MAX_LAST = 10_000


@dataclass(frozen=True)
class _Accumulate(Step):
    """Summaries cannot be subtracted, so the last few windows are a queue made of two stacks.

    `newer` has windows as they came, and `total` their merge. `older` has the oldest window last,
    and each entry is merged with all those before it. A step takes O(1) merges, amortized.
    """

    last: int | None
    size: int | None = None  # Of a fixed window, in microseconds.

    def start(self) -> Record:
        return Record({"steps": 0, "older": [], "newer": [], "total": None})

    def apply(
        self, state: Record, summary: Summary, start: datetime | None, end: datetime | None
    ) -> Summary:
        held, encoded = state.entries, coders.encode(summary)
        held["steps"] += 1
        if self.last is not None:
            number = as_microseconds(end) // self.size if self.size and end else held["steps"]
            self._expire(held, number - self.last)
            held["newer"].append((number, encoded))
        held["total"] = _merged(held["total"], encoded)
        oldest = held["older"][-1][1] if held["older"] else None
        answer: Summary = coders.decode(_merged(oldest, held["total"]))
        return answer

    @staticmethod
    def _expire(held: dict[str, Any], through: int) -> None:
        older, newer = held["older"], held["newer"]
        while older and older[-1][0] <= through:
            older.pop()
        if newer and newer[0][0] <= through:
            for number, data in reversed(newer):
                if number > through:
                    older.append((number, _merged(older[-1][1] if older else None, data)))
            held.update(newer=[], total=None)


def _merged(first: bytes | None, second: bytes) -> bytes:
    if first is None:
        return second
    summary = coders.decode(first)
    summary.merge(coders.decode(second))
    return coders.encode(summary)


class Running(Ordered[Summary]):
    """For each window, a sketch of it and all those before, or of only the `last` windows.

    Args:
        prototype: A sketch such as `core.HyperLogLog()`. Only its parameters are used.
        last: The number of windows to cover. Fixed windows are counted by time, empty ones too.
        weighted: Whether a tuple is `(item, weight)`, and not an item. By default it is, if the
            sketch takes weights, and a NamedTuple then causes a warning.
        idle_timeout: A group that has no window for this long is reset. By default it is the
            length of the `last` fixed windows, or else 30 days, or ten windows if longer.
    """

    def __init__(
        self,
        prototype: Summary,
        last: int | None = None,
        *,
        weighted: bool | None = None,
        idle_timeout: Duration | None = None,
    ) -> None:
        self._last = None if last is None else whole_number("last", last, 1, MAX_LAST)
        combine_fn = SketchCombineFn(prototype, weighted)
        super().__init__(combine_fn, _Accumulate(self._last), type(prototype), idle_timeout)

    def expand(self, elements: beam.PCollection[Any]) -> beam.PCollection[MaybeKeyed[Summary]]:
        windows = elements.windowing.windowfn
        if isinstance(windows, window.SlidingWindows) and windows.period < windows.size:
            raise ValueError(
                "Running would count an element once for each of its sliding windows; "
                "use fixed windows of one period, and last= for the length"
            )
        if not (self._last and isinstance(windows, window.FixedWindows)):
            return super().expand(elements)
        size = windows.size.micros
        timed = self._with(
            _step=_Accumulate(self._last, size),
            # Once all its windows have passed, a group has nothing to remember.
            _idle_timeout=self._idle_timeout or self._last * size,
        )
        return Ordered.expand(timed, elements)

"""Steps one group through a run's windows, from where an earlier run left it."""

from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

from ... import core
from ...core.serializable import Serializable
from ...core.windows import as_datetime
from ...transforms import WindowSummary
from .steps import Stepped, Steps


@dataclass
class ResumeState(Serializable):
    """A group's states, and the last windows, which are not yet in them.

    The next run may hold more events of those windows, and must then take their steps again.
    """

    states: dict[str, bytes] = field(default_factory=dict)
    after: int | None = None  # The start of the last window that is in the states.
    tail: list[tuple[int, dict[str, bytes]]] = field(default_factory=list)  # Starts and summaries.
    weights: dict[int, float] = field(default_factory=dict)  # Their total weights, by start.


class Walk:
    def __init__(self, steps: Steps, trail: ResumeState, starts: list[int], kept: int) -> None:
        """`starts` are those of the windows to come, and `kept` is the length of the new tail."""
        self._steps, self._after, self._carried = steps, trail.after, deque(trail.tail)
        self._weights = trail.weights
        self._states = {
            name: core.from_bytes(x) for name, x in trail.states.items()
        } or steps.start()
        self._tail_starts = []
        if kept:
            timeline = {*(start for start, _ in trail.tail), *filter(self.can_take, starts)}
            self._tail_starts = sorted(timeline)[-kept:]
        self._trail = ResumeState(after=trail.after)

    @property
    def states(self) -> dict[str, Any]:
        return self._states

    def step(self, start: int, summary: WindowSummary) -> Stepped:
        if not self.can_take(start):
            return self._steps.pass_over(self._states, summary)
        self._catch_up(start)
        if self._carried and self._carried[0][0] == start:
            earlier = self._next_carried()
            for name, sketch in earlier.sketches.items():
                sketch.merge(summary.sketches[name])
            weight = summary.total_weight + earlier.total_weight
            summary = replace(
                summary, total_weight=weight, sketches=summary.sketches | earlier.sketches
            )
        return self._take(start, summary)

    def finish(self, encoded: dict[str, bytes]) -> ResumeState:
        """`encoded` has those of the present states whose bytes the caller has made."""
        known = {} if self._carried else encoded
        self._catch_up(2**63)
        if not self._tail_starts:
            self._save_states(known)
        return self._trail

    def can_take(self, start: int) -> bool:
        """False if later windows have been stepped for good."""
        return self._after is None or start > self._after

    def _catch_up(self, start: int) -> None:
        while self._carried and self._carried[0][0] < start:
            self._take(self._carried[0][0], self._next_carried())

    def _next_carried(self) -> WindowSummary:
        start, stored = self._carried.popleft()
        sketches = {name: core.from_bytes(x) for name, x in stored.items()}
        weight = self._weights.get(start, 0)
        return WindowSummary(as_datetime(start), None, None, 0, weight, sketches)

    def _take(self, start: int, summary: WindowSummary) -> Stepped:
        if self._tail_starts and start < self._tail_starts[0]:
            self._trail.after = start
        elif self._tail_starts:
            if start == self._tail_starts[0] and self._trail.after is not None:
                self._save_states({})
            sketches = {name: summary.sketches[name].to_bytes() for name in self._steps.sources}
            self._trail.tail.append((start, sketches))
            self._trail.weights[start] = summary.total_weight
        return self._steps.apply(self._states, summary)

    def _save_states(self, known: dict[str, bytes]) -> None:
        self._trail.states = {
            name: known.get(name) or x.to_bytes() for name, x in self._states.items()
        }

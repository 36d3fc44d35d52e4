"""The windows that can still change, and each group's stable state."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from .... import core
from ....core._values import unpack
from ....core.serializable import Serializable
from ....transforms import WindowSummary
from ....transforms.batches.cells import merged
from ....transforms.batches.sketch_batches import window_summary
from ....transforms.io.connectors.watermark import MIN_TIMESTAMP
from ....transforms.stateful.ordered import usual_idle_timeout
from ...cli.options import Options
from ...sinks.rows import summary_row
from ..steps import Steps, sketches_for

EARLY, ON_TIME, LATE = "early", "on_time", "late"


@dataclass(frozen=True)
class Result:
    row: dict[str, Any]
    summary: WindowSummary
    states: dict[str, bytes]  # To store beside the summary.


@dataclass
class WindowState(Serializable):
    """Everything stays encoded, which keeps a checkpoint cheap. Windows go by their numbers."""

    watermark: int = MIN_TIMESTAMP
    # By group: the cell of the rows that have the same first and last window.
    cells: dict[Any, dict[tuple[int, int], bytes]] = field(default_factory=dict)
    # By group: the last window that was stepped, and the states after it.
    states: dict[Any, tuple[int, dict[str, bytes]]] = field(default_factory=dict)
    # By group and window: the stable fields of a closed window that still takes corrections.
    written: dict[tuple[Any, int], dict[str, Any]] = field(default_factory=dict)
    # By group: the first open window that has changed since it was written early.
    changed: dict[Any, int] = field(default_factory=dict)


class OpenWindows:
    def __init__(self, options: Options, held: WindowState) -> None:
        assert options.windows is not None
        self._options, self._windows, self.held = options, options.windows, held
        self._steps, self._names = Steps(options), list(sketches_for(options))
        self._memory = usual_idle_timeout(self._windows.size) // self._windows.slide
        if options.cumulative:
            self._memory = -2 * MIN_TIMESTAMP
        self._corrected: defaultdict[Any, set[int]] = defaultdict(set)

    def add(self, cells: list[tuple[bytes, bytes]]) -> None:
        held, closed = self.held, self._last_before(self.held.watermark)
        for key, cell in cells:
            group, first, last = unpack(key)
            own = held.cells.setdefault(group, {})
            own[first, last] = merged([own[first, last], cell]) if (first, last) in own else cell
            if first <= closed:
                self._corrected[group].update(range(first, min(last, closed) + 1))
            if last > closed:
                held.changed[group] = min(held.changed.get(group, first), first)

    def close(self, watermark: int) -> list[Result]:
        """The rows of the windows that have closed, or been corrected, since the last call."""
        held, results = self.held, []
        before, closed = map(self._last_before, (held.watermark, watermark))
        for group in list(held.cells if closed > before else self._corrected):
            corrected = self._corrected.pop(group, set())
            for number, summary in self._summaries(group, before + 1, closed, corrected):
                if (fields := held.written.get((group, number))) is not None:
                    results.append(self._result(summary, LATE, fields))
                    continue
                last = held.states.get(group, (MIN_TIMESTAMP,))[0]
                if number < last:  # A later window has taken its step already.
                    result = self._result(summary, ON_TIME, dict.fromkeys(self._steps.names))
                else:
                    states = self._states(group, number)
                    result = self._stepped(summary, ON_TIME, states)
                    result.states.update(self._steps.to_store(states))
                    held.states[group] = number, {x: states[x].to_bytes() for x in states}
                held.written[group, number] = {x: result.row[x] for x in self._steps.names}
                results.append(result)
        self._forget(watermark)
        return results

    def preview(self) -> list[Result]:
        """The rows of the open windows that have changed. Their steps are taken on copies."""
        results, first = [], self._last_before(self.held.watermark) + 1
        for group, changed in self.held.changed.items():
            states = None
            for number, summary in self._summaries(group, first, -MIN_TIMESTAMP, set()):
                states = states or self._states(group, number)
                if number >= changed:
                    results.append(self._stepped(summary, EARLY, states))
                else:
                    self._steps.apply(states, summary)
        self.held.changed = {}
        return results

    def _last_before(self, time: int) -> int:
        """The last window that has ended by this time."""
        return (time - self._windows.size) // self._windows.slide

    def _summaries(
        self, group: Any, least: int, most: int, others: set[int]
    ) -> Iterator[tuple[int, WindowSummary]]:
        """A group's windows in a range, and some others, in order."""
        cells = defaultdict(list)
        for (first, last), cell in sorted(self.held.cells.get(group, {}).items()):
            for number in range(max(first, min(others, default=least)), min(last, most) + 1):
                if number >= least or number in others:
                    cells[number].append(cell)
        for number in sorted(cells):
            cell = merged(cells[number])
            yield number, window_summary(group, number, cell, self._names, self._windows)

    def _states(self, group: Any, number: int) -> dict[str, Any]:
        last, states = self.held.states.get(group, (MIN_TIMESTAMP, {}))
        if not states or number - last > self._memory:
            return self._steps.start()
        return {name: core.from_bytes(data) for name, data in states.items()}

    def _stepped(self, summary: WindowSummary, pane: str, states: dict[str, Any]) -> Result:
        row = summary_row(*self._steps.apply(states, summary), self._options)
        return Result(row | {"pane": pane}, summary, {})

    def _result(self, summary: WindowSummary, pane: str, fields: dict[str, Any]) -> Result:
        row = summary_row(summary, {}, self._options) | fields | {"pane": pane}
        return Result(row, summary, {})

    def _forget(self, watermark: int) -> None:
        held, lateness = self.held, self._options.span("allowed_lateness")
        before, gone = (self._last_before(time - lateness) for time in (held.watermark, watermark))
        held.watermark = watermark
        if gone == before:
            return
        for group, cells in list(held.cells.items()):
            held.cells[group] = {span: cell for span, cell in cells.items() if span[1] > gone}
            if not held.cells[group]:
                del held.cells[group]
                held.changed.pop(group, None)
        held.written = {key: fields for key, fields in held.written.items() if key[1] > gone}
        held.states = {g: x for g, x in held.states.items() if gone - x[0] <= self._memory}

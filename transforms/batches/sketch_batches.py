"""The public transform of the batch path."""

from collections.abc import Mapping
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from ...core import Summary
from ...core._numbers import total_as_number
from ...core._values import unpack
from ...core.parameters import whole_number
from ...core.quantiles.distribution import QuantileSummary
from ...core.summary import WeightedSummary
from ...core.windows import Duration, Windows, as_datetime
from .cells import Cell, MergeCells
from .fold import Fold
from .overlap import by_anchor, parts_of_windows
from .plan import Entry, Plan
from .window_summary import WindowSummary


class SketchBatches(beam.PTransform[Any, Any]):
    """From bounded Arrow batches or tables to one WindowSummary for each window and group.

    `sketches` maps a name to `(prototype, column)`. A column of None stands for the whole row,
    which suits a Reservoir. Summaries that take weights get `weight_column`, but for those of
    quantiles. A third element names a summary's own column of weights, or is None for none.

    Windows come from `time_column`, a timestamp or date, and not from Beam's windowing; the output
    is in the global window. A task that meets over `max_summaries` windows times groups raises
    OverflowError.
    """

    def __init__(
        self,
        sketches: Mapping[str, tuple[Summary, str | None] | tuple[Summary, str | None, str | None]],
        *,
        time_column: str | None = None,
        window: Duration | None = None,
        slide: Duration | None = None,
        group_column: str | None = None,
        weight_column: str | None = None,
        max_summaries: int | None = None,
    ) -> None:
        super().__init__()
        if (time_column is None) != (window is None) or (window is None and slide is not None):
            raise ValueError("time_column and window go together, and slide needs them both")
        self._names = list(sketches)
        self._plan = Plan(
            [_entry(name, given, weight_column) for name, given in sketches.items()],
            time_column,
            None if window is None else Windows.of(window, slide),
            group_column,
            weight_column,
            None
            if max_summaries is None
            else whole_number("max_summaries", max_summaries, 1, 2**63),
        )

    def expand(self, batches: Any) -> Any:
        return self._cells(batches) | "Decode" >> beam.Map(
            _decoded, self._names, self._plan.windows
        )

    def _cells(self, batches: Any, may_repeat: bool = False) -> Any:
        """The key and the encoded Cell of each window and group.

        A caller that merges the cells of a repeated key itself is spared a shuffle.
        """
        if not batches.is_bounded:
            raise ValueError("SketchBatches needs bounded input; on a stream, use Sketch")
        if not batches.windowing.is_default():
            batches |= "LeaveWindows" >> beam.WindowInto(GlobalWindows())
        windows = self._plan.windows
        overlap = windows and windows.slide < windows.size
        cells = batches | "Fold" >> beam.ParDo(Fold(self._plan))
        if overlap or not may_repeat:
            cells |= "Merge" >> beam.CombinePerKey(MergeCells())
        if overlap:
            cells = (
                cells
                | "Anchor" >> beam.Map(by_anchor, windows)
                | "ByAnchor" >> beam.GroupByKey()
                | "Overlap" >> beam.FlatMap(parts_of_windows)
                | "MergeOverlaps" >> beam.CombinePerKey(MergeCells())
            )
        return cells

    def display_data(self) -> dict[str, Any]:
        plan = self._plan
        shown: dict[str, Any] = {
            f"sketch {name}": f"{prototype!r} of {column or 'whole rows'}"
            for name, (prototype, column, _) in zip(self._names, plan.sketches, strict=True)
        }
        for name in ("time_column", "group_column", "weight_column"):
            if (column := getattr(plan, name)) is not None:
                shown[name] = column
        if plan.windows:
            shown["window_seconds"] = plan.windows.size / 10**6
            shown["slide_seconds"] = plan.windows.slide / 10**6
        return shown


def _entry(name: str, given: Any, weight_column: str | None) -> Entry:
    if not (isinstance(given, tuple) and len(given) in (2, 3) and isinstance(given[0], Summary)):
        raise TypeError(f"sketches[{name!r}] must be (prototype, column), not {given!r}")
    prototype, column, *own = given
    if not isinstance(prototype, WeightedSummary):
        if any(own):
            raise ValueError(f"sketches[{name!r}] is a {type(prototype).__name__}, with no weights")
        weight_column = None
    elif own or isinstance(prototype, QuantileSummary):
        weight_column = own[0] if own else None
    return Entry(prototype.empty(), column, weight_column)


def _decoded(
    element: tuple[bytes, bytes], names: list[str], windows: Windows | None
) -> WindowSummary:
    group, number, _ = unpack(element[0])
    return window_summary(group, number, element[1], names, windows)


def window_summary(
    group: Any, number: int, encoded: bytes, names: list[str], windows: Windows | None
) -> WindowSummary:
    cell = Cell.decode(encoded)
    start = end = None
    if windows:
        start = as_datetime(number * windows.slide)
        end = as_datetime(number * windows.slide + windows.size)
    sketches = dict(zip(names, cell.summaries, strict=True))
    return WindowSummary(start, end, group, cell.events, total_as_number(cell.weight), sketches)

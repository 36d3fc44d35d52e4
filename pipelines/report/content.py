"""Chooses the groups and windows that a report shows, and packs their figures."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.aggregation.partials import PartialAggregates
from ...core.measures import View
from ...core.windows import Span, Times
from ...transforms.io.formats.names import folded
from ..settings import ALL_WINDOWS
from .document import json_text
from .layout import Layout
from .row_index import Entries, RowIndex
from .rows import Row
from .selections import (
    Columns,
    Group,
    Merged,
    Merger,
    MergeRequest,
    Numbers,
    Selection,
    by_columns,
    latest,
    numbered,
    timeless,
)
from .view_data import Packed, cohort_data, histogram_data, view_data

MAX_GROUPS = 200
MAX_ROWS = 200_000
_MAX_VALUES = 30  # Of one group column among several, that have figures over all the others.
_TABLES_SIZE = 2**23  # Characters in all tables of records. The latest windows keep theirs.


@dataclass
class Source:
    """The figures of one selection. A view has None where they are not known.

    Args:
        selection: A group, or several that are merged.
        total_events: None if windows overlap so that they cannot be counted.
        windows: The numbers of the windows in which it has events.
        events: Those of each of these windows.
        rows: For a group, the place in the index of each of these windows' rows.
        open: The numbers of the windows that were still open.
        views: Each view's figures for these windows, as JSON, which takes far less memory.
        keys: For a group, the keys that each view lists.
        totals: Each view's figures for the whole run, as if that were one window.
        from_sketch: Each view's histogram or cohorts.
    """

    selection: Selection
    total_events: int | None
    windows: Numbers
    events: Numbers
    rows: Numbers
    open: list[int] = field(default_factory=list)
    views: list[bytes | None] = field(default_factory=list)
    keys: list[list[str]] = field(default_factory=list)
    totals: list[Packed | None] = field(default_factory=list)
    from_sketch: list[Packed | None] = field(default_factory=list)


@dataclass
class Content:
    """
    Args:
        windows: Those that are shown, in order.
        groups: Those that are shown, busiest first.
        merged: All groups as one, and then those that share the value of one column.
        labels: The values of each group column, in all the run's groups.
        all_groups: How many groups the run has.
        all_rows: How many rows it has.
        asked_for: The groups that the page was limited to.
        note: Why some sketches were not merged.
    """

    windows: list[Span]
    groups: list[Source]
    merged: list[Source]
    labels: list[pa.Array]
    all_groups: int
    all_rows: int
    asked_for: list[Group] | None
    note: str | None = None

    @classmethod
    def of(
        cls,
        paths: list[str],
        manifest: dict[str, Any],
        merger: Merger,
        only: list[str] | None = None,
    ) -> "Content":
        """Of a window and group's rows the last is taken, as a live job's output asks.

        Args:
            paths: The files of rows, in the order in which they were written.
            manifest: The run's, with or without its notes.
            merger: Merges the run's stored sketches.
            only: The groups to show, as `group_argument` writes them.
        """
        layout = Layout.of(manifest)
        index = RowIndex.of(layout)
        entries = index.entries(paths)
        entries = entries.take(latest(entries.rows))
        rows = entries.rows
        numbers, firsts = numbered(timeless(rows))
        distinct = rows.take(firsts)
        if manifest["settings"]["window"] == ALL_WINDOWS and len(rows):  # Each has its own span.
            whole = (np.full(len(rows), x) for x in (rows.starts.min(), rows.ends.max()))
            entries = entries._replace(rows=rows.with_spans(*whole))
        asked_for = None
        if only is not None:
            is_asked = _is_named(distinct, only)
            asked_for = distinct.filter(is_asked).group_keys()
            entries = entries.take(np.flatnonzero(is_asked[numbers]))
        content = cls([], [], [], list(distinct.groups), len(distinct), len(rows), asked_for)
        if not len(entries.rows):
            return content
        disjoint = _disjoint_starts(rows, manifest)
        levels = content._choose(entries.rows, disjoint)
        request = MergeRequest(
            manifest,
            len(rows),
            content.rows,
            int(rows.events.sum()),
            asked_for,
            {columns: [x.selection.values for x in own] for columns, own in levels.items() if own},
            len(content.windows) > 1 and not layout.cumulative,
            disjoint,
        )
        answers, content.note = merger(request)
        content._pack(layout, _read(index, paths, entries, content.groups), answers)
        return content

    @property
    def rows(self) -> int:
        """How many are shown."""
        return sum(len(group.windows) for group in self.groups)

    def look_alikes(self) -> list[str]:
        """Notes on groups, and on listed keys, that may be one thing spelled in two ways.

        Labels are compared only within one group column, or one view.
        """
        columns = (filter(None, labels.to_pylist()) for labels in self.labels)
        views = zip(*(group.keys for group in self.groups), strict=True)
        keys = map(chain.from_iterable, views)
        return [
            f"The {kind} {pair[0]!r:.60} and {pair[1]!r:.60} look alike, and were counted apart"
            for kind, sets in [("groups", columns), ("keys", keys)]
            if (pair := next(filter(None, map(_look_alike, sets)), None))
        ]

    def _choose(
        self, rows: PartialAggregates, disjoint: Times | None
    ) -> dict[Columns, list[Source]]:
        """Gives the sources for each choice of columns, in the order in which they matter."""
        numbers, firsts = numbered(by_columns(rows, ()))
        shown = np.lexsort((rows.ends[firsts], rows.starts[firsts]))[-MAX_ROWS:]
        starts, ends = (times[firsts[shown]].tolist() for times in (rows.starts, rows.ends))
        self.windows = list(zip(starts, ends, strict=True))
        windows = _places(shown, len(firsts))[numbers]
        once = None if disjoint is None else rows.events * np.isin(rows.starts, disjoint)
        every = tuple(range(len(rows.groups)))
        limits = {(): 1, every: MAX_GROUPS}
        limits |= {(place,): _MAX_VALUES for place in every if len(every) > 1}
        levels = {x: _busiest(rows, x, most, windows, once) for x, most in limits.items()}
        self.groups = levels[every]
        self.merged = [x for columns, own in levels.items() if columns != every for x in own]
        return levels

    def _pack(
        self, layout: Layout, group_rows: Iterable[list[Row]], answers: dict[Selection, Merged]
    ) -> None:
        views, sources = layout.views, [*self.groups, *self.merged]
        room = _TABLES_SIZE // max(len(sources) * sum(x.kind == "table" for x in views), 1)
        for group, rows in zip(self.groups, group_rows, strict=True):
            for view in views:
                data = view_data(view, rows, room)
                group.views.append(json_text(data))
                group.keys.append(data.get("keys", []))
            group.open = group.windows[[row.get("pane") == "early" for row in rows]].tolist()
        still_open = sorted({window for group in self.groups for window in group.open})
        for source in self.merged:
            merged, source.open = answers.get(source.selection, Merged()), still_open
            rows = [merged.total]
            if len(self.windows) > 1:
                rows = [merged.windows.get(self.windows[x], {}) for x in source.windows.tolist()]
            known = (_if_merged(view, rows, room) for view in views)
            source.views = [None if data is None else json_text(data) for data in known]
        for source in sources:
            merged = answers.get(source.selection, Merged())
            source.totals = [_if_merged(view, [merged.total], room) for view in views]
            source.from_sketch = [_from_sketch(view, merged) for view in views]


def group_argument(group: Group) -> str:
    """How `report --group` names a group.

    >>> group_argument(("EWR", None, "UA"))
    'EWR,,UA'
    """
    return ",".join(value or "" for value in group)


def _is_named(groups: PartialAggregates, arguments: list[str]) -> Any:
    if not groups.groups:
        return np.full(len(groups), "" in arguments)
    names = pc.binary_join_element_wise(*groups.groups, ",", null_handling="replace")
    wanted = pa.array([x.encode(errors="surrogateescape") for x in arguments], pa.binary())
    return pc.is_in(names.cast(pa.binary()), wanted).to_numpy(zero_copy_only=False)


def _disjoint_starts(rows: PartialAggregates, manifest: dict[str, Any]) -> Times | None:
    """Of sliding windows, those that follow end to end will do, if they have all that was read."""
    settings = manifest["settings"]
    if not settings["slide"] or settings["window"] == ALL_WINDOWS:
        return np.unique(rows.starts)
    is_taken = rows.starts % (rows.ends - rows.starts) == 0
    read = manifest.get("rows_read", 0) - manifest.get("filtered", 0) - manifest.get("rejects", 0)
    return np.unique(rows.starts[is_taken]) if rows.events[is_taken].sum() == read else None


def _busiest(
    rows: PartialAggregates, columns: Columns, most: int, windows: Numbers, once: Numbers | None
) -> list[Source]:
    """The selections by these columns that have the most events, whole, as far as they fit.

    `windows` has each row's window, or -1 if that is not shown. `once` has its events, or 0 if
    another row counts them.
    """
    rows = by_columns(rows, columns)
    numbers, firsts = numbered(timeless(rows))
    totals = _sums(numbers, rows.events if once is None else once, len(firsts))
    busiest = np.argsort(-totals, kind="stable")[:most]
    ranks = _places(busiest, len(firsts))[numbers]
    taken, width = np.flatnonzero((ranks >= 0) & (windows >= 0)), int(windows.max()) + 1
    cells, first_rows, cell_of = np.unique(
        ranks[taken] * width + windows[taken], return_index=True, return_inverse=True
    )
    events = _sums(cell_of, rows.events[taken], len(cells))
    cuts = np.searchsorted(cells, np.arange(len(busiest) + 1) * width).tolist()
    values = rows.take(firsts[busiest]).group_keys()
    sources, room = [], MAX_ROWS
    for own, total, (start, stop) in zip(values, totals[busiest], pairwise(cuts), strict=True):
        if 0 < stop - start <= room:
            room -= stop - start
            figures = cells[start:stop] % width, events[start:stop], taken[first_rows[start:stop]]
            whole = None if once is None else int(total)
            sources.append(Source(Selection(columns, own), whole, *figures))
    return sources


def _places(chosen: Numbers, count: int) -> Numbers:
    """For each number under `count`, its place among the chosen, or -1."""
    places = np.full(count, -1)
    places[chosen] = np.arange(len(chosen))
    return places


def _sums(numbers: Numbers, values: Numbers, count: int) -> Numbers:
    sums = np.zeros(count, np.int64)
    np.add.at(sums, numbers, values)
    return sums


def _read(
    index: RowIndex, paths: list[str], entries: Entries, groups: list[Source]
) -> Iterator[list[Row]]:
    """Each group's rows in time order. Only one group's are Python objects at a time."""
    positions: defaultdict[int, dict[Group, list[int]]] = defaultdict(dict)
    for group in groups:
        files, own = entries.files[group.rows], entries.positions[group.rows]
        for file in np.unique(files).tolist():
            positions[file][group.selection.values] = own[files == file].tolist()
    parts: defaultdict[Group, list[Iterable[Row]]] = defaultdict(list)
    for file in sorted(positions):
        for values, part in index.rows(paths[file], positions[file]).items():
            parts[values].append(part)
    for group in groups:
        by_file = list(chain.from_iterable(parts.pop(group.selection.values)))
        places = np.argsort(np.argsort(entries.files[group.rows], kind="stable"))
        yield [by_file[place] for place in places.tolist()]


def _if_merged(view: View, rows: list[Row], table_room: int) -> Packed | None:
    is_merged = all(name in rows[0] for name in view.fields.values())
    return view_data(view, rows, table_room) if is_merged else None


def _from_sketch(view: View, merged: Merged) -> Packed | None:
    name = next(iter(view.fields.values()), "")
    if name in merged.histograms:
        return histogram_data([merged.histograms[name]])
    return cohort_data(merged.cohorts[name]) if name in merged.cohorts else None


def _look_alike(labels: Iterable[str]) -> tuple[str, str] | None:
    seen: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if (other := seen.setdefault(folded(label).rstrip("."), label)) != label:
            return other, label
    return None

"""Chooses the groups and windows that a report shows."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

from ...transforms.io.formats.names import folded
from .layout import Layout
from .row_index import Group, RowIndex
from .rows import Row
from .view_data import Packed, milliseconds, view_data

MAX_GROUPS = 200
MAX_ROWS = 60_000
_TABLES_SIZE = 2**23  # Characters in all tables of records. The latest windows keep theirs.

# By a window's start: the events of its row, and that row's file and position.
_Windows = dict[str | None, tuple[int, str, int]]


@dataclass
class Content:
    groups: dict[Group, Packed]  # Those that are shown, busiest first.
    events: Counter[Group]  # Of every group.
    rows: int

    @classmethod
    def of(
        cls, paths: list[str], manifest: dict[str, Any], only: list[str] | None = None
    ) -> "Content":
        """Of a window and group's rows the last is taken, as a live job's output asks.

        Args:
            paths: The files of rows, in the order in which they were written.
            manifest: The run's, with or without its notes.
            only: The groups to show, as `group_argument` writes them.
        """
        layout = Layout.of(manifest)
        index = RowIndex.of(layout)
        windows: defaultdict[Group, _Windows] = defaultdict(dict)
        for path in paths:
            for group, start, count, position in index.entries(path):
                windows[group][start] = count, path, position
        events = Counter({group: sum(x[0] for x in own.values()) for group, own in windows.items()})
        busiest = sorted(events, key=lambda group: (-events[group], [x or "" for x in group]))
        if only is not None:
            busiest = [group for group in busiest if group_argument(group) in only]
        shown = _within_limits(busiest, windows)
        tables = sum(view.kind == "table" for view in layout.views)
        table_room = _TABLES_SIZE // max(len(shown) * tables, 1)
        groups = {x: _packed(rows, layout, table_room) for x, rows in _read(index, shown)}
        return cls(groups, events, sum(map(len, windows.values())))

    def look_alikes(self) -> list[str]:
        """Notes on groups, and on listed keys, that may be one thing spelled in two ways.

        Labels are compared only within one group column, or one view.
        """
        columns = (filter(None, labels) for labels in zip(*self.events, strict=True))
        views = zip(*(group["views"] for group in self.groups.values()), strict=True)
        keys = ((key for data in view for key in data.get("keys", ())) for view in views)
        return [
            f"The {kind} {pair[0]!r:.60} and {pair[1]!r:.60} look alike, and were counted apart"
            for kind, sets in [("groups", columns), ("keys", keys)]
            if (pair := next(filter(None, map(_look_alike, sets)), None))
        ]


def group_argument(group: Group) -> str:
    """How `report --group` names a group.

    >>> group_argument(("EWR", None, "UA"))
    'EWR,,UA'
    """
    return ",".join(value or "" for value in group)


def _within_limits(groups: list[Group], windows: dict[Group, _Windows]) -> dict[Group, _Windows]:
    """Whole groups, in this order, as far as they fit. The first may lose its oldest windows."""
    shown: dict[Group, _Windows] = {}
    room = MAX_ROWS
    for group in groups:
        own = windows[group]
        if len(shown) < MAX_GROUPS and (len(own) <= room or not shown):
            shown[group] = {start: own[start] for start in sorted(own, key=_time_order)[-room:]}
            room -= len(own)
    return shown


def _read(index: RowIndex, shown: dict[Group, _Windows]) -> Iterator[tuple[Group, list[Row]]]:
    """Each group's rows in time order. Only one group's are Python objects at a time."""
    positions: defaultdict[str, defaultdict[Group, list[int]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for group, windows in shown.items():
        for _, path, position in windows.values():
            positions[path][group].append(position)
    parts: defaultdict[Group, list[Iterable[Row]]] = defaultdict(list)
    for path, own in positions.items():
        for group, rows in index.rows(path, own).items():
            parts[group].append(rows)
    for group in shown:
        rows = chain.from_iterable(parts.pop(group))
        yield group, sorted(rows, key=lambda row: _time_order(row["window_start"]))


def _time_order(start: str | None) -> int:
    """As text, a whole second would come after its fractions."""
    return milliseconds(start) or 0


def _packed(rows: list[Row], layout: Layout, table_room: int) -> Packed:
    return {
        "time": [[milliseconds(x["window_start"]), milliseconds(x["window_end"])] for x in rows],
        "events": [row["events"] for row in rows],
        "open": [at for at, row in enumerate(rows) if row.get("pane") == "early"],
        "views": [view_data(view, rows, table_room) for view in layout.views],
    }


def _look_alike(labels: Iterable[str]) -> tuple[str, str] | None:
    seen: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if (other := seen.setdefault(folded(label).rstrip("."), label)) != label:
            return other, label
    return None

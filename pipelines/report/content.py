"""Chooses what a report shows of the summaries, and packs it small."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import Any

import orjson

from ...transforms.io.errors import DataError
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.formats.names import folded
from ...transforms.io.json_text import to_json

MAX_GROUPS = 200
MAX_ROWS = 60_000
MAX_LISTED = 25  # Keys in a list, or rows in a sample.
_SAMPLE_SIZE = 2**23  # Characters of sampled rows. The latest windows keep theirs.
_LONGEST_TEXT = 300
_BOUNDS = ("value", "lower", "upper")

_Group = str | None
_Head = tuple[int, str, int]  # A row's events, and its file and offset.


@dataclass
class Content:
    groups: dict[_Group, dict[str, Any]]  # Those that are shown, busiest first.
    events: Counter[_Group]  # Of every group.
    rows: int

    @classmethod
    def of(
        cls, paths: list[str], manifest: dict[str, Any], only: list[str] | None = None
    ) -> "Content":
        """Of a window and group's rows the last is taken, as a live job's output asks."""
        paths = [] if "views" in manifest else paths
        heads: defaultdict[_Group, dict[str, _Head]] = defaultdict(dict)
        for group, start, head in _heads(paths):
            heads[group][start] = head
        events = Counter({group: sum(x[0] for x in own.values()) for group, own in heads.items()})
        shown: dict[_Group, list[str]] = {}
        room = MAX_ROWS
        for group in sorted(events, key=lambda group: (-events[group], group or "")):
            fits = len(shown) < MAX_GROUPS and (len(heads[group]) <= room or not shown)
            if fits and (only is None or (group or "") in only):
                shown[group], room = sorted(heads[group])[-room:], room - len(heads[group])
        places = {heads[group][x][1:]: (group, x) for group, own in shown.items() for x in own}
        lines: dict[_Group, dict[str, bytes]] = {group: {} for group in shown}
        for path, own in groupby(sorted(places), itemgetter(0)):
            with open_bytes(path) as file:
                for place in own:
                    group, start = places[place]
                    file.seek(place[1])
                    lines[group][start] = file.readline()
        share = _SAMPLE_SIZE // max(len(shown), 1)
        groups = {group: _packed(lines.pop(group), share) for group in shown}
        return cls(groups, events, sum(map(len, heads.values())))

    def look_alikes(self) -> list[str]:
        """Notes on groups, and on listed keys, that may be one thing spelled in two ways."""
        keys = (key for group in self.groups.values() for key in group["keys"])
        return [
            f"The {kind} {pair[0]!r:.60} and {pair[1]!r:.60} look alike, and were counted apart"
            for kind, labels in [("groups", filter(None, self.events)), ("keys", keys)]
            if (pair := _look_alike(labels))
        ]


def _look_alike(labels: Iterable[str]) -> tuple[str, str] | None:
    seen: dict[str, str] = {}
    for label in labels:
        if (other := seen.setdefault(folded(label).rstrip("."), label)) != label:
            return other, label
    return None


def _heads(paths: list[str]) -> Iterator[tuple[_Group, str, _Head]]:
    """Each line's group and window, from its first fields, which cost little to parse."""
    for path in paths:
        with open_bytes(path) as file:
            offset = 0
            for number, line in enumerate(file, 1):
                end = line.find(b',"total_weight":') if line.endswith(b"}\n") else -1
                try:
                    fields = json.loads(line) if end < 0 else orjson.loads(line[:end] + b"}")
                    head = fields["events"], path, offset
                    yield fields["group"], fields["window_start"] or "", head
                except (KeyError, TypeError, ValueError):
                    raise DataError(f"line {number} of {path} is not a whole summary") from None
                offset += len(line)


def _packed(lines: dict[str, bytes], sample_room: int) -> dict[str, Any]:
    """A key, or a sampled row's names, stands once, and elsewhere as its number."""
    keys: defaultdict[str, int] = defaultdict(lambda: len(keys))
    headers: defaultdict[tuple[str, ...], int] = defaultdict(lambda: len(headers))
    windows = []
    for start in sorted(lines, reverse=True):
        row = json.loads(lines.pop(start))
        window = {"time": [_milliseconds(row[x]) for x in ("window_start", "window_end")]}
        window = {**window, **_figures(row), **_lists(row, keys)}
        if "sample" in row and sample_room > 0:
            window["sample"] = [
                [headers[tuple(item)], *map(_cell, item.values())]
                for item in row["sample"][:MAX_LISTED]
            ]
            sample_room -= sum(len(text) + 4 for item in window["sample"] for text in item[1:])
        windows.append(window)
    names = dict.fromkeys(name for window in windows for name in window)
    return {
        "columns": {name: [window.get(name) for window in reversed(windows)] for name in names},
        "keys": list(map(_cell, keys)),
        "headers": [list(map(_cell, header)) for header in headers],
    }


def _figures(row: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {
        name: row[name] for name in ("events", "total_weight", "pane") if name in row
    }
    if "distinct" in row:
        found["distinct"] = _bounds(row["distinct"])
    found.update((f"q{rank}", _bounds(x)) for rank, x in row.get("quantiles", {}).items())
    return found


def _lists(row: dict[str, Any], keys: dict[str, int]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if "top" in row:
        found["top"] = [[keys[x["key"]], *_bounds(x)] for x in row["top"][:MAX_LISTED]]
    if stable := row.get("stable_top"):
        found["stable"] = [keys[key] for key in stable["members"][:MAX_LISTED]]
        found["fit"] = [stable["fit"], stable["best_fit"]]
    if sample := row.get("stable_sample"):
        items = sample["items"][:MAX_LISTED]
        found["items"] = [[keys[x["key"]], x["weight"], x["adjusted_weight"]] for x in items]
        found["turnover"] = [len(sample[x]) for x in ("members", "entered", "left")]
    if (change := row.get("changes")) and change["previous_start"]:
        found["moved"] = _bounds(change["l1"])
        found["movers"] = [
            [[keys[x["key"]], *_bounds(x)] for x in change[name][:MAX_LISTED]]
            for name in ("risers", "fallers")
        ]
    return found


def _bounds(estimate: dict[str, float]) -> list[float]:
    is_exact = estimate["lower"] == estimate["upper"]
    return [estimate[name] for name in _BOUNDS[: 1 if is_exact else 3]]


def _cell(value: Any) -> str:
    text = value if isinstance(value, str) else "" if value is None else to_json(value)
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"


def _milliseconds(time: str | None) -> Any:
    return time and round(datetime.fromisoformat(time.replace("Z", "+00:00")).timestamp() * 1000)

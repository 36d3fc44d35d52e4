"""Puts the report together from its markup, scripts and data."""

from dataclasses import asdict
from typing import Any

from ...core.windows import ALL_TIME, CALENDAR_UNITS
from ...transforms.io.errors import DataError
from ..folder import MANIFEST, REPORT, OutputFolder
from ..settings import Settings, setting
from .captions import captions, page_title
from .content import Content, Source, group_argument
from .document import asset, document
from .layout import Layout
from .selections import Merger
from .view_data import MAX_BINS, MAX_LISTED

_SCRIPTS = (
    *("data", "times", "charts", "time_charts", "histograms"),
    *("series", "lists", "views", "totals", "about", "main"),
)
_COUNTS = ("rows_read", "filtered", "rejects", "rejects_by_reason", "skipped_values")


def page(content: Content, manifest: dict[str, Any]) -> bytes:
    layout, settings = Layout.of(manifest), manifest["settings"]
    sources = [*content.groups, *content.merged]
    about = {name: manifest.get(name) for name in (*_COUNTS, "notes", "settings")} | {
        "title": page_title(layout, settings),
        "group_by": layout.group_by,
        "zone": _zone(settings),
        "captions": list(map(asdict, captions(layout, settings))),
        "live": "live" in manifest,
        "sources": list(map(_summary, sources)),
        "all_groups": content.all_groups,
        "asked_for": content.asked_for and len(content.asked_for),
        "all_rows": content.all_rows,
        "rows": content.rows,
        "merge_note": content.note,
        "listed": MAX_LISTED,
        "bins": MAX_BINS,
    }
    times = [
        [None if span[side] in ALL_TIME else round(span[side] / 1000) for span in content.windows]
        for side in (0, 1)
    ]
    data: dict[str, list[Any]] = {"about": [about], "windows": times}
    for number, source in enumerate(sources):
        is_in_all = len(source.windows) == len(content.windows)
        windows = None if is_in_all else source.windows.tolist()
        own = {"windows": windows, "events": source.events.tolist(), "open": source.open}
        data[f"source-{number}"] = [own, *source.views]
    return document(asset("page.html"), data, [asset(f"{name}.js") for name in _SCRIPTS])


def page_of(folder: OutputFolder, merger: Merger, only: list[str] | None = None) -> bytes:
    if (manifest := folder.manifest()) is None:
        raise DataError(f"{folder.path} has no {MANIFEST}, so it is not the whole output of a run")
    content = Content.of(folder.published("summaries"), manifest, merger, only)
    known = set(map(group_argument, content.asked_for or []))
    if unknown := [group for group in only or [] if group not in known]:
        columns = Layout.of(manifest).group_by
        hint = f"; give the values of {','.join(columns)}, joined by commas"
        raise DataError(f"{folder.path} has no group {unknown[0]!r}{hint if columns[1:] else ''}")
    if "live" not in manifest and content.all_rows != manifest["summaries"]:
        raise DataError(
            f"{folder.path} has {content.all_rows:,} summaries, but its run wrote "
            f"{manifest['summaries']:,}"
        )
    return page(content, manifest)


def rebuild(folder: OutputFolder, merger: Merger, only: list[str] | None = None) -> None:
    folder.put(REPORT, page_of(folder, merger, only))


def _zone(settings: Settings) -> str:
    """A rollup's days may be those of another zone than its input's times."""
    has_own = "window_timezone" in settings or settings["window"] in CALENDAR_UNITS
    return str(setting(settings, "window_timezone" if has_own else "timezone") or "UTC")


def _summary(source: Source) -> dict[str, Any]:
    return {
        "columns": source.selection.columns,
        "values": source.selection.values,
        "events": source.total_events,
        "has": [data is not None for data in source.views],
        "totals": source.totals,
        "from_sketch": source.from_sketch,
    }

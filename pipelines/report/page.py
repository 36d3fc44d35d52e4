"""Puts the page together: its markup, style, scripts and data in one file."""

import base64
import hashlib
import json
from dataclasses import asdict
from importlib.resources import files
from string import Template
from typing import Any

import orjson

from ...transforms.io.errors import DataError
from ...transforms.io.json_text import to_jsonable
from ..folder import MANIFEST, REPORT, OutputFolder
from .captions import captions, page_title
from .content import Content, group_argument
from .layout import Layout
from .view_data import MAX_BINS, MAX_LISTED

_SCRIPTS = ("parts.js", "times.js", "charts.js", "lists.js", "views.js", "about.js", "main.js")
_LESS_THAN = "\\u003c"
_COUNTS = ("rows_read", "filtered", "rejects", "rejects_by_reason", "skipped_values")


def page(content: Content, manifest: dict[str, Any]) -> bytes:
    layout, settings = Layout.of(manifest), manifest["settings"]
    about = {name: manifest.get(name) for name in (*_COUNTS, "notes", "settings")} | {
        "title": page_title(layout, settings),
        "group_by": layout.group_by,
        "captions": list(map(asdict, captions(layout, settings))),
        "live": "live" in manifest,
        "groups": list(content.groups),
        "all_groups": len(content.events),
        "all_rows": content.rows,
        "rows": sum(len(group["time"]) for group in content.groups.values()),
        "listed": MAX_LISTED,
        "bins": MAX_BINS,
    }
    groups = (_data(f"group-{number}", x) for number, x in enumerate(content.groups.values()))
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    text = Template(_asset("page.html")).substitute(
        style=_asset("page.css"),
        data="\n".join([_data("about", about), *groups]),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return text.encode(errors="backslashreplace")


def page_of(folder: OutputFolder, only: list[str] | None = None) -> bytes:
    if (manifest := folder.manifest()) is None:
        raise DataError(f"{folder.path} has no {MANIFEST}, so it is not the whole output of a run")
    content = Content.of(folder.published("summaries"), manifest, only)
    known = set(map(group_argument, content.events))
    if unknown := [group for group in only or [] if group not in known]:
        columns = Layout.of(manifest).group_by
        hint = f"; give the values of {','.join(columns)}, joined by commas"
        raise DataError(f"{folder.path} has no group {unknown[0]!r}{hint if columns[1:] else ''}")
    if "live" not in manifest and content.rows != manifest["summaries"]:
        raise DataError(
            f"{folder.path} has {content.rows:,} summaries, but its run wrote "
            f"{manifest['summaries']:,}"
        )
    return page(content, manifest)


def rebuild(folder: OutputFolder, only: list[str] | None = None) -> None:
    folder.put(REPORT, page_of(folder, only))


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _data(name: str, value: Any) -> str:
    """With no "<" in it, no text of the user's can end the element."""
    try:
        text = orjson.dumps(value, to_jsonable).decode()
    except TypeError:  # It takes no integer of over 64 bits, and no half of a surrogate pair.
        text = json.dumps(to_jsonable(value), separators=(",", ":"))
    return f'<script type="application/json" id="{name}">{text.replace("<", _LESS_THAN)}</script>'

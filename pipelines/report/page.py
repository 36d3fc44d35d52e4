"""Puts the page together: its markup, style, scripts and data in one file."""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any

from ...transforms.io.errors import DataError
from ...transforms.io.json_text import to_jsonable
from ..folder import MANIFEST, REPORT, OutputFolder
from .content import MAX_LISTED, Content

_SCRIPTS = ("parts.js", "charts.js", "lists.js", "main.js")
_LESS_THAN = "\\u003c"
_ABOUT = ("rows_read", "rejects", "rejects_by_reason", "notes", "settings")


def page(content: Content, manifest: dict[str, Any]) -> bytes:
    about = {name: manifest.get(name) for name in _ABOUT} | {
        "live": "live" in manifest,
        "groups": [[group, content.events[group]] for group in content.groups],
        "all_groups": len(content.events),
        "all_rows": content.rows,
        "rows": sum(len(group["columns"]["time"]) for group in content.groups.values()),
        "listed": MAX_LISTED,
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
    if unknown := [group for group in only or [] if (group or None) not in content.events]:
        raise DataError(f"{folder.path} has no group {unknown[0]!r}")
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
        text = json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    except ValueError:
        return _data(name, to_jsonable(value))
    return f'<script type="application/json" id="{name}">{text.replace("<", _LESS_THAN)}</script>'

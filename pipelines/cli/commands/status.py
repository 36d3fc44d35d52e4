"""The `status` command. It reads only the manifest, so it is cheap enough for a health check."""

import json
from typing import Any

from ....transforms.io.errors import DataError
from ....transforms.io.file_systems import is_local
from ...folder import MANIFEST, OutputFolder, folder_path
from ...health import heartbeat_age, problems
from ...report.text import counted, printable
from ...storage.locks import is_locked
from ..options import StatusOptions

_COUNTS = ("rows_read", "events", "filtered", "rejects", "rejects_by_reason", "summaries")
_OF_LIVE = ("heartbeat", "watermark", "lag", "recent_rows", "recent_rejects", "undelivered")


def run(options: StatusOptions) -> str:
    """Raises DataError, once it has printed the rest, if the run is not healthy."""
    folder, max_age = OutputFolder(folder_path(options.folder)), options.max_age_seconds
    # A job that ends between these two has marked itself as stopped by the second.
    is_unlocked = is_local(folder.path) and is_locked(folder.path) is False
    if (manifest := folder.manifest()) is None:
        raise DataError(
            f"{options.folder} has no {MANIFEST}, so no run has finished or begun there"
        )
    try:
        found = problems(manifest, is_unlocked, max_age, options.max_lag)
        status = _status(manifest, found)
        lines = map(printable, _lines(status, heartbeat_age(manifest)))
        text = json.dumps(status) if options.format == "json" else "\n".join(lines)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise DataError(f"{folder.path_of(MANIFEST)} is not a manifest of beamsketch") from error
    if found:
        print(text)
        raise DataError("; ".join(found))
    return text


def _status(manifest: dict[str, Any], found: list[str]) -> dict[str, Any]:
    live = manifest.get("live")
    state = "finished" if live is None else "stopped" if live["stopped"] else "running"
    return {
        "state": "unhealthy" if found else state,
        "healthy": not found,
        "problems": found,
        **{name: (live or {}).get(name) for name in _OF_LIVE},
        "rows_read": manifest["rows_read"],
        **{name: manifest.get(name) for name in _COUNTS},
    }


def _lines(status: dict[str, Any], age: float | None) -> list[str]:
    fields = {"State": status["state"]}
    if age is not None:
        lag = status["lag"]
        by_partition = "".join(f"; partition {name}: {count:,}" for name, count in lag.items())
        fields |= {
            "Heartbeat": f"{status['heartbeat']}, {age:,.0f}s ago",
            "Watermark": status["watermark"] or "none yet",
            "Lag": f"{sum(lag.values()):,}{by_partition}" if lag else "not known",
        }
    for name in ("rows_read", "events", "filtered", "summaries", "undelivered", "rejects"):
        if status[name] is not None:
            fields[name.replace("_", " ").capitalize()] = f"{status[name]:,}"
    reasons = status["rejects_by_reason"] or {}
    return [
        *(f"{name + ':':<13}{value}" for name, value in fields.items()),
        *(f"  {counted(count, 'row')}: {reason}" for reason, count in reasons.items()),
    ]

"""Keeps a run with too many rejects from replacing good results."""

import json
from itertools import islice
from typing import Any

from ...transforms.io.errors import DataError
from ...transforms.io.formats.compression import open_bytes
from ..folder import OutputFolder
from ..health import RejectLimit

_LINES_SEARCHED = 1000
_EXAMPLE_LENGTH = 200


def check_rejects(
    read: dict[str, Any],
    folder: OutputFolder,
    limit: RejectLimit | None,
    has_results: bool,
    can_allow: bool = True,
) -> None:
    """With no limit, a run fails if it has only rejects, or would replace results with none.

    Args:
        read: The manifest's fields about the input.
        folder: Where the rejects are staged.
        limit: That of --max_rejects.
        has_results: Whether the folder holds an earlier run's.
        can_allow: Whether the command takes --max_rejects.
    """
    rejects, rows = read["rejects"], read["rows_read"]
    if limit is not None:
        if not limit.is_passed(rejects, rows):
            return
        problem = f"{rejects:,} of {rows:,} rows were rejected, over --max_rejects {limit.text}"
    elif rejects and (rejects == rows or (has_results and not read["events"])):
        problem = "no row was usable"
    else:
        return
    reason, count = next(iter(read["rejects_by_reason"].items()))
    value = read.get("reject_examples", {}).get(reason)
    reason_text = reason if value is None else f"{reason} (found {value!r})"
    way_out = "; to write it anyway, with all the rejects, give --max_rejects 100%"
    raise DataError(
        f"{problem}; {count:,} rejected as {reason_text}{_example(folder, reason)}. "
        f"No output was written{way_out if can_allow else ''}"
    )


def _example(folder: OutputFolder, reason: str) -> str:
    found = None
    for path in folder.staged("rejects")[:_LINES_SEARCHED]:
        with open_bytes(path) as file:
            rejects = map(json.loads, islice(file, _LINES_SEARCHED))
            if found := next((x for x in rejects if x["reason"] == reason), None):
                break
    if found is None:
        return ""
    text = "" if found["raw"] is None else f": {found['raw'][:_EXAMPLE_LENGTH]!r}"
    return f", such as row {found['position']} of {found['file']}{text}"

"""Shows a live job's windows on the terminal as they close."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ....transforms.io.errors import DataError
from ....transforms.io.file_systems import is_local
from ...folder import OutputFolder
from ...report.console import last_window, what_was_read
from ...report.layout import Layout
from ...report.rows import last_rows
from ...report.text import printable
from ..commit.claim import current_manifest

_ROWS_LOOKED_AT = 20_000


@contextmanager
def following(folder: OutputFolder, job_id: str) -> Iterator[None]:
    shown = current_manifest(folder)
    if shown.get("run_id") != folder.run_id:
        shown = {"rejects": 0, "summaries": 0}
    ended = threading.Event()
    thread = threading.Thread(target=_follow, args=(folder, job_id, shown, ended), daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _follow(
    folder: OutputFolder, job_id: str, shown: dict[str, Any], ended: threading.Event
) -> None:
    """Prints the latest window of each batch of rows. Failing to is no reason to stop the job."""
    is_last = False
    while not is_last:
        is_last = ended.wait(0.5 if is_local(folder.path) else 5)
        with suppress(DataError, OSError):
            run = current_manifest(folder)
            if run.get("live", {}).get("job_id") != job_id:
                continue
            lines = what_was_read(run) if run["rejects"] > shown["rejects"] and not is_last else []
            count, shown = run["summaries"] - shown["summaries"], run
            if count > 0:
                lines += _latest_window(folder, run, count)
            if lines:
                print("\n".join(map(printable, lines)), flush=True)


def _latest_window(folder: OutputFolder, run: dict[str, Any], count: int) -> list[str]:
    layout = Layout.of(run)
    if (name := run["live"]["newest_files"].get("summaries")) is None:
        return []
    rows = last_rows(folder.path_of(name), layout, min(count, _ROWS_LOOKED_AT))
    newest = {(row["window_start"], layout.group_of(row)): row for row in rows}
    title, *table = last_window(list(newest.values()), layout, is_live=True)
    return [title, *(f"  {line}" for line in table)]

"""Takes back a watermark that an outlier set under version 0.1, so long as no row comes twice."""

import logging
from dataclasses import replace
from datetime import datetime

from ....core.windows import as_datetime
from ....transforms.io.connectors.connector import Cursor
from ....transforms.io.connectors.watermark import MIN_TIMESTAMP
from ....transforms.io.errors import DataError
from ...folder import OutputFolder
from ...report.layout import Layout, layout_fields
from ...report.rows import read_rows
from ...spec import JobSpec
from .checkpoint import VERSION, Checkpoint
from .open_windows import WindowState

_LOG = logging.getLogger(__name__)


def rewound(checkpoint: Checkpoint, job: JobSpec, folder: OutputFolder) -> Checkpoint:
    """Opens again the windows after the last one that was closed with a row.

    They had no events, so nothing was written for them. The checkpoint's files must be published.
    """
    assert job.live is not None and job.aggregation.windows is not None
    cursor, windows = Cursor.from_bytes(checkpoint.cursor), job.aggregation.windows
    if checkpoint.version != 1 or not checkpoint.windows or cursor.watermark == MIN_TIMESTAMP:
        return checkpoint
    if (closed_until := _closed_until(checkpoint, job, folder)) is None:
        return checkpoint
    # The windows that have been forgotten must take no correction.
    watermark = closed_until
    if closed_until != MIN_TIMESTAMP:
        watermark += job.live.allowed_lateness
    if windows.last_closed(watermark) >= windows.last_closed(cursor.watermark):
        return checkpoint
    _LOG.warning(
        "The watermark goes back from %s, to open the windows that closed with no event.",
        as_datetime(cursor.watermark).isoformat(),
    )
    state = WindowState.from_version_1(checkpoint.windows, job.aggregation)
    return replace(
        checkpoint,
        cursor=replace(cursor, watermark=watermark, latest={}).to_bytes(),
        windows=replace(state, watermark=watermark).to_bytes(),
        version=VERSION,
        lead=MIN_TIMESTAMP,
    )


def _closed_until(checkpoint: Checkpoint, job: JobSpec, folder: OutputFolder) -> int | None:
    """The end of the last closed window. None if a row is gone, since it may be of a later one."""
    layout = Layout.of({"settings": job.settings, **layout_fields(job)})
    count, ends = 0, set()
    try:
        for path in folder.published("summaries"):
            for row in read_rows(path, layout):
                count += 1
                if row["pane"] != "early":
                    ends.add(row["window_end"])
    except DataError:
        return None
    if count != checkpoint.summaries:
        return None
    times = (round(datetime.fromisoformat(end).timestamp() * 1000) * 1000 for end in ends)
    return max(times, default=MIN_TIMESTAMP)

"""Launches a live job, and shows its windows as they close."""

import os
import sys
import threading
from collections import deque
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions

from ....transforms.io.connectors.connector import Cursor
from ....transforms.io.errors import DataError
from ...folder import file_name
from ...report.console import last_window, what_was_read
from ...report.layout import Layout
from ...report.page import rebuild
from ...report.rows import read_rows
from ...report.text import printable
from ...runners.launch import run_pipeline, waits
from ...spec import JobSpec
from ..checkpoint import Checkpoint, Checkpoints, part_name
from . import graph, on_runner
from .claim import claim, exclusive

_ROWS_LOOKED_AT = 100_000


def run_live(job: JobSpec, beam_options: PipelineOptions) -> str:
    assert job.live is not None
    beam_options.view_as(StandardOptions).streaming = True
    run = _run_on_runner if job.live.state == "runner" else _run_in_folder
    if (manifest := run(job, beam_options)) is None:
        return f"The job was submitted. Its results will be in {job.output.path}."
    closing = f"Stopped, as no message came for {job.live.stop_when_idle / 1e6:g}s."
    wrote = f"{job.output.path} has {manifest['summaries']:,} rows"
    wrote += "; the same command goes on from there." if job.live.state == "folder" else "."
    return "\n".join(map(printable, [closing, *what_was_read(manifest), wrote]))


def _run_on_runner(job: JobSpec, beam_options: PipelineOptions) -> Any:
    """Returns the manifest, or None if the job was only submitted."""
    on_runner.check_runner(job, beam_options)
    with exclusive(job.output.path):
        job, folder = on_runner.start(job)
        lines = [*(f"{note}." for note in job.notes), f"Reading {' '.join(job.source.input)}."]
        print("\n".join(map(printable, lines)), file=sys.stderr, flush=True)
        build = partial(on_runner.build, job=job, folder=folder)
        finish = partial(on_runner.write_manifest, job, folder)
        run_pipeline(build, beam_options, folder.discard_staging, on_success=finish)
        if not waits(beam_options):
            return None
        rebuild(folder)
        folder.discard_staging()
    return folder.manifest()


def _run_in_folder(job: JobSpec, beam_options: PipelineOptions) -> Any:
    """Returns the manifest, or None if the job was only submitted."""
    path = job.output.path
    with ExitStack() as stack:
        is_new = not os.path.isdir(os.path.expanduser(path))
        stack.enter_context(exclusive(path))
        job, checkpoints = claim(job)
        if is_new:
            stack.enter_context(exclusive(path))
        _announce(job, checkpoints.load())
        build = partial(graph.build, job=job, checkpoints=checkpoints)
        if not waits(beam_options):
            run_pipeline(build, beam_options)
            return None
        ended = threading.Event()
        follower = threading.Thread(target=_follow, args=(job, checkpoints, ended), daemon=True)
        follower.start()
        try:
            run_pipeline(build, beam_options)
        finally:
            ended.set()
            follower.join()
        if not checkpoints.progress().stopped:
            raise DataError("the runner ended the job; start the same command to go on")
        rebuild(checkpoints.folder)
        checkpoints.folder.discard_staging()
    return checkpoints.manifest()


def _announce(job: JobSpec, checkpoint: Checkpoint) -> None:
    cursor = Cursor.from_bytes(checkpoint.cursor)
    lines = [f"Going on after {checkpoint.rows_read:,} rows."] if cursor.round > 1 else []
    if subscription := cursor.position.get("subscription"):
        lines.append(
            "Pub/Sub keeps no order: a message that it delivers more than --max_delay "
            f"{job.settings['max_delay']} behind the others may be rejected as late."
        )
        if subscription != job.source.input[0]:
            lines.append(f"Reading through {subscription}, which stays until you delete it.")
    lines += [f"{note}." for note in job.notes]
    lines.append(f"Reading {' '.join(job.source.input)}.")
    print("\n".join(map(printable, lines)), file=sys.stderr, flush=True)


def _follow(job: JobSpec, checkpoints: Checkpoints, ended: threading.Event) -> None:
    """Prints the latest window of each batch of rows. Failing to is no reason to stop the job."""
    shown = checkpoints.manifest()
    is_last = False
    while not is_last:
        is_last = ended.wait(0.5)
        with suppress(DataError, OSError):
            run = checkpoints.manifest() or shown
            lines = what_was_read(run) if run["rejects"] > shown["rejects"] and not is_last else []
            if run["summaries"] > shown["summaries"]:
                lines += _latest_window(job, checkpoints.folder.path, run, shown["live"]["round"])
            if lines:
                print("\n".join(map(printable, lines)), flush=True)
            shown = run


def _latest_window(job: JobSpec, folder: str, run: dict[str, Any], after: int) -> list[str]:
    layout = Layout.of(run)
    for number in range(run["live"]["round"], after, -1):
        path = FileSystems.join(
            folder, file_name("summaries", part_name(number), job.output.format)
        )
        if FileSystems.exists(path):
            return last_window(list(deque(read_rows(path, layout), _ROWS_LOOKED_AT)), layout)
    return []

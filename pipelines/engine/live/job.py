"""Launches a live job, and shows its windows as they close."""

import json
import os
import sys
import threading
from contextlib import ExitStack, suppress
from functools import partial

from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions

from ....transforms.io.errors import DataError
from ....transforms.io.formats.compression import open_bytes
from ...cli.options import Options
from ...cli.terminal import printable
from ...report.console import last_window, what_was_read
from ...report.page import rebuild
from ...runners.launch import run_job, waits
from . import graph
from .checkpoint import LiveFolder, file_name
from .claim import claim, exclusive
from .reader_batch import Cursor


def run(options: Options, beam_options: PipelineOptions) -> str:
    beam_options.view_as(StandardOptions).streaming = True
    with ExitStack() as stack:
        is_new = not os.path.isdir(os.path.expanduser(options.output))
        stack.enter_context(exclusive(options.output))
        folder, checkpoint = claim(options)
        if is_new:
            stack.enter_context(exclusive(options.output))
        _announce(options, Cursor.from_bytes(checkpoint.cursor), checkpoint.rows_read)
        build = partial(graph.build, options=options, folder=folder)
        if not waits(beam_options):
            run_job(build, beam_options)
            return f"The job was submitted. Its results will be in {options.output}."
        ended = threading.Event()
        follower = threading.Thread(target=_follow, args=(options, folder, ended), daemon=True)
        follower.start()
        try:
            run_job(build, beam_options)
        finally:
            ended.set()
            follower.join()
        if not folder.progress().stopped:
            raise DataError("the runner ended the job; start the same command to go on")
        rebuild(folder)
        folder.discard_staging()
    manifest = folder.manifest()
    closing = f"Stopped, as no message came for {options.stop_when_idle}."
    wrote = (
        f"{options.output} has {manifest['summaries']:,} rows; the same command goes on from there."
    )
    return "\n".join(map(printable, [closing, *what_was_read(manifest), wrote]))


def _announce(options: Options, cursor: Cursor, rows_read: int) -> None:
    lines = [f"Going on after {rows_read:,} rows."] if cursor.round > 1 else []
    if subscription := cursor.position.get("subscription"):
        lines.append(
            "Pub/Sub keeps no order: a message that it delivers more than --max_delay "
            f"{options.max_delay} behind the others may be rejected as late."
        )
        if subscription != options.input[0]:
            lines.append(f"Reading through {subscription}, which stays until you delete it.")
    lines.append(f"Reading {' '.join(options.input)}.")
    print("\n".join(map(printable, lines)), file=sys.stderr, flush=True)


def _follow(options: Options, folder: LiveFolder, ended: threading.Event) -> None:
    """Prints the latest window of each batch of rows. Failing to is no reason to stop the job."""
    shown = folder.manifest()
    is_last = False
    while not is_last:
        is_last = ended.wait(0.5)
        with suppress(DataError, OSError):
            run = folder.manifest() or shown
            rounds = range(run["live"]["round"], shown["live"]["round"], -1)
            paths = (FileSystems.join(folder.path, file_name("summaries", n)) for n in rounds)
            lines = what_was_read(run) if run["rejects"] > shown["rejects"] and not is_last else []
            if run["summaries"] > shown["summaries"]:
                for path in filter(FileSystems.exists, paths):
                    with open_bytes(path) as file:
                        lines += last_window(
                            list(map(json.loads, file.readlines()[-1000:])), options
                        )
                    break
            if lines:
                print("\n".join(map(printable, lines)), flush=True)
            shown = run

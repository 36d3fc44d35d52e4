"""Launches a live job."""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions

from ....transforms.io.errors import DataError, UsageError
from ...folder import OutputFolder, folder_path
from ...report.console import what_was_read
from ...report.page import rebuild
from ...report.text import printable
from ...runners.launch import run_pipeline, waits
from ...runners.names import IN_PROCESS
from ...spec import JobSpec
from ...store.report_merger import ReportMerger
from . import graph, in_process, metrics, on_runner
from .checkpoint import Progress
from .follower import following
from .launch import Launch


def run_live(job: JobSpec, beam_options: PipelineOptions) -> str:
    assert job.live is not None
    beam_options.view_as(StandardOptions).streaming = True
    if job.live.state == "runner":
        on_runner.check_runner(job, beam_options)
    run = _run_on_runner if job.live.state == "runner" else _run_in_folder
    folder = OutputFolder(folder_path(job.output.path))
    with folder.lock() as has_lock:
        manifest = run(job, folder, has_lock, beam_options)
    if manifest is None:
        return f"The job was submitted. Its results will be in {job.output.path}."
    closing = f"Stopped, as no message came for {job.live.stop_when_idle / 1e6:g}s."
    wrote = f"{job.output.path} has {manifest['summaries']:,} rows"
    wrote += "; the same command goes on from there." if job.live.state == "folder" else "."
    return "\n".join(map(printable, [closing, *what_was_read(manifest), wrote]))


def _run_on_runner(
    job: JobSpec, folder: OutputFolder, has_lock: bool, beam_options: PipelineOptions
) -> Any:
    """Returns the manifest, or None if the job was only submitted."""
    job, claim = on_runner.prepare(job, folder, has_lock)
    folder.discard_staging()
    _announce(job, [])
    finish = partial(on_runner.write_last_manifest, job, folder)
    run_pipeline(partial(on_runner.build, job=job, claim=claim), beam_options, on_success=finish)
    if not waits(beam_options):
        return None
    rebuild(folder, ReportMerger(folder.published("sketches")))
    return folder.manifest()


def _run_in_folder(
    job: JobSpec, folder: OutputFolder, has_lock: bool, beam_options: PipelineOptions
) -> Any:
    """Returns the manifest, or None if the job was only submitted."""
    assert job.live is not None
    address = job.live.metrics_address
    is_in_process = beam_options.view_as(StandardOptions).runner == IN_PROCESS
    is_waited_for = is_in_process or waits(beam_options)
    if address and not is_waited_for:
        raise UsageError(
            "--metrics_address is served by this command, which would end once the job is "
            "submitted; use the runner's metrics"
        )
    if is_in_process:
        job = replace(job, source=replace(job.source, readers=1))
    with metrics.served(folder, address):
        launch = Launch.prepare(job, folder, has_lock, is_waited_for)
        _announce(job, _about(launch))
        build, folder = partial(graph.build, launch=launch), launch.folder
        if not is_waited_for:
            run_pipeline(build, beam_options)
            return None
        with following(folder, launch.job_id):
            if is_in_process:
                in_process.run(launch)
            else:
                run_pipeline(build, beam_options)
    if not Progress.read(folder, launch.job_id).stopped:
        raise DataError("the runner ended the job; start the same command to go on")
    rebuild(folder, ReportMerger(folder.published("sketches")))
    if has_lock:
        folder.discard_staging()
    return folder.manifest()


def _about(launch: Launch) -> list[str]:
    job = launch.job
    lines = [] if launch.claim else [f"Going on after {launch.rows_read:,} rows."]
    if subscription := launch.position.get("subscription"):
        lines.append(
            "Pub/Sub keeps no order: a message that it delivers more than --max_delay "
            f"{job.settings['max_delay']} behind the others may be rejected as late."
        )
        if subscription != job.source.input[0]:
            lines.append(f"Reading through {subscription}, which stays until you delete it.")
    return lines


def _announce(job: JobSpec, lines: list[str]) -> None:
    lines = [*lines, *(f"{note}." for note in job.notes), f"Reading {' '.join(job.source.input)}."]
    print("\n".join(map(printable, lines)), file=sys.stderr, flush=True)

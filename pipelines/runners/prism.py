"""Finds and starts the local Prism."""

import os
import shutil
import sys
from typing import Any

from apache_beam.options.pipeline_options import PipelineOptions, PrismRunnerOptions
from apache_beam.runners.portability import prism_runner

from ...transforms.io.errors import UsageError


class LocalPrismRunner(prism_runner.PrismRunner):
    """Its caller stops it. Beam's own handler for that deadlocks on a second Ctrl-C."""

    _server: Any = None

    def default_job_server(self, options: PipelineOptions) -> Any:
        self._server = _Server(options)  # type: ignore[no-untyped-call]
        return self._server

    def stop(self) -> None:
        if self._server is not None:
            self._server.stop()


class _Server(prism_runner.PrismJobServer):
    def prism_arguments(self, job_port: int) -> list[Any]:
        # If this process is killed, the job fails, and Prism must not go on listening.
        return [*super().prism_arguments(job_port), "--idle_shutdown_timeout=2m"]


def announce(options: PipelineOptions) -> None:
    """Settles which Prism is to run, and says what the user should know of it."""
    prism = options.view_as(PrismRunnerOptions)
    place = prism.prism_location = prism.prism_location or shutil.which("prism")
    lines = [
        "Prism listens on every interface with no authentication; "
        "on a shared host, use a firewall or a network namespace."
    ]
    if place is None:
        lines.append("No prism is on the PATH or at --prism_location, so Beam downloads it once.")
    elif "://" not in place and not os.path.isfile(place):
        raise UsageError(f"--prism_location {place} is not a file")
    print("\n".join(lines), file=sys.stderr, flush=True)

"""Runs a job, and brings our own errors back out of the runner."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import apache_beam as beam
import grpc
from apache_beam.options.pipeline_options import (
    GoogleCloudOptions,
    PipelineOptions,
    StandardOptions,
)

from ...transforms.io.errors import DataError, UsageError
from . import prism
from .errors import explained_error
from .in_process import one_worker
from .loopback import loopback_only

_MAX_DASK_PARTITIONS = 1024


def waits(options: PipelineOptions) -> bool:
    """False if the job is only submitted, or only written out as a template's graph is."""
    return not (
        options.view_as(StandardOptions).no_wait_until_finish
        or options.view_as(GoogleCloudOptions).template_location
    )


def run_pipeline(
    build: Callable[[beam.Pipeline], None],
    options: PipelineOptions,
    tasks: int = 1,
    on_success: Callable[[Any], None] | None = None,
) -> None:
    """Runs a job, and waits for it unless the options say not to.

    Args:
        build: Adds the job's steps to a pipeline.
        options: Beam's options.
        tasks: How many parts of the input can be read at once.
        on_success: Is given the result of a job that has ended, while its runner is still there.
    """
    pipeline, stack = None, ExitStack()
    try:
        stack.enter_context(one_worker(options))
        pipeline = beam.Pipeline(options=options)
        build(pipeline)
        stack.enter_context(loopback_only(pipeline))
        if type(pipeline.runner).__name__ == "DaskRunner":
            _run_on_dask(pipeline, tasks)
        elif waits(options):
            (result := pipeline.run()).wait_until_finish()
            if on_success:
                on_success(result)
        else:
            pipeline.run()
    except BaseException as error:
        # A runner reports an error as its own type or, from another process, as text.
        found = explained_error(f"{type(error).__name__}: {error}")
        if found and not isinstance(error, UsageError):
            raise DataError(found) from error
        if isinstance(error, grpc.RpcError):
            raise DataError("the runner has ended, or cannot be reached") from error
        raise
    finally:
        stack.close()
        if pipeline is not None and isinstance(pipeline.runner, prism.LocalPrismRunner):
            pipeline.runner.stop()


def _run_on_dask(pipeline: beam.Pipeline, tasks: int) -> None:
    """The job lives only as long as this client, so it is always waited for."""
    from apache_beam.runners.dask.dask_runner import DaskOptions

    dask = pipeline.options.view_as(DaskOptions)
    if not (dask.npartitions or dask.partition_size):
        # Dask's shuffle takes a task for each pair of partitions, so a few splits share one.
        dask.npartitions = min(tasks, max(16, tasks // 4), _MAX_DASK_PARTITIONS)
    dask.timeout = dask.timeout or 10
    try:
        result: Any = pipeline.run()
    except OSError as error:
        raise UsageError(f"cannot reach the Dask scheduler: {error}") from error
    with result.client:
        result.wait_until_finish()

"""The default runner: one worker in this process, whose steps use threads."""

from collections.abc import Iterator
from contextlib import contextmanager

from apache_beam.options.pipeline_options import DirectOptions, PipelineOptions, StandardOptions

from ...core.threads import default_threads
from .names import IN_PROCESS

_MAX_THREADS = 64


def local_threads(options: PipelineOptions) -> int | None:
    """--direct_num_workers, where 0 stands for every core. None on any other runner."""
    if options.view_as(StandardOptions).runner != IN_PROCESS:
        return None
    asked = options.view_as(DirectOptions).direct_num_workers
    return min(asked, _MAX_THREADS) if asked > 0 else default_threads()


@contextmanager
def one_worker(options: PipelineOptions) -> Iterator[None]:
    """Keeps Beam from starting workers of its own, where threads take their place."""
    direct = options.view_as(DirectOptions)
    given = direct.direct_num_workers, direct.direct_running_mode
    if local_threads(options):
        direct.direct_num_workers, direct.direct_running_mode = 1, "in_memory"
    try:
        yield
    finally:
        direct.direct_num_workers, direct.direct_running_mode = given

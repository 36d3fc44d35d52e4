"""Runs kernels on several threads. Results keep their order, so the count changes no answer."""

import math
import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar

_Result = TypeVar("_Result")

MAX_DEFAULT_THREADS = 8  # More would mostly wait for the one that reads, and each holds a batch.

_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def default_threads() -> int:
    """One for each core that this process may use, within its container's quota."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # With no quota, it reads "max".
        quota, period = map(int, _CPU_QUOTA.read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return min(cores, MAX_DEFAULT_THREADS)


def run_all(tasks: Sequence[Callable[[], object]], threads: int) -> None:
    """Raises the error of the first task that fails, once none is running."""
    if min(threads, len(tasks)) <= 1:
        for task in tasks:
            task()
        return
    with ThreadPoolExecutor(threads) as pool:
        futures = list(map(pool.submit, tasks))
    for future in futures:
        future.result()


def prefetched(
    tasks: Generator[Callable[[], _Result], None, None], threads: int
) -> Generator[_Result, None, None]:
    """The result of each task, in order. Up to `threads` are worked out before they are taken.

    The generator itself runs on one other thread, and is closed at the end.
    """
    with closing(tasks):
        if threads <= 1:
            yield from (task() for task in tasks)
            return

        def run(taken: Future[Callable[[], _Result] | None]) -> list[_Result]:
            task = taken.result()
            return [] if task is None else [task()]

        def take() -> Callable[[], _Result] | None:
            return next(tasks, None)

        with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(threads) as pool:
            pending = deque(pool.submit(run, reader.submit(take)) for _ in range(threads))
            while results := pending.popleft().result():
                pending.append(pool.submit(run, reader.submit(take)))
                yield results.pop()

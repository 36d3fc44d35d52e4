"""A progress bar on the terminal. Readers may be other processes, so they report through files."""

import json
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tqdm import tqdm

from ...transforms.io.errors import DataError
from ...transforms.io.file_systems import is_local
from ...transforms.io.formats.splits import Split
from ..folder import OutputFolder, read_json

_DELAY = 2.0  # Seconds before the bar shows, so that a short run has none.
_PERIOD = 0.25


def is_shown(folder: OutputFolder) -> bool:
    return sys.stderr.isatty() and is_local(folder.path)


class ProgressMeter:
    """Is called with the size of each read from a split's file."""

    def __init__(self, folder: OutputFolder, split: Split) -> None:
        self._folder, self._name = folder, split.name
        self._size = max(0, min(split.stop, split.source.size) - split.start)
        self._read, self._told = 0, time.monotonic()

    def __call__(self, size: int) -> None:
        self._read += size
        if time.monotonic() > self._told + _PERIOD:
            self._tell(min(self._read, self._size), False)

    def finish(self) -> None:
        self._tell(self._size, True)

    def _tell(self, done: int, is_whole: bool) -> None:
        self._told = time.monotonic()
        with self._folder.stage("progress", self._name, durable=False) as file:
            file.write(json.dumps([done, is_whole]).encode())


@contextmanager
def progress_bar(folder: OutputFolder, size: int) -> Iterator[None]:
    if not is_shown(folder):
        yield
        return
    ended = threading.Event()
    follower = threading.Thread(target=_follow, args=(folder, size, ended), daemon=True)
    follower.start()
    try:
        yield
    finally:
        ended.set()
        follower.join()


def _follow(folder: OutputFolder, size: int, ended: threading.Event) -> None:
    splits: dict[str, tuple[int, bool]] = {}
    with tqdm(
        desc="Reading", total=size, unit="B", unit_scale=True, delay=_DELAY, leave=False, miniters=0
    ) as bar:
        while not ended.wait(_PERIOD):
            for path in folder.staged("progress"):
                if not splits.get(path, (0, False))[1]:
                    with suppress(DataError):  # The staged files go when the output is published.
                        splits[path] = read_json(path)
            done = sum(done for done, _ in splits.values())
            if done > 0.999 * size:
                bar.set_description("Merging and writing", refresh=False)
            bar.update(done - bar.n)

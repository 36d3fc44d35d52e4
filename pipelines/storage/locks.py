"""Advisory locks on local files and folders. A lock ends when its process does."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

try:
    import fcntl
except ImportError:  # As on Windows.
    fcntl = None  # type: ignore[assignment]


@contextmanager
def locked(path: str, timeout: float) -> Iterator[bool]:
    """Gives False where there is nothing to lock, or no locks, as on some network file systems.

    Raises TimeoutError if another holds the lock for that many seconds.
    """
    try:
        handle = os.open(path, os.O_RDONLY) if fcntl else None
    except FileNotFoundError:
        handle = None
    if handle is None:
        yield False
        return
    try:
        yield _acquire(handle, path, time.monotonic() + timeout)
    finally:
        os.close(handle)


def is_locked(path: str) -> bool | None:
    """None where that cannot be told."""
    try:
        with locked(path, 0) as has_lock:
            return False if has_lock else None
    except TimeoutError:
        return True


def _acquire(handle: int, path: str, deadline: float) -> bool:
    while True:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                raise TimeoutError(errno.ETIMEDOUT, "Another process has it locked", path) from None
            time.sleep(0.01)
        except OSError:
            return False
        else:
            return True

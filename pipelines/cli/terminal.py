"""Which logs and signals reach the terminal."""

import logging
import signal
import threading
from typing import Any

from ..runners.errors import explained_error

_RUNNER_GONE = "StatusCode.UNAVAILABLE"  # Each of a worker's threads says so, as the command does.
_NOISE = (
    "bigquery client libraries",
    "Really starting service",
    "Really destroying service",
    "No semi_persistent_directory",
    "empty transform, with payload",
    _RUNNER_GONE,
)


def filter_logs() -> None:
    """Beam warns of much that is normal, and logs each of our errors with a traceback."""
    handler = logging.StreamHandler()

    def is_news(record: logging.LogRecord) -> bool:
        text = handler.format(record)
        return not any(noise in text for noise in _NOISE) and not explained_error(text)

    def report(failure: threading.ExceptHookArgs) -> None:
        if _RUNNER_GONE not in str(failure.exc_value):
            threading.__excepthook__(failure)

    if threading.excepthook is threading.__excepthook__:
        threading.excepthook = report
    handler.setLevel(logging.WARNING)
    handler.addFilter(is_news)
    logging.basicConfig(handlers=[handler], level=logging.WARNING)


class Signals:
    """Makes SIGINT and SIGTERM end the command by an exception, so that it can clean up."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._before: dict[int, Any] = {}

    def __enter__(self) -> None:
        if threading.current_thread() is threading.main_thread():
            self._before = {
                x: signal.signal(x, self._stop) for x in (signal.SIGINT, signal.SIGTERM)
            }

    def __exit__(self, *error: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _stop(self, number: int, frame: object) -> None:
        self.received = number
        signal.signal(number, signal.SIG_DFL)  # A second one ends the process at once.
        logging.disable()  # Beam would log the exception at length.
        threading.excepthook = lambda failure: None
        raise KeyboardInterrupt

"""Which logs and signals reach the terminal."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ...transforms.io.errors import OUR_ERROR

_NOISE = (
    "bigquery client libraries",
    "Really starting service",
    "Really destroying service",
    "No semi_persistent_directory",
    "empty transform, with payload",
)


def filter_logs() -> None:
    """Beam warns of much that is normal, and logs each of our errors with a traceback."""
    handler = logging.StreamHandler()

    def is_news(record: logging.LogRecord) -> bool:
        text = handler.format(record)
        return not any(noise in text for noise in _NOISE) and not OUR_ERROR.search(text)

    handler.setLevel(logging.WARNING)
    handler.addFilter(is_news)
    logging.basicConfig(handlers=[handler], level=logging.WARNING)


@contextmanager
def quiet_signals() -> Iterator[None]:
    """Ends by an exception, so that a local Prism is stopped, and hides what Beam says of that."""

    def stop(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)  # A second one ends the process at once.
        logging.disable()
        threading.excepthook = lambda failure: None
        if number == signal.SIGINT:
            raise KeyboardInterrupt
        sys.exit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    before = {x: signal.signal(x, stop) for x in (signal.SIGINT, signal.SIGTERM) if is_main}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

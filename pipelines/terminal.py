"""What reaches the terminal."""

import logging

from .errors import OUR_ERROR

_NOISE = (
    "bigquery client libraries",
    "Really starting service",
    "Really destroying service",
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


def printable(text: str) -> str:
    """Keeps a file's text from moving the cursor or changing the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)

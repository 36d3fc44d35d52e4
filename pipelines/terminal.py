"""What reaches the terminal."""

import logging

from .errors import OUR_ERROR


def filter_logs() -> None:
    """Beam warns about BigQuery as it is imported, and logs each of our errors with a traceback."""
    handler = logging.StreamHandler()

    def is_news(record: logging.LogRecord) -> bool:
        text = handler.format(record)
        return "bigquery client libraries" not in text and not OUR_ERROR.search(text)

    handler.addFilter(is_news)
    logging.basicConfig(handlers=[handler], level=logging.WARNING)


def printable(text: str) -> str:
    """Keeps a file's text from moving the cursor or changing the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)

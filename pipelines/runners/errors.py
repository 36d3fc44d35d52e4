"""Finds the cause in the text that a runner makes of a worker's error."""

import re

from ...transforms.io.errors import OUR_ERROR

_OF_SYSTEM = re.compile(r"\b\w+Error: (\[Errno \d+\] .*?)(?: \[while running|$)", re.MULTILINE)


def explained_error(text: str) -> str | None:
    """The message of one of our errors, or of one such as a full disk.

    >>> explained_error("OSError: [Errno 28] No space left on device [while running 'Write']")
    '[Errno 28] No space left on device'
    """
    found: list[str] = OUR_ERROR.findall(text) or _OF_SYSTEM.findall(text)
    return found[-1] if found else None

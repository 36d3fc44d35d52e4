"""The failures that the command explains in one message, with no traceback."""

import re

# Finds one of these, a summary's overflow or a graph's limit in the text that a runner makes of it.
OUR_ERROR = re.compile(
    r"\b(?:Data|Usage|UnknownColumn|Overflow|TooLarge)Error: (.*?)(?: \[while running|$)",
    re.MULTILINE,
)


class UsageError(Exception):
    """The command cannot start as it was given. The exit status is 2."""


class UnknownColumnError(UsageError):
    """The input has no column of this name."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


class DataError(Exception):
    """The data cannot be read or accounted for. The exit status is 1 if the job had started."""


def as_arguments(message: str) -> str:
    """A message that names the command's flags, for one who passes arguments of the same names.

    >>> as_arguments("add --time_format dmy or mdy")
    'add time_format= dmy or mdy'
    """
    message = message.replace("--columns", "--column_names")
    return re.sub(r"(?<![\w'-])--([a-z_]+)", r"\1=", message)

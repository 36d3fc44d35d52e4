"""The errors that have no built-in equivalent."""

import difflib
from collections.abc import Iterable


class FormatError(ValueError):
    """The bytes are not a sketch, are damaged, or come from a newer format version."""


class RecoveryError(ValueError):
    """Too many keys survive for the sketch to list them."""


class ParseError(ValueError):
    """The text of a measure or a condition is wrong. The message says where."""

    @classmethod
    def at(cls, text: str, offset: int, problem: str) -> "ParseError":
        """`offset` counts characters from 0. Of a long text, only the part around it is shown."""
        start, end = max(0, offset - 60), offset + 60
        shown = f"{'...' if start else ''}{text[start:end]}{'...' if end < len(text) else ''}"
        return cls(f"at character {offset + 1} of {shown!r}: {problem}")


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The end of a message that suggests the nearest valid name, or nothing if none is near."""
    by_lower_case = {valid.lower(): valid for valid in known}
    close = difflib.get_close_matches(name.lower()[:200], by_lower_case, 1)
    return f"; did you mean {by_lower_case[close[0]]!r}?" if close else ""

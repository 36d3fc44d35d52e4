"""LIKE patterns. Arrow's `match_like` always takes a backslash as the escape, so it is not used."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from .limits import MAX_PATTERN, MAX_UNDERSCORES

_WILDCARDS = {"%": ".*", "_": "."}


@dataclass(frozen=True)
class Pattern:
    """A LIKE pattern, as a call of one of Arrow's matching functions."""

    function: str
    argument: str
    ignore_case: bool

    @classmethod
    def from_like(cls, pattern: str, escape: str | None, ignore_case: bool) -> "Pattern":
        """Raises ValueError, with a message for the user, if the pattern is not valid."""
        if len(pattern) > MAX_PATTERN:
            raise ValueError(f"a pattern may have at most {MAX_PATTERN} characters; shorten it")
        parts = _split(pattern, escape)
        wildcards = parts[1::2]
        if "%" in wildcards and wildcards.count("_") > MAX_UNDERSCORES:
            raise ValueError(f"a pattern with % may have at most {MAX_UNDERSCORES} of _; use fewer")
        # A search for plain text is faster than a regular expression.
        match parts:
            case [text, "%", ""]:
                return cls("starts_with", text, ignore_case)
            case ["", "%", text]:
                return cls("ends_with", text, ignore_case)
            case ["", "%", text, "%", ""]:
                return cls("match_substring", text, ignore_case)
        regex = "".join(_WILDCARDS[part] if i % 2 else _quote(part) for i, part in enumerate(parts))
        return cls("match_substring_regex", rf"(?s)\A{regex}\z", ignore_case)

    def matches(self, texts: pa.Array) -> pa.Array:
        options = pc.MatchSubstringOptions(self.argument, ignore_case=self.ignore_case)
        return pc.call_function(self.function, [texts], options)


def _split(pattern: str, escape: str | None) -> list[str]:
    """Plain text and wildcards in turn. It starts and ends with text, which may be empty."""
    parts = [""]
    characters = iter(pattern)
    for character in characters:
        if character == escape:
            if not (escaped := next(characters, "")):
                raise ValueError(f"the pattern ends with its escape; to match {escape}, double it")
            parts[-1] += escaped
        elif character in _WILDCARDS:
            parts += [character, ""]
        else:
            parts[-1] += character
    return parts


def _quote(text: str) -> str:
    """`re.escape` writes for Python's engine, and Arrow's is RE2."""
    return "".join(each if each.isalnum() else rf"\x{{{ord(each):x}}}" for each in text)

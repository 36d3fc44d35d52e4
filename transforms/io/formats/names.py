"""Finds the columns that a job names, whatever their letter case and the spaces around them."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

from ..errors import UnknownColumnError, UsageError

_LONGEST_NAME = 1000


def matching_names(name: str, names: Sequence[str]) -> list[str]:
    """The names that may be meant. One that is spelled just so leaves no doubt."""
    return [x for x in names if x == name] or [x for x in names if folded(x) == folded(name)]


def match_columns(wanted: list[str], names: Sequence[str]) -> list[str]:
    return [(matching_names(name, names) or [name])[0] for name in wanted]


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("\ufeff", "").split())


def require_columns(wanted: list[str], names: Sequence[str], place: str, hint: str = "") -> None:
    for name in wanted:
        if len(found := matching_names(name, names)) > 1:
            listed = " or ".join(map(repr, dict.fromkeys(found)))
            raise UsageError(f"{place} has {len(found)} columns named {listed}")
        if not found:
            listed = ", ".join(f"{known!r:.60}" for known in names[:200])
            if not hint and (close := difflib.get_close_matches(name, names, 1)):
                hint = f"; did you mean {close[0]!r}?"
            if not hint and any(re.fullmatch(r"\s*-?\d[-\d.:/ TZ]*", x) for x in names[:200]):
                hint = "; if those are values, and there is no header, --columns names the fields"
            message = f"{place} has no column {name!r}. Its columns are {listed}{hint}"
            raise UnknownColumnError(message, name)


def several_values(name: str) -> str:
    """The reason for rejecting a row in which a column is a list or a record."""
    return f"{name} holds several values"


def leaves(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values of a nested record by their dotted names."""
    return dict(each_leaf(record, prefix))


def each_leaf(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A very long name is not led into, since each of its fields would have a copy of it."""
    for name, value in record.items():
        if isinstance(value, dict) and value and len(prefix) + len(name) < _LONGEST_NAME:
            yield from each_leaf(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value

"""A parsed condition, and the function that parses one."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..errors import ParseError
from ..schema import Column
from ..windows import find_zone
from .limits import MAX_LENGTH
from .nodes import Node


@dataclass(frozen=True)
class Condition:
    """A SQL condition, made by `parse_condition`. Two are equal if their trees are.

    Args:
        text: The condition as it was written.
        timezone: The zone in which its times without a zone were read.
        columns: What `evaluate` needs, each once. One name may be there in several kinds.
        root: Its expression tree.
        offsets: Each column's name, and where the text first has it.
    """

    text: str = field(compare=False)
    timezone: str = field(compare=False)
    columns: tuple[Column, ...] = field(repr=False)
    root: Node = field(repr=False)
    offsets: tuple[tuple[str, int], ...] = field(compare=False, repr=False)

    def __str__(self) -> str:
        return self.text

    def __deepcopy__(self, memo: dict[int, Any]) -> "Condition":
        # Nothing in it can change, and copying the deepest tree would pass the recursion limit.
        return self

    def offset_of(self, name: str) -> int:
        """Where the text first names a column, in characters from 0.

        Args:
            name: The name of one of `columns`. Any other is a KeyError.
        """
        return dict(self.offsets)[name]

    def in_zone(self, name: str) -> "Condition":
        """The same condition, with its times that have no zone read in another zone.

        Args:
            name: A time zone, such as "America/New_York".
        """
        return self if name == self.timezone else parse_condition(self.text, name)

    def evaluate(self, batch: pa.RecordBatch) -> NDArray[np.bool_]:
        """True for the rows where the condition is TRUE, and False where it is FALSE or NULL.

        Args:
            batch: Has each of `columns` under its label, already converted to its kind.
        """
        matches = self.root.evaluate(batch).fill_null(False)
        return np.asarray(matches.to_numpy(zero_copy_only=False), np.bool_)


def parse_condition(text: str, timezone: str = "UTC") -> Condition:
    """Parses a SQL condition, such as `status >= 500 AND method <> 'HEAD'`.

    Args:
        text: The condition, without the word WHERE.
        timezone: The zone in which to read the times in `text` that have no zone.

    Raises:
        ParseError: The text is wrong, is past a limit, or uses SQL that is not supported.
        ValueError: There is no such time zone.
    """
    if not isinstance(text, str):
        raise TypeError(f"a condition must be text, such as 'x > 1', not {type(text).__name__}")
    if len(text) > MAX_LENGTH:
        problem = f"a condition may have at most {MAX_LENGTH:,} characters, not {len(text):,}"
        raise ParseError.at(text, MAX_LENGTH, f"{problem}; IN is shorter than a chain of ORs")
    zone = find_zone(timezone)

    # This imports sqlglot, which is slow, and which a worker that only evaluates does not need.
    from .parse import parse

    root, columns, offsets = parse(text, zone)
    ordered = tuple(sorted(columns, key=lambda column: (column.name, column.label)))
    return Condition(text, timezone, ordered, root, tuple(offsets.items()))

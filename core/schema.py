"""The columns that measures and conditions read, and how each must be parsed for them."""

from dataclasses import dataclass
from enum import Enum

# The columns that a parsed batch may have beside those of its measures.
TIME = "$time"  # Each row's event time.
SIGN = "$sign"  # With deletions: 1 for a row that is put in, and -1 for one that is taken out.
IS_EVENT = "$is_event"  # False for the second of the two rows that an update becomes.
START, END = "$start", "$end"  # In place of a time: the row's window, in microseconds.
EVENTS = "$events"  # For a row of earlier answers: how many events it stands for.
STATE = "$state:"  # Before a state's name: its bytes in such a row.


class Kind(Enum):
    """The type that a column is parsed as. A missing value is null in each.

    KEY is the column's own type in a transform, and text in the command. NUMBER is int64 or
    float64, and EXACT may also be a decimal. WEIGHT is a number that is not negative. ORDERED is a
    number or a time. ANY only tells whether a value is missing. HLL, THETA and KLL are sketches in
    the formats of Apache DataSketches, and ROW is the whole row.
    """

    KEY = "key"  # Its own type in a transform, and text in the command.
    TEXT = "text"  # string
    NUMBER = "number"  # int64 or float64
    INTEGER = "integer"  # int64
    EXACT = "exact"  # int64, float64 or decimal128: a number that parsing has not rounded.
    WEIGHT = "weight"  # A number that is not negative.
    ORDERED = "ordered"  # As EXACT, or as TIME for a column of times.
    TIME = "time"  # timestamp[us, UTC]
    BOOLEAN = "boolean"  # bool
    ANY = "any"  # Of any type, where all that matters is whether a value is missing.
    # binary: a sketch in one of the formats of Apache DataSketches.
    HLL = "hll"
    THETA = "theta"
    KLL = "kll"
    ROW = "row"  # The whole row, for a sample. Its name is empty.


@dataclass(frozen=True)
class Column:
    """A column of the input, and what it is read as.

    Args:
        name: Its name in the input. A field of a nested record has a dotted name.
        kind: What it is read as.
        strict: Whether a value that cannot be read so is a bad value. If not, it is just null.
        size: For sketches, the precision or the k with which they must be mergeable.
    """

    name: str
    kind: Kind = Kind.KEY
    strict: bool = True
    size: int | None = None

    @property
    def label(self) -> str:
        """Its name in a parsed batch, where one column of the input may be there in many kinds."""
        return f"{self.kind.value}{self.size or ''}{'' if self.strict else '?'}:{self.name}"

"""What a predicate can be applied to, each with its place in the text for error messages."""

from dataclasses import dataclass

from .comparisons import Value
from .nodes import Node


@dataclass(frozen=True)
class Name:
    offset: int
    name: str
    is_double_quoted: bool


@dataclass(frozen=True)
class Literal:
    offset: int
    value: Value | None


@dataclass(frozen=True)
class Subcondition:
    """A condition in parentheses."""

    offset: int
    node: Node


Operand = Name | Literal | Subcondition

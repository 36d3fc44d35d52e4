"""Builds the node for each predicate, and decides what its columns are read as.

The input's types are not known yet, and in CSV all is text, so the other operand decides.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import tzinfo

from ..errors import ParseError
from ..schema import Column, Kind
from . import nodes
from .comparisons import Number, Operator, Value
from .nodes import Connective, Node
from .operands import Literal, Name, Operand, Subcondition
from .patterns import Pattern
from .times import Instant, read_time

_KINDS = {Number: Kind.NUMBER, Instant: Kind.TIME, str: Kind.TEXT, bool: Kind.BOOLEAN}
_NAME_HINT = "a column's name takes double quotes, not single ones"


class PredicateBuilder:
    """Has a method for each kind of predicate, and notes the columns that they read.

    Args:
        text: The whole condition, for error messages.
        zone: The zone of times that have none.
    """

    def __init__(self, text: str, zone: tzinfo) -> None:
        self._text = text
        self._zone = zone
        self.columns: set[Column] = set()

    def boolean(self, operand: Operand) -> Node:
        """An operand that stands where a condition must."""
        if isinstance(operand, Subcondition):
            return operand.node
        if isinstance(operand, Name):
            return self._compare_with_value(operand, Operator.EQ, True)
        if operand.value is None or isinstance(operand.value, bool):
            return nodes.Constant(operand.value)
        raise self._error(operand, f"a value must be compared with a column; {_NAME_HINT}")

    def compare(self, left: Operand, op: Operator, right: Operand) -> Node:
        match left, right:
            case Name() as name, Literal(value=value):
                return self._compare_with_value(name, op, value)
            case Literal(value=value), Name() as name:
                return self._compare_with_value(name, op.swapped, value)
            case Name() as first, Name() as second:
                return self._compare_columns(first, op, second)
            case Literal(value=Number() as x), Literal(value=Number() as y):  # The idiom `1 = 1`.
                return nodes.Constant(op.holds(x.exact, y.exact))
            case Literal(), Literal():
                raise self._error(left, f"a comparison needs a column; {_NAME_HINT}")
        raise self._error(
            left if isinstance(left, Subcondition) else right,
            "a condition cannot be compared; test it with IS TRUE, IS FALSE or IS NULL",
        )

    def between(self, subject: Operand, low: Operand, high: Operand) -> Node:
        return Connective.AND.join(
            [self.compare(subject, Operator.GE, low), self.compare(subject, Operator.LE, high)]
        )

    def is_in(self, subject: Operand, items: Sequence[Operand]) -> Node:
        if not isinstance(subject, Name):
            return Connective.OR.join(self.compare(subject, Operator.EQ, item) for item in items)

        # The values of each kind take one look-up, however many they are.
        values: dict[Kind, list[Value]] = defaultdict(list)
        times: dict[str, Instant] = {}
        tests: list[Node] = []
        for item in items:
            if not isinstance(item, Literal) or item.value is None:
                tests.append(self.compare(subject, Operator.EQ, item))
            elif isinstance(item.value, str) and (time := read_time(item.value, self._zone)):
                times[item.value] = time
            else:
                values[_KINDS[type(item.value)]].append(item.value)
        for kind, members in values.items():
            tests.append(nodes.In(self._read(subject, kind), tuple(members)))
        if times:
            as_time = nodes.In(self._read(subject, Kind.TIME, strict=False), tuple(times.values()))
            as_text = nodes.In(self._read(subject, Kind.TEXT, strict=False), tuple(times))
            tests.append(Connective.COALESCE.join([as_time, as_text]))
        return Connective.OR.join(tests)

    def like(
        self, subject: Operand, pattern: Operand, escape: Operand | None, ignore_case: bool
    ) -> Node:
        if not isinstance(subject, Name):
            raise self._error(subject, f"LIKE needs a column on its left; {_NAME_HINT}")
        if not isinstance(pattern, Literal) or not isinstance(pattern.value, str):
            raise self._error(pattern, "a LIKE pattern must be text in single quotes, such as 'a%'")
        character = None
        if escape is not None:
            value = escape.value if isinstance(escape, Literal) else None
            if not isinstance(value, str) or len(value) != 1:
                raise self._error(escape, "ESCAPE takes one character in quotes, such as '!'")
            character = value
        try:
            compiled = Pattern.from_like(pattern.value, character, ignore_case)
        except ValueError as error:
            raise self._error(pattern, str(error)) from None
        return nodes.Like(self._read(subject, Kind.TEXT), compiled)

    def is_value(self, subject: Operand, value: bool | None) -> Node:
        """`IS NULL`, `IS TRUE` or `IS FALSE`."""
        if value is None and isinstance(subject, Name):
            return nodes.IsNull(self._read(subject, Kind.ANY))
        return nodes.Is(self.boolean(subject), value)

    def _compare_with_value(self, name: Name, op: Operator, value: Value | None) -> Node:
        if value is None:
            self._read(name, Kind.ANY)  # So that a misspelt name is still found.
            return nodes.Constant(None)
        if isinstance(value, str) and (time := read_time(value, self._zone)):
            as_time = nodes.CompareWithValue(self._read(name, Kind.TIME, strict=False), op, time)
            as_text = nodes.CompareWithValue(self._read(name, Kind.TEXT, strict=False), op, value)
            return Connective.COALESCE.join([as_time, as_text])
        return nodes.CompareWithValue(self._read(name, _KINDS[type(value)]), op, value)

    def _compare_columns(self, left: Name, op: Operator, right: Name) -> Node:
        # SQL would look for a column called GET in `method = "GET"`, which is rarely what is meant.
        if right.is_double_quoted and not left.is_double_quoted:
            name = right.name[:40]
            raise self._error(right, f"write '{name}' if this is text, or `{name}` if a column")
        return Connective.COALESCE.join(
            nodes.CompareColumns(
                self._read(left, kind, strict=False), op, self._read(right, kind, strict=False)
            )
            for kind in (Kind.NUMBER, Kind.TIME, Kind.TEXT)
        )

    def _read(self, name: Name, kind: Kind, strict: bool = True) -> Column:
        column = Column(name.name, kind, strict)
        self.columns.add(column)
        return column

    def _error(self, operand: Operand, problem: str) -> ParseError:
        return ParseError.at(self._text, operand.offset, problem)

"""Compares Arrow arrays. Arrow's own casts between int64 and float64 raise or round past 2^53."""

import math
import operator
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .times import Instant

_INT64_MIN, _INT64_MAX = -(2**63), 2**63 - 1


class Operator(Enum):
    """A comparison. Its value is the name of Arrow's function for it."""

    EQ = "equal"
    NE = "not_equal"
    LT = "less"
    LE = "less_equal"
    GT = "greater"
    GE = "greater_equal"

    @property
    def swapped(self) -> "Operator":
        """The operator that gives the same answer when the two sides change places."""
        return _SWAPPED.get(self, self)

    def holds(self, left: Any, right: Any) -> bool:
        return bool(getattr(operator, self.name.lower())(left, right))

    def apply(self, left: pa.Array, right: pa.Array | pa.Scalar) -> pa.Array:
        return pc.call_function(self.value, [left, right])


_SWAPPED = {
    Operator.LT: Operator.GT,
    Operator.LE: Operator.GE,
    Operator.GT: Operator.LT,
    Operator.GE: Operator.LE,
}


@dataclass(frozen=True)
class Number:
    """A number in a condition.

    Args:
        exact: Its value as written, which integers are compared with.
        as_data: The int64 or float64 that the same digits would be in the input. Floats are
            compared with this, so that `price = 0.1` matches the float nearest to 0.1.
    """

    exact: Decimal
    as_data: int | float

    @classmethod
    def from_text(cls, text: str) -> "Number":
        exact = Decimal(text)
        if text.lstrip("+-").isdigit() and _INT64_MIN <= exact <= _INT64_MAX:
            return cls(exact, int(exact))
        return cls(exact, float(text))


Value = Number | Instant | str | bool


def compare_with_value(op: Operator, array: pa.Array, value: Value) -> pa.Array:
    """`array` has the type that goes with the value: int64 or float64 for a number, and so on."""
    if not isinstance(value, Number):
        return op.apply(array, pa.scalar(_to_python(value), array.type))
    nearest, number = _nearest(value, array.type)
    if nearest != number:
        # No value of the array's type equals the number, or lies between it and `nearest`.
        if op in (Operator.EQ, Operator.NE):
            return _where_valid(array, op is Operator.NE)
        if op in (Operator.LT, Operator.LE):
            op = Operator.LE if nearest < number else Operator.LT
        else:
            op = Operator.GT if nearest < number else Operator.GE
    return op.apply(array, pa.scalar(nearest, array.type))


def compare_arrays(op: Operator, left: pa.Array, right: pa.Array) -> pa.Array:
    if pa.types.is_floating(left.type) and pa.types.is_integer(right.type):
        return _compare_integers_with_floats(op.swapped, right, left)
    if pa.types.is_integer(left.type) and pa.types.is_floating(right.type):
        return _compare_integers_with_floats(op, left, right)
    return op.apply(left, right)


def is_in(array: pa.Array, values: Collection[Value]) -> pa.Array:
    """As in SQL, and unlike Arrow's function of this name, null where the array is."""
    members: list[Any] = []
    for value in values:
        if isinstance(value, Number):
            nearest, number = _nearest(value, array.type)
            if nearest == number:
                members.append(nearest)
        else:
            members.append(_to_python(value))
    if pa.types.is_floating(array.type) and 0 in members:
        members += [0.0, -0.0]  # Arrow looks floats up by their bits.
    return _where_valid(array, pc.is_in(array, value_set=pa.array(members, array.type)))


def _to_python(value: Instant | str | bool) -> int | str:
    return value.microseconds if isinstance(value, Instant) else value


def _nearest(number: Number, array_type: pa.DataType) -> tuple[int | float, Decimal | int | float]:
    """A value of the type with no other between it and the number, and the number to compare."""
    if pa.types.is_floating(array_type):
        return float(number.as_data), number.as_data
    return math.floor(
        max(Decimal(_INT64_MIN), min(number.exact, Decimal(_INT64_MAX)))
    ), number.exact


def _where_valid(array: pa.Array, answer: pa.Array | bool) -> pa.Array:
    return pc.if_else(array.is_valid(), answer, pa.scalar(None, pa.bool_()))


def _compare_integers_with_floats(op: Operator, integers: pa.Array, floats: pa.Array) -> pa.Array:
    # Rounding keeps the order, so only a tie after rounding can be wrong. The float in a tie is
    # a whole number, which int64 holds unless it is 2^63.
    rounded = integers.cast(pa.float64(), safe=False)
    is_tie = pc.equal(rounded, floats)
    is_too_large = pc.equal(floats, 2.0**63)
    whole = pc.if_else(pc.and_not(is_tie, is_too_large), floats, 0.0).cast(pa.int64(), safe=False)
    in_tie = pc.if_else(is_too_large, op.holds(_INT64_MAX, 2**63), op.apply(integers, whole))
    return pc.if_else(is_tie, in_tie, op.apply(rounded, floats))

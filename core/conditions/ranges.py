"""Tells from the least and greatest values of some rows that none of them meets a condition."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from . import nodes
from .comparisons import Operator, Value, compare_with_value
from .condition import Condition
from .nodes import Connective, Node

_Answers = set[bool | None]
_MOST_VALUES = 100  # Of an IN, each of which is compared with the range.


class ValueRange(NamedTuple):
    ends: pa.Array  # The least and the greatest value, or bounds on them. Neither is null.
    has_nulls: bool


def may_match(condition: Condition, ranges: Mapping[str, ValueRange]) -> bool:
    """`ranges` has what is known of the condition's columns, by label."""
    return True in _answers(condition.root, ranges)


def _answers(node: Node, ranges: Mapping[str, ValueRange]) -> _Answers:
    """All that the node can give, and perhaps more."""
    match node:
        case nodes.Constant(value):
            return {value}
        case nodes.Not(operand):
            return {None if x is None else not x for x in _answers(operand, ranges)}
        case nodes.Is(operand, value):
            return {x is value for x in _answers(operand, ranges)}
        case nodes.Chain(connective, (first, *rest)):
            answers = _answers(first, ranges)
            for operand in rest:
                answers = _joined(connective, answers, _answers(operand, ranges))
            return answers
        case nodes.IsNull(column) if column.label in ranges:
            return {False, ranges[column.label].has_nulls}
        case nodes.CompareWithValue(column) | nodes.In(column) | nodes.Like(column):
            if known := ranges.get(column.label):
                answers = _within(node, column.label, known.ends)
                return answers | {None} if known.has_nulls else answers
    return {True, False, None}


def _joined(connective: Connective, left: _Answers, right: _Answers) -> _Answers:
    sides = [pa.array(side, pa.bool_()) for side in zip(*product(left, right), strict=True)]
    return set(pc.call_function(connective.value, sides).to_pylist())


def _within(node: Node, label: str, ends: pa.Array) -> _Answers:
    answers = set(node.evaluate(pa.record_batch({label: ends})).to_pylist())
    if ends[0] == ends[1]:
        return answers
    match node:
        case nodes.CompareWithValue(op=Operator.EQ | Operator.NE, value=value):
            return {True, False} if _encloses(ends, value) else answers
        case nodes.CompareWithValue():
            return answers
        case nodes.In(values=values) if len(values) <= _MOST_VALUES:
            return {True, False} if any(_encloses(ends, x) for x in values) else answers
    return {True, False}


def _encloses(ends: pa.Array, value: Value) -> bool:
    is_below, is_above = (compare_with_value(op, ends, value) for op in (Operator.LE, Operator.GE))
    return bool(is_below[0].as_py() and is_above[1].as_py())

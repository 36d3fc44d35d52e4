"""The nodes of a condition's tree. Each gives an Arrow boolean array, with null for SQL's NULL."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

import pyarrow as pa
import pyarrow.compute as pc

from ..schema import Column
from .comparisons import Operator, Value, compare_arrays, compare_with_value, is_in
from .patterns import Pattern


class Node(ABC):
    @abstractmethod
    def evaluate(self, batch: pa.RecordBatch) -> pa.Array:
        """Its value in each row."""


@dataclass(frozen=True)
class Constant(Node):
    value: bool | None

    def evaluate(self, batch: pa.RecordBatch) -> pa.Array:
        return pa.repeat(pa.scalar(self.value, pa.bool_()), batch.num_rows)


@dataclass(frozen=True)
class IsNull(Node):
    column: Column

    def evaluate(self, batch: pa.RecordBatch) -> pa.Array:
        return batch.column(self.column.label).is_null()


@dataclass(frozen=True)
class CompareWithValue(Node):
    column: Column
    op: Operator
    value: Value

    def evaluate(self, batch: pa.RecordBatch) -> pa.Array:
        return compare_with_value(self.op, batch.column(self.column.label), self.value)


@dataclass(frozen=True)
class CompareColumns(Node):
    left: Column
    op: Operator
    right: Column

    def evaluate(self, batch: pa.RecordBatch) -> pa.Array:
        left, right = batch.column(self.left.label), batch.column(self.right.label)
        return compare_arrays(self.op, left, right)


@dataclass(frozen=True)
class In(Node):
    column: Column
    values: tuple[Value, ...]

    def evaluate(self, batch: pa.RecordBatch) -> pa.Array:
        return is_in(batch.column(self.column.label), self.values)


@dataclass(frozen=True)
class Like(Node):
    column: Column
    pattern: Pattern

    def evaluate(self, batch: pa.RecordBatch) -> pa.Array:
        return self.pattern.matches(batch.column(self.column.label))


@dataclass(frozen=True)
class Not(Node):
    operand: Node

    def evaluate(self, batch: pa.RecordBatch) -> pa.Array:
        return pc.invert(self.operand.evaluate(batch))


@dataclass(frozen=True)
class Is(Node):
    """`IS TRUE`, `IS FALSE` or `IS NULL` of a condition. It is never NULL itself."""

    operand: Node
    value: bool | None

    def evaluate(self, batch: pa.RecordBatch) -> pa.Array:
        answers = self.operand.evaluate(batch)
        if self.value is None:
            return answers.is_null()
        return pc.equal(answers, self.value).fill_null(False)


class Connective(Enum):
    """A way to join answers. Its value is the name of Arrow's function for it."""

    AND = "and_kleene"
    OR = "or_kleene"
    COALESCE = "coalesce"  # In each row, the first answer that is not NULL.

    def join(self, operands: Iterable[Node]) -> Node:
        flat: list[Node] = []
        for operand in operands:
            if isinstance(operand, Chain) and operand.connective is self:
                flat.extend(operand.operands)
            else:
                flat.append(operand)
        return flat[0] if len(flat) == 1 else Chain(self, tuple(flat))


@dataclass(frozen=True)
class Chain(Node):
    """One node for all of `a AND b AND c`, so that a long chain does not make a deep tree."""

    connective: Connective
    operands: tuple[Node, ...]

    def evaluate(self, batch: pa.RecordBatch) -> pa.Array:
        answers = self.operands[0].evaluate(batch)
        for operand in self.operands[1:]:
            answers = pc.call_function(self.connective.value, [answers, operand.evaluate(batch)])
        return answers

"""Parses a condition with sqlglot, and translates sqlglot's tree into ours."""

from datetime import tzinfo

from sqlglot import exp
from sqlglot.parser import Parser
from sqlglot.tokenizer_core import Token as SqlToken

from ..schema import Column
from .comparisons import Operator
from .nodes import Connective, Node, Not
from .operands import Literal, Name, Operand, Subcondition
from .predicates import PredicateBuilder
from .syntax import Group, group_tokens
from .tokens import tokenize

_OPERATORS: dict[type[exp.Expr], Operator] = {
    exp.EQ: Operator.EQ,
    exp.NEQ: Operator.NE,
    exp.LT: Operator.LT,
    exp.LTE: Operator.LE,
    exp.GT: Operator.GT,
    exp.GTE: Operator.GE,
}


def parse(text: str, zone: tzinfo) -> tuple[Node, set[Column], dict[str, int]]:
    """The tree, the columns that it reads, and where the text first names each."""
    translator = _Translator(PredicateBuilder(text, zone))
    root = translator.parse_group(group_tokens(text, tokenize(text, zone)))
    return translator.build.boolean(root), translator.build.columns, translator.offsets


class _Translator:
    """sqlglot sees each operand as a string literal that holds its place in a list.

    So it cannot take a column's name for a keyword, and each pair of parentheses can be parsed
    alone. Parsed together, they take so many stack frames that 50 pass the recursion limit.
    """

    def __init__(self, build: PredicateBuilder) -> None:
        self.build = build
        self.offsets: dict[str, int] = {}
        self._operands: list[Operand] = []
        self._parser = Parser()

    def parse_group(self, group: Group) -> Operand:
        tokens = []
        for item in group.items:
            if isinstance(item, Group):
                tokens.append(self._placeholder(self.parse_group(item)))
            elif item.operand is None:
                tokens.append(SqlToken(item.sql_type, item.spelling))
            else:
                if isinstance(item.operand, Name):
                    self.offsets.setdefault(item.operand.name, item.offset)
                tokens.append(self._placeholder(item.operand))
        (tree,) = self._parser.parse_into(exp.Condition, tokens)
        assert tree is not None
        if isinstance(tree, exp.Literal):
            return self._operand(tree)
        return Subcondition(group.offset, self._translate(tree))

    def _placeholder(self, operand: Operand) -> SqlToken:
        self._operands.append(operand)
        return SqlToken.string(str(len(self._operands) - 1))

    def _operand(self, placeholder: exp.Expr) -> Operand:
        return self._operands[int(placeholder.this)]

    def _translate(self, tree: exp.Expr) -> Node:
        if isinstance(tree, exp.Literal):
            return self.build.boolean(self._operand(tree))
        if isinstance(tree, exp.Not):
            return Not(self._translate(tree.this))
        if isinstance(tree, exp.And | exp.Or):
            # `flatten` walks the chain without recursion.
            operands = [self._translate(operand) for operand in tree.flatten()]
            return (Connective.AND if isinstance(tree, exp.And) else Connective.OR).join(operands)

        escape = None
        if isinstance(tree, exp.Escape):
            tree, escape = tree.this, self._operand(tree.expression)
        predicate = self._predicate(tree, escape)
        return Not(predicate) if tree.args.get("negate") else predicate

    def _predicate(self, tree: exp.Expr, escape: Operand | None) -> Node:
        subject = self._operand(tree.this)
        if isinstance(tree, exp.In):
            return self.build.is_in(subject, [self._operand(item) for item in tree.expressions])
        if isinstance(tree, exp.Between):
            low, high = self._operand(tree.args["low"]), self._operand(tree.args["high"])
            return self.build.between(subject, low, high)
        other = self._operand(tree.expression)
        if isinstance(tree, exp.Like | exp.ILike):
            return self.build.like(subject, other, escape, isinstance(tree, exp.ILike))
        if isinstance(tree, exp.Is):
            assert isinstance(other, Literal) and isinstance(other.value, bool | None)
            return self.build.is_value(subject, other.value)
        return self.build.compare(subject, _OPERATORS[type(tree)], other)

"""The text of `query --overlap`: stored sets, combined by `|`, `&` and `-`. It is never run."""

import ast
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from ...transforms.io.errors import DataError

MAX_SETS = 20
_MAX_LENGTH = 10_000
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.BitOr: operator.or_,
    ast.BitAnd: operator.and_,
    ast.Sub: operator.sub,
}
_FORM = "such as \"users(platform='web') & users(platform='mobile') - users(end='2024-01-08')\""


@dataclass(frozen=True)
class StoredSet:
    """A measure's keys in the groups that meet the conditions, and in a range of time."""

    measure: str
    conditions: tuple[str, ...] = ()
    start: str | None = None
    end: str | None = None


@dataclass(frozen=True)
class Combination:
    combine: Callable[[Any, Any], Any]
    left: "SetExpression"
    right: "SetExpression"


SetExpression = StoredSet | Combination


def parse_sets(text: str) -> SetExpression:
    """
    >>> parse_sets("users(city='Oslo', start='2024-01-01')")
    StoredSet(measure='users', conditions=('"city" = \\'Oslo\\'',), start='2024-01-01', end=None)
    """
    if len(text) > _MAX_LENGTH:
        raise DataError(f"--overlap takes at most {_MAX_LENGTH:,} characters")
    try:
        expression = _expression(ast.parse(text.strip(), mode="eval").body)
        if len(list(sets_in(expression))) > MAX_SETS:
            raise DataError(f"--overlap takes at most {MAX_SETS} sets")
    except (MemoryError, RecursionError, SyntaxError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        _refuse(text)
    return expression


def sets_in(expression: SetExpression) -> Iterator[StoredSet]:
    if isinstance(expression, StoredSet):
        yield expression
    else:
        yield from sets_in(expression.left)
        yield from sets_in(expression.right)


def evaluated(expression: SetExpression, sets: Mapping[StoredSet, Any]) -> Any:
    if isinstance(expression, StoredSet):
        return sets[expression]
    return expression.combine(evaluated(expression.left, sets), evaluated(expression.right, sets))


def _expression(node: ast.expr) -> SetExpression:
    match node:
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return Combination(_OPERATORS[type(sign)], _expression(left), _expression(right))
        case ast.Name(name):
            return StoredSet(name)
        case ast.Call(ast.Name(name), [], keywords):
            given = {own.arg or _refuse(ast.unparse(node)): _text(own.value) for own in keywords}
            start, end, where = (given.pop(name, None) for name in ("start", "end", "where"))
            equal = (f""""{column}" = '{x.replace("'", "''")}'""" for column, x in given.items())
            return StoredSet(name, (*equal, *filter(None, [where])), start, end)
    _refuse(ast.unparse(node))


def _text(node: ast.expr) -> str:
    if not (isinstance(node, ast.Constant) and type(node.value) in (str, int)):
        raise DataError(f"--overlap expected a value in quotes, not {ast.unparse(node)!r:.60}")
    return str(node.value)


def _refuse(text: str) -> NoReturn:
    raise DataError(f"--overlap expected sets joined by |, & and -, {_FORM}, not {text!r:.80}")

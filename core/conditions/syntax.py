"""Checks the order of a condition's tokens before sqlglot parses them.

sqlglot accepts much that SQL does not, such as `a BETWEEN 1 2` and `a IN (1,,2)`, and its errors
do not say what could have come next.
"""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

from ..errors import ParseError, did_you_mean
from .limits import MAX_NESTING
from .operands import Name
from .tokens import COMPARISON, END, KEYWORDS, NO_SUBQUERIES, OPERAND, QUOTING_HINT, Token


class _State(Enum):
    START = auto()
    AFTER_SUBJECT = auto()
    AFTER_NOT = auto()
    AFTER_IS = auto()
    AFTER_IS_NOT = auto()
    AFTER_IN = auto()
    ITEM = auto()
    AFTER_ITEM = auto()
    LOW_BOUND = auto()
    AFTER_LOW_BOUND = auto()
    PATTERN = auto()
    AFTER_PATTERN = auto()
    LAST_OPERAND = auto()
    COMPLETE = auto()


_CONNECTIVES = {"AND": _State.START, "OR": _State.START}
_NEGATABLE = {
    "IN": _State.AFTER_IN,
    "BETWEEN": _State.LOW_BOUND,
    "LIKE": _State.PATTERN,
    "ILIKE": _State.PATTERN,
}
_TRUTH_VALUES = dict.fromkeys(("NULL", "TRUE", "FALSE"), _State.COMPLETE)

# In each state, the tokens that may come and the state after each. A condition in parentheses
# may come wherever an operand may, and a condition may end wherever OR may come.
_TRANSITIONS: dict[_State, dict[str, _State]] = {
    _State.START: {OPERAND: _State.AFTER_SUBJECT, "NOT": _State.START},
    _State.AFTER_SUBJECT: {
        COMPARISON: _State.LAST_OPERAND,
        **_NEGATABLE,
        "IS": _State.AFTER_IS,
        "NOT": _State.AFTER_NOT,
        **_CONNECTIVES,
    },
    _State.AFTER_NOT: _NEGATABLE,
    _State.AFTER_IS: {**_TRUTH_VALUES, "NOT": _State.AFTER_IS_NOT},
    _State.AFTER_IS_NOT: _TRUTH_VALUES,
    _State.AFTER_IN: {"(": _State.ITEM},
    _State.ITEM: {OPERAND: _State.AFTER_ITEM},
    _State.AFTER_ITEM: {",": _State.ITEM, ")": _State.COMPLETE},
    _State.LOW_BOUND: {OPERAND: _State.AFTER_LOW_BOUND},
    _State.AFTER_LOW_BOUND: {"AND": _State.LAST_OPERAND},
    _State.PATTERN: {OPERAND: _State.AFTER_PATTERN},
    _State.AFTER_PATTERN: {"ESCAPE": _State.LAST_OPERAND, **_CONNECTIVES},
    _State.LAST_OPERAND: {OPERAND: _State.COMPLETE},
    _State.COMPLETE: _CONNECTIVES,
}

# These are column names, unless the next token shows that they were meant as SQL.
_MISUSED_WORDS = {
    "CASE": "CASE is not supported; write the cases with AND and OR",
    "EXISTS": NO_SUBQUERIES,
    "INTERVAL": "INTERVAL is not supported; write the time itself",
    "WHERE": "write the condition without the word WHERE",
}
_FUNCTION_HINT = "; compare the column itself, with ILIKE to ignore case"


class Group(NamedTuple):
    """What is inside a pair of parentheses other than those of IN, or the whole condition."""

    offset: int
    items: list["Token | Group"]
    depth: int = 0  # Just inside it.
    state_after: _State = _State.COMPLETE


def group_tokens(text: str, tokens: Iterable[Token]) -> Group:
    """Checks the tokens, and nests them by their parentheses."""
    state, depth = _State.START, 0
    groups = [Group(0, [])]
    previous = None
    for token in tokens:
        allowed, group = _TRANSITIONS[state], groups[-1]
        role = token.role
        if state in (_State.AFTER_IS, _State.AFTER_IS_NOT):
            role = token.spelling.upper()

        if role in allowed:
            group.items.append(token)
            if allowed[role] is _State.START:
                depth = depth + 1 if role == "NOT" else group.depth
            state = allowed[role]
        elif role == "(" and OPERAND in allowed:
            state, depth = _State.START, depth + 1
            groups.append(Group(token.offset, [], depth, allowed[OPERAND]))
        elif role == ")" and "OR" in allowed:
            if len(groups) == 1:
                raise ParseError.at(text, token.offset, "this ')' has no '(' before it; remove it")
            groups.pop()
            groups[-1].items.append(group)
            state, depth = group.state_after, group.depth - 1
        elif role == END and "OR" in allowed:
            if len(groups) > 1:
                raise ParseError.at(text, group.offset, "this '(' is never closed; add a ')'")
        else:
            raise _unexpected(text, token, previous, state)

        if depth > MAX_NESTING:
            problem = f"parentheses and NOT may be nested at most {MAX_NESTING} deep; remove some"
            raise ParseError.at(text, token.offset, problem)
        previous = token
    return groups[0]


def _unexpected(text: str, token: Token, previous: Token | None, state: _State) -> ParseError:
    if previous is None and token.role == END:
        return ParseError.at(text, 0, "the condition is empty; write one such as x > 1")
    allowed = _TRANSITIONS[state]
    suggestion = ""
    if isinstance(token.operand, Name):
        suggestion = did_you_mean(token.spelling, filter(str.isupper, allowed))
    if previous and not suggestion and (problem := _misused_name(previous, token, state)):
        return ParseError.at(text, previous.offset, problem)

    if OPERAND in allowed:
        before = previous.role if previous else None
        if token.role in KEYWORDS:
            suggestion = QUOTING_HINT
        elif before == "NOT":
            suggestion = "; if NOT is a column's name, put it in double quotes"
    elif state is _State.COMPLETE and token.role in (COMPARISON, "IS"):
        suggestion = "; join comparisons with AND, and put one in parentheses before IS"
    *others, last = (role if role[0].isalpha() else repr(role) for role in allowed)
    expected = f"{', '.join(others)} or {last}" if others else last
    found = END if token.role == END else repr(token.spelling[:40])
    return ParseError.at(text, token.offset, f"expected {expected}, but found {found}{suggestion}")


def _misused_name(name: Token, following: Token, state: _State) -> str | None:
    """The problem, if the token after a column's name shows that no column was meant."""
    if not isinstance(name.operand, Name) or following.role not in (OPERAND, "("):
        return None
    if problem := _MISUSED_WORDS.get(name.spelling.upper()):
        return problem
    keywords = ["NOT"] if state is _State.AFTER_SUBJECT else []
    if following.role == "(":
        suggestion = did_you_mean(name.spelling, keywords) or _FUNCTION_HINT
        return f"functions such as {name.spelling[:40]}() are not supported{suggestion}"
    if following.spelling.startswith("'"):
        keywords = ["DATE", "TIMESTAMP"]
    if suggestion := did_you_mean(name.spelling, keywords):
        return f"{name.spelling!r} is not a keyword{suggestion}"
    return None

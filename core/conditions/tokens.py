"""Splits a condition into tokens with sqlglot, and refuses by name what is not supported."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from decimal import InvalidOperation
from typing import ClassVar

from sqlglot.errors import TokenError
from sqlglot.tokenizer_core import Token as SqlToken
from sqlglot.tokenizer_core import TokenType
from sqlglot.tokens import Tokenizer

from ..errors import ParseError
from .comparisons import Number
from .operands import Literal, Name
from .times import DATE, read_time

# The roles of tokens, beside keywords and punctuation, whose role is their spelling in capitals.
OPERAND = "a column or a value"
COMPARISON = "a comparison"
END = "the end"

QUOTING_HINT = "; if it is a column's name, put it in double quotes"
NO_SUBQUERIES = "subqueries are not supported; list the values, as in x IN (1, 2)"
_PART_HINT = "; put text or a time in single quotes, and a column's name in double quotes"

KEYWORDS = ("AND", "OR", "NOT", "IN", "BETWEEN", "LIKE", "ILIKE", "ESCAPE", "IS")
_CONSTANTS = {"NULL": None, "TRUE": True, "FALSE": False}
_COMPARISONS = {
    "=": TokenType.EQ,
    "==": TokenType.EQ,
    "<>": TokenType.NEQ,
    "!=": TokenType.NEQ,
    "<": TokenType.LT,
    "<=": TokenType.LTE,
    ">": TokenType.GT,
    ">=": TokenType.GTE,
}
_PUNCTUATION = ("(", ")", ",")
_SQL_FOR_SIGNS = {
    "&&": "AND",
    "&": "AND",
    "||": "OR",
    "|": "OR",
    "!": "NOT",
    "=>": ">=",
    "=<": "<=",
    "===": "=",
    "!==": "<>",
    "~": "LIKE",
    "=~": "LIKE",
    "[": "a list in parentheses",
}
_REFUSALS = {
    ";": "several statements are not supported; remove the ';', and join conditions with AND or OR",
    "::": "casts are not supported; a column is read as the type of the value it is compared with",
    **{sign: f"{sign!r} is not supported; write {sql}" for sign, sql in _SQL_FOR_SIGNS.items()},
    **{sign: f"arithmetic ({sign!r}) is not supported{_PART_HINT}" for sign in "+-*/%^"},
}
# Taking these for columns would hide the mistake.
_FUNCTIONS_WITHOUT_PARENTHESES = ("CURRENT_DATE", "CURRENT_TIME", "CURRENT_TIMESTAMP")

_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_REST_OF_WORD = re.compile(r"[\w.$]*")
_SURROGATE = re.compile("[\ud800-\udfff]")
_NAME_PARTS = (TokenType.VAR, TokenType.IDENTIFIER)


@dataclass(frozen=True)
class Token:
    """A keyword, a sign, or a whole operand such as `a.b`, `-1.5` or `DATE '2024-01-31'`."""

    role: str
    spelling: str
    offset: int
    sql_type: TokenType = TokenType.UNKNOWN
    operand: Name | Literal | None = None


class _Tokenizer(Tokenizer):
    """Knows no words, where sqlglot's own knows hundreds that are also ordinary column names."""

    IDENTIFIERS: ClassVar[list[str | tuple[str, str]]] = ['"', "`"]
    KEYWORDS: ClassVar[dict[str, TokenType]] = {
        **_COMPARISONS,
        **{sign: TokenType.UNKNOWN for sign in _REFUSALS if len(sign) > 1},
    }


def tokenize(text: str, zone: tzinfo) -> Iterator[Token]:
    """The tokens, then END. An error waits until its token is reached, so the first is reported."""
    if surrogate := _SURROGATE.search(text):
        raise ParseError.at(text, surrogate.start(), "this is not Unicode; check the encoding")
    return _Scanner(text, zone).tokens()


class _Scanner:
    def __init__(self, text: str, zone: tzinfo) -> None:
        self._text = text
        self._zone = zone
        self._end = 0  # Of what has been taken.
        tokenizer = _Tokenizer()
        try:
            self._rest = deque(tokenizer.tokenize(text))
        except TokenError:
            # `_check_skipped` reports whatever follows the last good token.
            self._rest = deque(tokenizer.tokens)

    def tokens(self) -> Iterator[Token]:
        token = None
        while self._rest:
            token = self._next(after_operand=token is not None and token.role in (OPERAND, ")"))
            yield token
        self._check_skipped(len(self._text))
        yield Token(END, "", len(self._text))

    def _next(self, after_operand: bool) -> Token:
        first = self._take()
        start, spelling = first.start, self._spelling(first)
        if first.token_type == TokenType.STRING:
            return self._operand(Literal(start, first.text))
        if first.token_type in _NAME_PARTS:
            return self._word(first)
        if _NUMBER.match(self._text, start):
            return self._number(start, start, sign="")
        if spelling in ("+", "-") and not after_operand and self._rest:
            digits = self._rest[0].start
            if _NUMBER.match(self._text, digits):
                return self._number(start, digits, sign=spelling)
        if spelling in _COMPARISONS:
            return Token(COMPARISON, spelling, start, _COMPARISONS[spelling])
        if spelling in _PUNCTUATION:
            return Token(spelling, spelling, start, first.token_type)
        problem = _REFUSALS.get(spelling, f"{spelling[:40]!r} is not supported{_PART_HINT}")
        raise self._error(start, problem)

    def _word(self, first: SqlToken) -> Token:
        start = first.start
        parts = [self._name_part(first)]
        while self._is_at_dotted_part():
            self._take()
            parts.append(self._name_part(self._take()))
        spelling = self._text[start : self._end]
        word = spelling.upper()
        following = self._rest[0].token_type if self._rest else None
        if word in KEYWORDS:
            return Token(word, spelling, start, TokenType[word])
        if word in _CONSTANTS:
            return self._operand(Literal(start, _CONSTANTS[word]))
        if word in ("DATE", "TIMESTAMP") and following == TokenType.STRING:
            return self._time(start, word)
        if word == "SELECT" and not self._can_follow_a_column():
            raise self._error(start, NO_SUBQUERIES)
        if word in _FUNCTIONS_WITHOUT_PARENTHESES:
            raise self._error(start, f"{word} is not supported; write the time itself")
        return self._operand(Name(start, ".".join(parts), spelling.startswith('"')))

    def _is_at_dotted_part(self) -> bool:
        return (
            len(self._rest) >= 2
            and self._text.startswith(".", self._end)
            and self._rest[1].start == self._end + 1
            and self._rest[1].token_type in _NAME_PARTS
        )

    def _can_follow_a_column(self) -> bool:
        if not self._rest:
            return True
        return self._spelling(self._rest[0]).upper() in (*KEYWORDS, *_COMPARISONS, ")", ",")

    def _name_part(self, token: SqlToken) -> str:
        if not token.text:
            raise self._error(token.start, "a column's name cannot be empty; empty text is ''")
        if token.token_type == TokenType.VAR:
            # sqlglot puts any character that it does not know in a name, such as a curly quote.
            for offset, character in enumerate(token.text, token.start):
                if character != "$" and not f"_{character}".isidentifier():
                    raise self._error(offset, f"{character!r} is not supported{_PART_HINT}")
        return token.text

    def _number(self, start: int, digits: int, sign: str) -> Token:
        number = _NUMBER.match(self._text, digits)
        assert number
        rest = _REST_OF_WORD.match(self._text, number.end())
        assert rest
        spelling = self._text[start : rest.end()][:40]
        follows_name = _REST_OF_WORD.fullmatch(self._text[start - 1 : start] or " ")
        if rest[0] or (follows_name and spelling.startswith(".")):
            raise self._error(start, f"{spelling!r} is not a number{_PART_HINT}")
        while self._rest and self._rest[0].start < number.end():
            self._take()
        try:
            return self._operand(Literal(start, Number.from_text(sign + number[0])))
        except InvalidOperation:
            raise self._error(start, f"{spelling!r} needs a smaller exponent") from None

    def _time(self, start: int, keyword: str) -> Token:
        quoted = self._take()
        time = read_time(quoted.text, self._zone)
        if time is None or (keyword == "DATE" and not DATE.fullmatch(quoted.text)):
            example = "2024-01-31" if keyword == "DATE" else "2024-01-31 09:30:00"
            problem = f"{quoted.text[:40]!r} is not a valid {keyword}, such as {example!r}"
            raise self._error(quoted.start, problem)
        return self._operand(Literal(start, time))

    def _operand(self, operand: Name | Literal) -> Token:
        spelling = self._text[operand.offset : self._end]
        return Token(OPERAND, spelling, operand.offset, operand=operand)

    def _take(self) -> SqlToken:
        token = self._rest.popleft()
        self._check_skipped(token.start)
        self._end = token.end + 1
        return token

    def _check_skipped(self, until: int) -> None:
        """sqlglot gives no token for a comment, or for a quote that is never closed."""
        skipped = self._text[self._end : until].lstrip()
        if skipped.startswith(("--", "/*", "{#")):
            problem = "a comment could hide the rest of the condition; remove it"
            raise self._error(until - len(skipped), problem)
        if skipped:
            problem = "this quote is never closed; inside text, write a quote twice, as in 'it''s'"
            raise self._error(until - len(skipped), problem)

    def _spelling(self, token: SqlToken) -> str:
        return self._text[token.start : token.end + 1]

    def _error(self, offset: int, problem: str) -> ParseError:
        return ParseError.at(self._text, offset, problem)

"""Reads the text form of measures, such as `pages=top(url, k=10); sent=sum(bytes)`.

The text is parsed, never evaluated: it can only call a registered function, with constants.
"""

import ast
import inspect
import re
import warnings
from itertools import pairwise
from typing import Any, NamedTuple

from ..errors import ParseError, did_you_mean
from .measure import Measure
from .registry import FACTORIES

MAX_LENGTH = 100_000
MAX_NESTING = 3  # Of lists.

_CONSTANTS = {"True": True, "False": False, "None": None}
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>[-+]?(?>[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]))
        | (?P<name>[\w@$][\w@$.]*|\*)
        | (?P<string>'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")
        | (?P<mark>\S)
    )""",
    re.VERBOSE | re.DOTALL,
)
# What users of SQL and of other tools are likely to try.
_SYNONYMS = {
    "avg": "mean",
    "median": "quantiles",
    "percentile": "quantiles",
    "count_distinct": "distinct",
    "approx_count_distinct": "distinct",
    "uniq": "distinct",
    "std": "stddev",
}


class _Token(NamedTuple):
    kind: str
    text: str
    offset: int


def parse(text: str) -> Measure:
    """Makes one measure from its text, such as "top(url, k=10)".

    Raises:
        ParseError: The text is wrong. The message says where.
    """
    parser = _Parser(text)
    measure = parser.call()
    parser.expect("", "the end of the measure")
    return measure


def parse_named(text: str) -> dict[str, Measure]:
    """Makes measures from text such as "pages=top(url, k=10); sent=sum(bytes)".

    Raises:
        ParseError: The text is wrong. The message says where.
    """
    return _Parser(text).named_measures()


def locate_column(text: str, name: str) -> int | None:
    """Where the text of some measures first names a column, in characters from 0."""
    tokens = _tokens(text)
    for token, following in pairwise(tokens):
        if token.kind == "name" and token.text == name and following.text not in ("=", "("):
            return token.offset
        if token.kind == "string" and (found := re.search(_as_word(name), token.text)):
            return token.offset + found.start()
    return None


def _as_word(name: str) -> str:
    return rf"(?<![\w.]){re.escape(name)}(?![\w.])"


def _tokens(text: str) -> list[_Token]:
    """The last is empty."""
    tokens = []
    for found in _TOKEN.finditer(text.rstrip()):
        kind = str(found.lastgroup)
        tokens.append(_Token(kind, found[kind], found.start(kind)))
        if found[kind] in ("'", '"'):
            raise ParseError.at(text, found.start(kind), "this quote is never closed")
    return [*tokens, _Token("mark", "", len(text))]


class _Parser:
    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f"expected a measure or its text, such as 'count()', not {text!r}")
        if len(text) > MAX_LENGTH:
            problem = f"measures may have at most {MAX_LENGTH:,} characters, not {len(text):,}"
            raise ParseError.at(text, MAX_LENGTH, problem)
        self._text, self._tokens, self._position = text, _tokens(text), 0

    def named_measures(self) -> dict[str, Measure]:
        measures: dict[str, Measure] = {}
        while not measures or self._peek().text:
            token = self._peek()
            if token.kind not in ("name", "string") or self._peek(1).text != "=":
                raise self._error(token, "expected NAME=MEASURE, such as visitors=distinct(user)")
            if (name := str(self._value(0, as_name=True))) in measures:
                raise self._error(token, f"two measures are named {name!r}")
            self._position += 1
            measures[name] = self.call()
            if self._peek().text:
                self.expect(";", "';' before the next measure")
        return measures

    def call(self) -> Measure:
        function = self._next()
        if function.kind != "name":
            raise self._error(function, "expected a measure, such as distinct(user)")
        if function.text not in FACTORIES:
            raise self._error(function, _unknown_measure(function.text))
        factory = FACTORIES[function.text]
        self.expect("(", f"'(' after {function.text}")
        signature = inspect.signature(factory)
        arguments, keywords, places = self._arguments(function.text, signature)
        try:
            signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise self._error(function, f"{function.text}: {error}") from None
        try:
            return factory(*arguments, **keywords)
        except ParseError as error:
            raise self._error(places.get("where", function), f"in where, {error}") from None
        except (ArithmeticError, TypeError, ValueError) as error:
            # By convention, the message about an argument starts with its name.
            place = places.get(str(error).removeprefix("the ").partition(" ")[0], function)
            raise self._error(place, str(error)) from None

    def expect(self, mark: str, what: str, hint: str = "") -> None:
        if (token := self._next()).text != mark:
            found = repr(token.text) if token.text else "the end"
            raise self._error(token, f"expected {what}, not {found:.60}{hint}")

    def _arguments(
        self, function: str, signature: inspect.Signature
    ) -> tuple[list[Any], dict[str, Any], dict[str, _Token]]:
        """The positional and the keyword arguments, and where each parameter's is."""
        arguments: list[Any] = []
        keywords: dict[str, Any] = {}
        places: dict[str, _Token] = {}
        while not self._take(")"):
            token = self._peek()
            if token.kind == "name" and self._peek(1).text == "=":
                self._check_keyword(token, function, signature, keywords)
                self._position += 2
                keywords[token.text], places[token.text] = self._value(0), token
            elif keywords:
                raise self._error(token, "after a keyword argument, every argument needs a keyword")
            else:
                for name in list(signature.parameters)[len(arguments) :][:1]:
                    places[name] = token
                arguments.append(self._value(0))
            if self._peek().text != ")":
                hint = "quote a condition, or a name with spaces or signs"
                if token.text.lower() == "distinct":
                    hint = "SQL's COUNT(DISTINCT user) is distinct(user)"
                self.expect(",", "',' or ')'", f"; {hint}")
        return arguments, keywords, places

    def _check_keyword(
        self, token: _Token, function: str, signature: inspect.Signature, given: dict[str, Any]
    ) -> None:
        parameters = signature.parameters.values()
        known = [x.name for x in parameters if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY)]
        if token.text in given:
            raise self._error(token, f"{token.text} is given twice")
        if token.text not in known and not any(x.kind == x.VAR_KEYWORD for x in parameters):
            hint = did_you_mean(token.text, known) or f"; it takes {', '.join(known)}"
            raise self._error(token, f"{function} has no argument {token.text!r}{hint}")

    def _value(self, depth: int, as_name: bool = False) -> Any:
        token = self._next()
        if token.kind == "name":
            if self._peek().text == "(":
                raise self._error(token, "an argument is a column or a constant, and not a call")
            return token.text if as_name else _CONSTANTS.get(token.text, token.text)
        if token.kind != "mark":
            return self._constant(token)
        if token.text not in ("[", "("):
            raise self._error(token, "expected a column, a number, quoted text or a list")
        if depth == MAX_NESTING:
            raise self._error(token, f"lists may be nested at most {MAX_NESTING} deep")
        closing, items = "]" if token.text == "[" else ")", []
        while not self._take(closing):
            items.append(self._value(depth + 1))
            if self._peek().text != closing:
                self.expect(",", f"',' or '{closing}'")
        return items

    def _constant(self, token: _Token) -> Any:
        try:
            if token.kind == "number":
                return float(token.text) if re.search("[.eE]", token.text) else int(token.text)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # An unknown escape stays as it is, as in Python.
                return ast.literal_eval(re.sub(r"\r?\n", r"\\n", token.text))
        except (SyntaxError, ValueError):
            raise self._error(token, f"this is not a well-formed {token.kind}") from None

    def _peek(self, ahead: int = 0) -> _Token:
        return self._tokens[min(self._position + ahead, len(self._tokens) - 1)]

    def _next(self) -> _Token:
        token = self._peek()
        self._position += 1
        return token

    def _take(self, mark: str) -> bool:
        is_next = self._peek().text == mark
        self._position += is_next
        return is_next

    def _error(self, token: _Token, problem: str) -> ParseError:
        return ParseError.at(self._text, token.offset, problem)


def _unknown_measure(name: str) -> str:
    hint = did_you_mean(_SYNONYMS.get(name.lower(), name), FACTORIES)
    return (
        f"there is no measure {name!r:.60}{hint or '; there are ' + ', '.join(sorted(FACTORIES))}"
    )

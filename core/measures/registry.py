"""The functions that make measures, by the names that the text form calls them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec

import numpy as np

from .measure import Measure

_Arguments = ParamSpec("_Arguments")

FACTORIES: dict[str, Callable[..., Measure]] = {}


def register(factory: Callable[_Arguments, Measure]) -> Callable[_Arguments, Measure]:
    """Lets the text form call a function by its name, and gives each measure it makes its text.

    Args:
        factory: Makes a Measure from text, numbers, booleans, None and lists of these.
    """
    name = factory.__name__
    if name in FACTORIES and FACTORIES[name].__module__.startswith(__package__):
        raise ValueError(f"{name} is a built-in measure; give yours another name")

    @wraps(factory)
    def make(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Measure:
        given: Any = [_plain(value) for value in arguments]
        named: Any = {keyword: _plain(value) for keyword, value in keywords.items()}
        written = [*map(_text, given), *(f"{keyword}={_text(x)}" for keyword, x in named.items())]
        return replace(factory(*given, **named), text=f"{name}({', '.join(written)})")

    FACTORIES[name] = make
    return make


def _text(value: Any) -> str:
    """Its `repr`, but for infinity, whose `inf` would be read back as a column's name."""
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return repr(value).replace("inf", "1e999") if isinstance(value, float) else repr(value)


def _plain(value: Any) -> Any:
    """The value in the types whose `repr` the text form can read back."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Iterable) and not isinstance(value, (str, bytes, dict)):
        return [_plain(item) for item in value]
    return value

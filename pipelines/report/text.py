"""Values as they are shown on a terminal."""

import json
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

_FLOAT_DIGITS = 15  # A float gives back any decimal of so many digits as it was written.


def printable(text: str) -> str:
    """Keeps a file's text from moving the cursor or changing the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def printable_json(line: str) -> str:
    """The same in a line of JSON, whose meaning it keeps."""
    if line.isprintable():
        return line
    return "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in line)


def bounded_text(estimate: Mapping[str, Any]) -> str:
    value, lower, upper = (estimate.get(name) for name in ("value", "lower", "upper"))
    if lower == upper:
        return number_text(value, is_exact=lower is not None)
    return f"{_rounded(value)} ({_rounded(lower)} to {_rounded(upper)})"


def number_text(number: Any, is_exact: bool = False) -> str:
    """All its digits, unless it is a float that division or the like has given a long fraction."""
    if isinstance(number, int):
        return f"{number:,}"
    if isinstance(number, Decimal):
        text = f"{number:,f}"
        return text.rstrip("0").rstrip(".") if "." in text else text
    if not isinstance(number, float) or not math.isfinite(number):
        return _rounded(number)
    _, digits, exponent = (written := Decimal(repr(float(number)))).as_tuple()
    if 1e-4 <= abs(number) < 2**53 or number == 0:
        if is_exact or len(digits) <= _FLOAT_DIGITS or int(exponent) >= -6:
            return number_text(written)
    elif is_exact or len(digits) <= _FLOAT_DIGITS:
        return repr(float(number))
    return _rounded(number)


def _rounded(number: Any) -> str:
    if not isinstance(number, (int, float, Decimal)):
        return "none" if number is None else str(number)
    if isinstance(number, int):
        return f"{number:,}"
    return f"{number:,.0f}" if 1e5 <= abs(float(number)) < 2**53 else f"{float(number):,.6g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def clipped(value: Any) -> str:
    text = str(value)
    return text if len(text) <= 40 else text[:37] + "..."

"""Values as they are shown on a terminal."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any


def printable(text: str) -> str:
    """Keeps a file's text from moving the cursor or changing the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def bounded_text(estimate: Mapping[str, Any]) -> str:
    value, lower, upper = (estimate.get(name) for name in ("value", "lower", "upper"))
    if lower == upper:
        return number_text(value)
    return f"{number_text(value)} ({number_text(lower)} to {number_text(upper)})"


def number_text(number: Any) -> str:
    if not isinstance(number, (int, float, Decimal)):
        return "none" if number is None else str(number)
    return f"{number:,.0f}" if 1e5 <= abs(float(number)) < 1e18 else f"{float(number):,.6g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def clipped(value: Any) -> str:
    text = str(value)
    return text if len(text) <= 40 else text[:37] + "..."

"""Declares a command's flags on the fields of a dataclass, and checks their values."""

import argparse
import codecs
import dataclasses
import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from ...core.deletions.named_sums import Sum
from ...transforms.io.errors import UsageError
from ...transforms.io.formats.log_formats import log_format
from ...transforms.io.options import TIME_FORMATS


def flag(description: str, default: Any = dataclasses.MISSING, **settings: Any) -> Any:
    """A field with no default is required. `settings` go to argparse."""
    return dataclasses.field(default=default, metadata={"help": description, **settings})


def flags_of(options: type) -> list["dataclasses.Field[Any]"]:
    """A command hides an inherited flag by taking it out of its constructor."""
    return [field for field in dataclasses.fields(options) if field.init]


def default_text(field: "dataclasses.Field[Any]") -> str:
    default = field.default
    if default is dataclasses.MISSING or default is None or default is False:
        return ""
    return ",".join(default) if isinstance(default, tuple) else str(default)


def whole(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (re.fullmatch(r"\d{1,18}", text) and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(
                f"expected a whole number from {least:,} to {most:,}, not {text!r}"
            )
        return int(text)

    return parse


def not_negative(text: str, expected: str = "a number that is 0 or more") -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")
    return number


def fraction(text: str) -> float:
    expected = "a number above 0 and below 1"
    if not 0 < (number := not_negative(text, expected)) < 1:
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")
    return number


def large_count(text: str) -> int:
    expected = "a whole number from 1 to 1e18"
    if not 1 <= (number := not_negative(text, expected)) <= 1e18 or number % 1:
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")
    return int(number)


def sum_name(text: str) -> str:
    try:
        Sum.named(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def finite(text: str) -> str:
    """A number, kept as it was typed."""
    not_negative(text.removeprefix("-"), "a number")
    return text


def not_empty(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("it cannot be empty")
    return text


def byte_size(text: str) -> int:
    if not (match := re.fullmatch(r"([1-9]\d{0,14})([kmg]?)(?:i?b)?", text.lower())):
        raise argparse.ArgumentTypeError(f"expected a size such as 500KB or 64MB, not {text!r}")
    return int(match[1]) << {"": 0, "k": 10, "m": 20, "g": 30}[match[2]]


def size_text(text: str) -> str:
    """A size, kept as it was typed."""
    byte_size(text)
    return text


def host_and_port(text: str) -> tuple[str, int]:
    """
    >>> host_and_port("9464"), host_and_port("[::]:80")
    (('127.0.0.1', 9464), ('::', 80))
    """
    found = re.fullmatch(r"(?:(?:([-\w.]*)|\[([\da-fA-F:]+)\]):)?(\d{1,5})", text, re.ASCII)
    if not found or int(found[3]) > 65535:
        raise UsageError(f"--metrics_address is a PORT or HOST:PORT, such as 9464, not {text!r}")
    return found[1] or found[2] or "127.0.0.1", int(found[3])


def text_encoding(text: str) -> str:
    try:
        b"\xff\xfe\0\0".decode(text, "ignore")
        codecs.getincrementaldecoder(text)
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(
            f"expected an encoding such as cp1252, latin-1 or shift_jis, not {text!r}"
        ) from None
    return text


def delimiter(text: str) -> str:
    text = {"tab": "\t", "\\t": "\t"}.get(text, text)
    if code := re.fullmatch(r"\\(?:(?:x|u00)([0-9a-fA-F]{2})|([0-7]{3}))", text):  # As Hive's \001.
        text = chr(int(code[1], 16) if code[1] else int(code[2], 8))
    if len(text) != 1 or not text.isascii() or text in '\0"\r\n':
        raise argparse.ArgumentTypeError(f"expected one ASCII character, or tab, not {text!r}")
    return text


def time_format(text: str) -> str:
    if text in TIME_FORMATS:
        return text
    try:
        example = datetime(2001, 2, 3, tzinfo=UTC)
        if "%Z" in text:
            raise ValueError("a zone's name can mean several offsets; use %z or --timezone")
        if datetime.strptime(example.strftime(text), text).year != example.year:
            raise ValueError("it has no year")
    except (ValueError, re.error) as error:
        raise argparse.ArgumentTypeError(
            f"expected {', '.join(TIME_FORMATS)} or a strptime pattern, not {text!r}: {error}"
        ) from None
    return text


def log_layout(text: str) -> str:
    try:
        log_format(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


class Ranks(argparse.Action):
    """Splits ranks at commas or spaces, and keeps each as it was typed."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        ranks = tuple(dict.fromkeys(" ".join(values).replace(",", " ").split()))
        for rank in ranks or [""]:
            if not (re.fullmatch(r"(\d*\.)?\d+(e-\d+)?", rank) and float(rank) <= 1):
                raise argparse.ArgumentError(
                    self, f"expected ranks from 0 to 1, such as 0.5,0.99, not {rank!r}"
                )
        setattr(namespace, self.dest, ranks)

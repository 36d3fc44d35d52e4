"""Declares a command's flags on the fields of a dataclass, and builds its parser from them."""

import argparse
import dataclasses
import math
import re
from collections.abc import Callable
from typing import Any


def flag(description: str, default: Any = dataclasses.MISSING, **settings: Any) -> Any:
    """A field with no default is required. `settings` go to argparse."""
    return dataclasses.field(default=default, metadata={"help": description, **settings})


def add_flags(parser: argparse.ArgumentParser, options: type) -> None:
    for field in dataclasses.fields(options):
        settings = dict(field.metadata)
        if default := default_text(field):
            settings["help"] += f" (default: {default})"
        parser.add_argument(
            f"--{field.name}",
            required=field.default is dataclasses.MISSING,
            default=argparse.SUPPRESS,
            **settings,
        )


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


def not_negative(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise argparse.ArgumentTypeError(f"expected a number that is 0 or more, not {text!r}")
    return number


def not_empty(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("it cannot be empty")
    return text


def byte_size(text: str) -> int:
    if not (match := re.fullmatch(r"([1-9]\d{0,14})([kmg]?)(?:i?b)?", text.lower())):
        raise argparse.ArgumentTypeError(f"expected a size such as 500KB or 64MB, not {text!r}")
    return int(match[1]) << {"": 0, "k": 10, "m": 20, "g": 30}[match[2]]


class Ranks(argparse.Action):
    """Takes ranks apart at commas or spaces, and keeps each as it was typed."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        ranks = tuple(dict.fromkeys(" ".join(values).replace(",", " ").split()))
        for rank in ranks or [""]:
            if not (re.fullmatch(r"\d*\.?\d+(e-\d+)?", rank) and float(rank) <= 1):
                raise argparse.ArgumentError(
                    self, f"expected ranks from 0 to 1, such as 0.5,0.99, not {rank!r}"
                )
        setattr(namespace, self.dest, ranks)

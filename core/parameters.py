"""Checks on the numbers that callers choose."""

import math
import numbers


def whole_number(name: str, value: object, least: int, most: int) -> int:
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise TypeError(f"{name} must be a whole number, not {value!r}")
        value = int(value)
    if not least <= value <= most:
        raise ValueError(f"{name} must be from {least:,} to {most:,}, not {value:,}")
    return value


def real_number(name: str, value: object, least: float = 0, most: float = math.inf) -> float:
    if type(value) is not float:
        if type(value) is not int and (type(value) is bool or not isinstance(value, numbers.Real)):
            raise TypeError(f"{name} must be a number, not {value!r}")
        value = float(value)
    if not least <= value <= most:
        allowed = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ValueError(f"{name} must be {allowed}, not {value:g}")
    return value


def open_fraction(name: str, value: object) -> float:
    number = real_number(name, value, 0, 1)
    if number in (0, 1):
        raise ValueError(f"{name} must be above 0 and below 1, not {number:g}")
    return number


def size_for_error(name: str, needed: float, least: int, most: int) -> int:
    """Rounds up the size that an error calls for."""
    if needed > most:
        raise ValueError(
            f"that error needs a {name} of {needed:,.0f}, and the limit is {most:,}; "
            "allow a larger epsilon"
        )
    return max(least, math.ceil(needed))


def seed_of(value: object) -> int:
    return whole_number("seed", value, 0, 2**64 - 1)

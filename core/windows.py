"""Durations, and the arithmetic of fixed and sliding windows. Times are epoch microseconds."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .parameters import real_number

Duration: TypeAlias = str | float | timedelta
"""Seconds, a timedelta, or text such as "90s", "1h30m" or "7d"."""

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
MAX_OVERLAP = 10_000

_MICROSECOND = timedelta(microseconds=1)
_UNITS: dict[str, int | Fraction] = {
    "ms": Fraction(1, 1000),
    "s": 1,
    "m": 60,
    "h": 3600,
    "d": 86400,
    "w": 604800,
}
_PART = r"(\d+(?:\.\d+)?)(ms|[smhdw])"
_LONGEST = 100 * 366 * 86400
_FIRST_TIME, _LAST_TIME = (
    (limit.replace(tzinfo=timezone.utc) - EPOCH) // _MICROSECOND
    for limit in (datetime.min, datetime.max)
)


def microseconds(name: str, duration: Duration) -> int:
    seconds: Any
    if isinstance(duration, timedelta):
        seconds = Fraction(duration // _MICROSECOND, 10**6)
    elif not isinstance(duration, str):
        seconds = real_number(name, duration)
    elif re.fullmatch(r"\d+(\.\d+)?", duration):
        seconds = Fraction(duration)
    elif re.fullmatch(f"({_PART})+", duration):
        seconds = sum(Fraction(n) * _UNITS[unit] for n, unit in re.findall(_PART, duration))
    else:
        raise ValueError(f"{name} must be a duration such as 30s, 5m, 1h or 7d, not {duration!r}")
    if not Fraction(1, 1000) <= seconds <= _LONGEST:
        raise ValueError(f"{name} must be from 1 ms to 100 years, not {duration}")
    return round(Fraction(seconds) * 10**6)


def as_datetime(time: int) -> datetime:
    return EPOCH + time * _MICROSECOND


def as_microseconds(time: datetime) -> int:
    return (time - EPOCH) // _MICROSECOND


def epoch_microseconds(column: Any) -> NDArray[np.int64]:
    """Timestamps or dates without nulls, rounded down. Those far out of range stay out of it."""
    import pyarrow as pa

    if pa.types.is_date32(column.type):
        counts, scale = column.cast(pa.int32()).cast(pa.int64()).to_numpy(), 86400 * 10**6
    else:
        counts = column.cast(pa.int64()).to_numpy()
        scale = {"s": 10**6, "ms": 1000, "us": 1, "ns": 0}[getattr(column.type, "unit", "ms")]
    if scale > 1:
        counts = counts.clip(-(2**62) // scale, 2**62 // scale) * scale
    return np.asarray(counts if scale else counts // 1000)


@dataclass(frozen=True)
class Windows:
    """Window number i is [i * slide, i * slide + size)."""

    size: int
    slide: int

    @classmethod
    def of(cls, window: Duration, slide: Duration | None = None) -> "Windows":
        size = microseconds("window", window)
        step = size if slide is None else microseconds("slide", slide)
        if step > size:
            raise ValueError(
                f"a slide of {slide} is longer than the window of {window}, "
                "so events between windows would be lost"
            )
        if size > MAX_OVERLAP * step:
            raise ValueError(
                f"a window of {window} with a slide of {slide} puts each event in "
                f"{size // step:,} windows, and the limit is {MAX_OVERLAP:,}; use a longer slide"
            )
        return cls(size, step)

    def around(self, times: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The numbers of the first and the last window that hold each time."""
        last = times // self.slide
        return last if self.size == self.slide else (times - self.size) // self.slide + 1, last

    def out_of_range(self, times: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Which times may have a window that reaches outside the years 1 to 9999."""
        return (times < _FIRST_TIME + self.size) | (times > _LAST_TIME - self.size)

"""Durations, and fixed, sliding and calendar windows. Times are microseconds since 1970."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from .errors import did_you_mean
from .parameters import real_number

Duration: TypeAlias = str | float | timedelta
"""Seconds, a timedelta, or text such as "90s", "1h30m" or "7d"."""

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MAX_OVERLAP = 10_000

Times: TypeAlias = NDArray[np.int64]
Span: TypeAlias = tuple[int, int]  # A start and an end.
ALL_TIME: Span = (-(2**62), 2**62)  # The one window of events that have no time column.

_DAY = 86_400 * 10**6
_DAYS_IN = {"day": 1, "week": 7}
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
CALENDAR_UNITS = (*_DAYS_IN, *_MONTHS_IN)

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
FIRST_TIME, LAST_TIME = (
    (limit.replace(tzinfo=UTC) - EPOCH) // _MICROSECOND for limit in (datetime.min, datetime.max)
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
        least, most = -(2**62) // scale, 2**62 // scale
        is_within = least <= counts.min(initial=0) and counts.max(initial=0) <= most
        counts = (counts if is_within else counts.clip(least, most)) * scale
    return np.asarray(counts if scale else counts // 1000)


def find_zone(name: str) -> tzinfo:
    if name == "UTC":  # The default must work on a machine with no time zone database.
        return UTC
    if name not in (known := _zone_names()):
        hint = did_you_mean(str(name), sorted(known))
        raise ValueError(f"timezone {name!r} is no zone such as America/New_York{hint}")
    return ZoneInfo(name)


_zone_names = lru_cache(maxsize=1)(available_timezones)


class Windows(ABC):
    """Windows that cover all time. They are numbered in order, so a time is in a run of them."""

    @staticmethod
    def of(window: Duration, slide: Duration | None = None, zone: str = "UTC") -> "Windows":
        """`window` is a duration, or one of CALENDAR_UNITS, which follow the zone."""
        if window in CALENDAR_UNITS:
            if slide is not None:
                raise ValueError(f"a {window} cannot slide; give the window as a duration")
            find_zone(zone)
            return CalendarWindows(str(window), zone)
        if isinstance(window, str) and window.isalpha():
            raise ValueError(
                f"window must be a duration such as 30s, 5m, 1h or 7d, or one of "
                f"{', '.join(CALENDAR_UNITS)}, not {window!r}{did_you_mean(window, CALENDAR_UNITS)}"
            )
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
        return DurationWindows(size, step)

    @property
    @abstractmethod
    def longest(self) -> int:
        """No window is longer than this."""

    @property
    def overlap(self) -> int:
        """The most windows that one time is in."""
        return 1

    @abstractmethod
    def around(self, times: Times) -> tuple[Times, Times]:
        """The numbers of the first and the last window that hold each time."""

    @abstractmethod
    def starts(self, numbers: Times) -> Times: ...

    @abstractmethod
    def ends(self, numbers: Times) -> Times: ...

    def spans(self, times: Times) -> tuple[Times, Times]:
        """The start of the first window that holds each time, and the end of the last."""
        first, last = self.around(times)
        return self.starts(first), self.ends(last)

    def numbers(self, starts: Times, ends: Times) -> tuple[Times, Times]:
        """The first and the last window of each of these spans."""
        return self.around(starts)[1], self.around(ends - 1)[0]

    def last_closed(self, time: int) -> int:
        """The number of the last window that has ended by this time."""
        time = min(max(time, FIRST_TIME), LAST_TIME)
        return int(self.around(np.array([time]))[0][0]) - 1

    def out_of_range(self, times: Times) -> NDArray[np.bool_]:
        """Which times may have a window that reaches outside the years 1 to 9999."""
        return (times < FIRST_TIME + self.longest) | (times > LAST_TIME - self.longest)


@dataclass(frozen=True)
class DurationWindows(Windows):
    """Window number i is [i * slide, i * slide + size)."""

    size: int
    slide: int

    def out_of_range(self, times: Times) -> NDArray[np.bool_]:
        if (is_out := super().out_of_range(times)).any():
            near = is_out & (times >= FIRST_TIME) & (times <= LAST_TIME)
            starts, ends = self.spans(times[near])
            is_out[near] = (starts < FIRST_TIME) | (ends > LAST_TIME)
        return is_out

    @property
    def longest(self) -> int:
        return self.size

    @property
    def overlap(self) -> int:
        return -(-self.size // self.slide)

    def around(self, times: Times) -> tuple[Times, Times]:
        last = times // self.slide
        return last if self.size == self.slide else (times - self.size) // self.slide + 1, last

    def starts(self, numbers: Times) -> Times:
        return numbers * self.slide

    def ends(self, numbers: Times) -> Times:
        return numbers * self.slide + self.size


@dataclass(frozen=True)
class CalendarWindows(Windows):
    """The days, weeks from Monday, months, quarters or years of a time zone."""

    unit: str
    zone: str

    @property
    def longest(self) -> int:
        return (_DAYS_IN.get(self.unit, 0) + 31 * _MONTHS_IN.get(self.unit, 0) + 1) * _DAY

    def around(self, times: Times) -> tuple[Times, Times]:
        if not len(times):
            return times, times
        # No zone is a day from UTC, so a time's window is the one in UTC or one beside it.
        near = self._numbers_in_utc(_covering(times // _DAY))
        numbers = np.unique([near - 1, near, near + 1])
        found = numbers[np.searchsorted(self.starts(numbers), times, "right") - 1]
        return found, found

    def starts(self, numbers: Times) -> Times:
        distinct = _covering(numbers)
        starts = [_local_start(self.unit, self.zone, number) for number in distinct.tolist()]
        return np.array(starts, np.int64)[np.searchsorted(distinct, numbers)]

    def ends(self, numbers: Times) -> Times:
        return self.starts(numbers + 1)

    def _numbers_in_utc(self, days: Times) -> Times:
        if self.unit in _DAYS_IN:
            return (days + _days_from_monday(self.unit)) // _DAYS_IN[self.unit]
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        return months // _MONTHS_IN[self.unit]


def _covering(numbers: Times) -> Times:
    """Sorted, distinct numbers that include all of these. A short range needs no sort."""
    if len(numbers) and numbers.max() - numbers.min() < min(len(numbers), 1000):
        return np.arange(numbers.min(), numbers.max() + 1)
    return np.unique(numbers)


def _days_from_monday(unit: str) -> int:
    return 3 if unit == "week" else 0  # 1970 began on a Thursday.


@lru_cache(maxsize=2**16)
def _local_start(unit: str, zone: str, number: int) -> int:
    """Where the clocks skip midnight, a day starts as they jump. Of two midnights, at the first."""
    if unit in _DAYS_IN:
        day = number * _DAYS_IN[unit] - _days_from_monday(unit)
    else:
        month = np.datetime64(number * _MONTHS_IN[unit], "M")
        day = int(month.astype("datetime64[D]").astype(np.int64))
    midnight = as_datetime(min(max(day * _DAY, FIRST_TIME), LAST_TIME))
    offset = midnight.replace(tzinfo=find_zone(zone)).utcoffset()
    return day * _DAY - (offset or timedelta()) // _MICROSECOND

"""The keys that are not text, bytes, numbers or tuples, and the values that stand for missing ones.

Each reduces to one of those, or to a Part with a kind of its own. A stored key names no class, so
it is read back as a type of the standard library. pandas and Beam are never imported here: a value
of theirs can exist only if the caller has imported them.
"""

import dataclasses
import enum
import sys
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from typing import Any, Self
from uuid import UUID

import numpy as np
from numpy.typing import NDArray


class PartKind(enum.IntEnum):
    """These numbers are stored, and follow those in `_identity.pyx`."""

    DATE = 8
    NAIVE_DATETIME = 9
    INSTANT = 10
    NAIVE_TIME = 11
    AWARE_TIME = 12
    DURATION = 13
    UUID = 14
    DECIMAL = 15


@dataclasses.dataclass(slots=True)
class Part:
    kind: PartKind
    data: bytes


SECOND = 10**9
DAY = 86_400 * SECOND
NANOSECONDS_IN = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}

_NUMPY_UNITS = {"W": 7 * DAY, "D": DAY, "h": 3600 * SECOND, "m": 60 * SECOND, **NANOSECONDS_IN}
_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_MAX_DIGITS = 10_000  # Of a whole Decimal, which is expanded to an int.
_CALENDAR = range(-62_135_596_800, 253_402_300_800)  # The years 1 to 9999, in seconds.
_SECONDS = {
    PartKind.DATE: _CALENDAR,
    PartKind.NAIVE_DATETIME: _CALENDAR,
    PartKind.INSTANT: _CALENDAR,
    PartKind.NAIVE_TIME: range(86_400),
    PartKind.AWARE_TIME: range(-86_400, 2 * 86_400),
    PartKind.DURATION: range(-999_999_999 * 86_400, 10**9 * 86_400),
}


class NanosecondDatetime(datetime):
    """How a key comes back whose time has nanoseconds, which a plain datetime would drop."""

    nanosecond: int = 0

    @classmethod
    def of(cls, moment: datetime, nanosecond: int) -> Self:
        made = cls.combine(moment.date(), moment.timetz())
        made.nanosecond = nanosecond
        return made

    def _plain(self) -> datetime:
        return datetime.combine(self.date(), self.timetz())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, datetime):
            return NotImplemented
        return _datetime_part(self) == _datetime_part(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        # As pandas hashes the Timestamp that this equals.
        return hash(_since_1970(self) if self.nanosecond else self._plain())

    def __repr__(self) -> str:
        return f"NanosecondDatetime.of({self._plain()!r}, {self.nanosecond})"

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return NanosecondDatetime.of, (self._plain(), self.nanosecond)

    def isoformat(self, sep: str = "T", timespec: str = "auto") -> str:
        if timespec != "auto" or not self.nanosecond:
            return super().isoformat(sep, timespec)
        text = super().isoformat(sep, "microseconds")
        return f"{text[:26]}{self.nanosecond:03}{text[26:]}"


def is_missing_marker(value: object) -> bool:
    """Whether this is pandas' NA or NaT, NumPy's NaT, or a Decimal NaN."""
    if isinstance(value, (np.datetime64, np.timedelta64)):
        return bool(np.isnat(value))
    if isinstance(value, Decimal):
        return value.is_nan()
    pandas = sys.modules.get("pandas")
    return value is getattr(pandas, "NA", None) or value is getattr(pandas, "NaT", None)


def reduce_key(key: Any) -> Any:
    """A Part, None for a missing key, or another key that is the same as this one."""
    if isinstance(key, np.generic) and key.dtype.kind in "biuf":
        return float(key.item()) if key.dtype.kind == "f" else int(key.item())
    if is_missing_marker(key):
        return None
    if isinstance(key, datetime):
        return _datetime_part(key)
    if isinstance(key, date):
        return _time_part(PartKind.DATE, (key.toordinal() - _EPOCH.toordinal()) * DAY)
    if isinstance(key, time):
        return _time_of_day_part(key)
    if isinstance(key, timedelta):
        return _time_part(PartKind.DURATION, _nanoseconds(key) + getattr(key, "nanoseconds", 0))
    if isinstance(key, (np.datetime64, np.timedelta64)):
        return _numpy_time_part(key)
    if isinstance(key, UUID):
        return Part(PartKind.UUID, key.bytes)
    if isinstance(key, Decimal):
        return _reduce_decimal(key)
    if isinstance(key, enum.Enum):
        # An IntEnum or a StrEnum is its value, so the others are too, unless that would be missing.
        return key.name if key.value is None else key.value
    if _is_instance(key, "apache_beam.utils.timestamp", "Timestamp"):
        nanoseconds = key.nanos if hasattr(key, "nanos") else key.micros * 1000
        return _time_part(PartKind.INSTANT, nanoseconds)
    if _is_instance(key, "apache_beam.utils.timestamp", "Duration"):
        return _time_part(PartKind.DURATION, key.micros * 1000)
    if _is_instance(key, "apache_beam.pvalue", "Row"):
        return tuple(key)
    if hasattr(type(key), "__dataclass_params__") and key.__dataclass_params__.frozen:
        return tuple(getattr(key, field.name) for field in dataclasses.fields(key) if field.compare)
    raise TypeError(
        f"a key cannot be of type {type(key).__name__}; use text, bytes, a number, a date or time, "
        "a UUID, an Enum, or a tuple, Row or frozen dataclass of these"
    )


def key_of_part(kind: int, data: bytes) -> Any:
    """The key that a stored Part stands for. Raises ValueError if it stands for none."""
    try:
        if kind == PartKind.UUID:
            return UUID(bytes=data)
        if kind == PartKind.DECIMAL:
            return Decimal(data.decode("ascii"))
        seconds = int.from_bytes(data[:8], "big") - 2**63
        return _time_of(PartKind(kind), seconds * SECOND + int.from_bytes(data[8:], "big"))
    except (ArithmeticError, ValueError):
        raise ValueError("a key has an unknown form") from None


def time_parts(kind: PartKind, ticks: NDArray[np.int64], tick: int) -> NDArray[np.uint8]:
    """A row for each time with its Part's data, from counts of `tick` nanoseconds."""
    if len(ticks):
        _check_seconds(kind, int(ticks.min()) * tick // SECOND)
        _check_seconds(kind, int(ticks.max()) * tick // SECOND)
    if tick > SECOND:
        seconds, fraction = ticks * (tick // SECOND), np.zeros_like(ticks)
    else:
        seconds, fraction = np.divmod(ticks, SECOND // tick)
        fraction *= tick
    if kind == PartKind.NAIVE_TIME and (fraction % 1000).any():
        raise ValueError("a time of day with nanoseconds cannot be a key; cast it to microseconds")
    rows = np.empty(len(ticks), [("seconds", ">u8"), ("fraction", ">u4")])
    rows["seconds"], rows["fraction"] = seconds.view(np.uint64) ^ np.uint64(2**63), fraction
    return rows.view(np.uint8).reshape(-1, 12)


def _is_instance(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _time_part(kind: PartKind, nanoseconds: int) -> Part:
    """Big-endian, so that keys sort in order of time."""
    seconds, fraction = divmod(nanoseconds, SECOND)
    _check_seconds(kind, seconds)
    return Part(kind, ((seconds + 2**63) << 32 | fraction).to_bytes(12, "big"))


def _check_seconds(kind: PartKind, seconds: int) -> None:
    if seconds not in _SECONDS[kind]:
        raise ValueError(
            f"a key has a time of {seconds:,} seconds, which Python's datetime module cannot hold "
            "(its years are 1 to 9999); use the number as the key"
        )


def _nanoseconds(span: timedelta) -> int:
    return (span.days * 86_400 + span.seconds) * SECOND + span.microseconds * 1000


def _since_1970(moment: datetime) -> int:
    # By fields, since pandas' subclass overflows in arithmetic, and can have any year.
    days = date(moment.year, moment.month, moment.day).toordinal() - _EPOCH.toordinal()
    nanosecond: int = getattr(moment, "nanosecond", 0)
    return days * DAY + _since_midnight(moment) + nanosecond


def _since_midnight(clock: datetime | time) -> int:
    """In UTC, if it has a zone."""
    seconds = clock.hour * 3600 + clock.minute * 60 + clock.second
    offset = clock.utcoffset()
    return seconds * SECOND + clock.microsecond * 1000 - (_nanoseconds(offset) if offset else 0)


def _datetime_part(moment: datetime) -> Part:
    kind = PartKind.NAIVE_DATETIME if moment.utcoffset() is None else PartKind.INSTANT
    return _time_part(kind, _since_1970(moment))


def _time_of_day_part(clock: time) -> Part:
    kind = PartKind.NAIVE_TIME if clock.utcoffset() is None else PartKind.AWARE_TIME
    return _time_part(kind, _since_midnight(clock))


def _numpy_time_part(key: Any) -> Part:
    is_datetime = key.dtype.kind == "M"
    if is_datetime and np.datetime_data(key.dtype)[0] in ("Y", "M"):
        key = key.astype("datetime64[D]")
    unit, multiple = np.datetime_data(key.dtype)
    if unit not in _NUMPY_UNITS:
        raise ValueError(f"a key cannot be a {key.dtype}; use a unit from weeks to nanoseconds")
    kind = PartKind.DURATION
    if is_datetime:
        kind = PartKind.DATE if unit in ("W", "D") else PartKind.NAIVE_DATETIME
    return _time_part(kind, int(key.astype(np.int64)) * multiple * _NUMPY_UNITS[unit])


def _time_of(kind: PartKind, nanoseconds: int) -> Any:
    microseconds, nanosecond = divmod(nanoseconds, 1000)
    span = timedelta(microseconds=microseconds)
    if kind == PartKind.DURATION:
        return np.timedelta64(nanoseconds, "ns") if nanosecond else span
    if kind == PartKind.AWARE_TIME:
        # Python compares times without wrapping at midnight, so some have no equal in UTC.
        local = min(max(span, timedelta(0)), timedelta(days=1) - _MICROSECOND)
        return (_EPOCH + local).time().replace(tzinfo=timezone(local - span))
    moment = _EPOCH + span
    if kind == PartKind.DATE:
        return moment.date()
    if kind == PartKind.NAIVE_TIME:
        return moment.time()
    if kind == PartKind.INSTANT:
        moment = moment.replace(tzinfo=UTC)
    return NanosecondDatetime.of(moment, nanosecond) if nanosecond else moment


def _reduce_decimal(number: Decimal) -> Part | float:
    """Uses no operation that rounds to the context's precision."""
    if number.is_infinite() or number.is_zero():
        return float(number)
    sign, digits, exponent = number.as_tuple()
    significant = "".join(map(str, digits)).rstrip("0")
    power = int(exponent) + len(digits) - len(significant)
    if power >= 0:
        if len(significant) + power > _MAX_DIGITS:
            raise ValueError(f"a key cannot be a Decimal of over {_MAX_DIGITS:,} digits")
        return int(number)
    if Decimal.from_float(nearest := float(number)) == number:
        return nearest
    return Part(PartKind.DECIMAL, f"{'-' if sign else ''}{significant}E{power}".encode())

"""Reads the dates and times that a condition spells out."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.ASCII)
# What `datetime.fromisoformat` takes depends on the Python version, and includes '20240131',
# which is as likely to be an ID.
_TIME = re.compile(
    DATE.pattern + r"(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?P<zone>Z|UTC|(?P<sign>[+-])(?P<hours>\d\d)(?::?(?P<minutes>[0-5]\d))?)?)?",
    re.ASCII | re.IGNORECASE,
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Instant:
    microseconds: int  # Since 1970 in UTC.


def read_time(text: str, zone: tzinfo) -> Instant | None:
    """An ISO 8601 date or time, read in `zone` unless it has its own. None for any other text."""
    match = _TIME.fullmatch(text)
    if not match:
        return None
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    microsecond = int((match["fraction"] or "")[:6].ljust(6, "0"))
    try:
        if match["zone"]:
            offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
            zone = timezone(-offset if match["sign"] == "-" else offset)
        time = datetime(year, month, day, hour, minute, second, microsecond, zone)
    except ValueError:
        return None
    return Instant((time - _EPOCH) // timedelta(microseconds=1))

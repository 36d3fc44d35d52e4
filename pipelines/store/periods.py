"""The longer windows that stored ones are merged into. Times are microseconds since 1970."""

from datetime import datetime, timezone
from functools import lru_cache

from ...core.windows import as_datetime, as_microseconds, microseconds
from ...transforms.io.errors import DataError
from ...transforms.io.json_text import to_jsonable

Span = tuple[int, int]
ALWAYS = (-(2**62), 2**62)  # The window of a run with no time column, and of --window all.

_MONTHS = {"month": 1, "quarter": 3, "year": 12}


def time_text(time: int) -> str:
    return str(to_jsonable(as_datetime(time)))


def span_text(span: Span) -> str:
    return "all of time" if span == ALWAYS else f"the window {' to '.join(map(time_text, span))}"


@lru_cache(maxsize=4096)
def period_of(span: Span, window: str | None) -> Span:
    if window is None or window == "all":
        return span if window is None else ALWAYS
    if span == ALWAYS:
        raise DataError(f"the sketches have no times, so they cannot be put in --window {window}")
    try:
        period = _around(span[0], window)
        span_text(period)
    except (OverflowError, ValueError):
        raise DataError(f"--window {window} would reach outside the years 1 to 9999") from None
    if span[1] > period[1]:
        raise DataError(
            f"{span_text(span)} lies across the end of a --window {window}, at "
            f"{time_text(period[1])}, and a sketch cannot be split; give a multiple of its length"
        )
    return period


def _around(time: int, window: str) -> Span:
    if window not in _MONTHS:
        size = microseconds("--window", window)
        return time - time % size, time - time % size + size
    day, months = as_datetime(time), _MONTHS[window]
    first = (12 * day.year + day.month - 1) // months * months
    start, end = (
        as_microseconds(datetime(month // 12, month % 12 + 1, 1, tzinfo=timezone.utc))
        for month in (first, first + months)
    )
    return start, end

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from beamsketch.core.windows import CALENDAR_UNITS, DurationWindows, Windows, microseconds


@pytest.mark.parametrize(
    "duration, seconds",
    [("500ms", 0.5), ("90", 90), ("1h30m", 5400), ("1.5d", 129600), (2, 2), (timedelta(7), 604800)],
)
def test_durations(duration, seconds):
    assert microseconds("window", duration) == seconds * 10**6


@pytest.mark.parametrize("duration", ["", "0s", "-1h", "1 hour", "1M", "1y", np.inf, np.nan, 1e-9])
def test_other_durations_are_refused(duration):
    with pytest.raises(ValueError, match="window must be"):
        microseconds("window", duration)


@pytest.mark.parametrize("size, slide", [(5, 5), (6, 2), (7, 3)])
def test_each_time_is_in_the_windows_that_hold_it(size, slide):
    times = np.arange(-20, 20)
    for time, first, last in zip(times, *DurationWindows(size, slide).around(times), strict=True):
        holding = [n for n in range(-30, 30) if n * slide <= time < n * slide + size]
        assert holding == list(range(first, last + 1))


def first_date(seconds, unit, zone):
    day = datetime.fromtimestamp(seconds, ZoneInfo(zone)).date()
    if unit in ("day", "week"):
        return day - timedelta(day.weekday() if unit == "week" else 0)
    months = {"month": 1, "quarter": 3, "year": 12}[unit]
    return date(day.year, (day.month - 1) // months * months + 1, 1)


@pytest.mark.parametrize("unit", CALENDAR_UNITS)
@pytest.mark.parametrize(
    "zone, year",
    [
        ("UTC", 1969),
        ("Europe/Paris", 2024),
        ("America/Sao_Paulo", 2017),  # The clocks change at midnight.
        ("America/Havana", 2023),  # One day has two midnights.
        ("Australia/Lord_Howe", 2023),  # They change by half an hour.
        ("Pacific/Apia", 2011),  # It had no 30 December.
        ("Asia/Kathmandu", 1985),
    ],
)
def test_a_calendar_window_is_all_the_times_of_its_local_dates(zone, year, unit):
    first = int(datetime(year, 1, 1, tzinfo=UTC).timestamp())
    seconds = first + np.arange(0, 400 * 86400, 7 * 1800)
    windows = Windows.of(unit, zone=zone)
    starts, ends = (x // 10**6 for x in windows.spans(seconds * 10**6))
    assert ((starts <= seconds) & (seconds < ends)).all()
    dates = (first_date(time, unit, zone) for time in seconds.tolist())
    spans = set(zip(dates, starts.tolist(), ends.tolist(), strict=True))
    assert len(spans) == len(set(starts))
    for own, start, end in spans:
        before, first, last, after = (
            first_date(time, unit, zone) for time in (start - 1, start, end - 1, end)
        )
        assert before < first == own == last < after


def test_a_window_closes_at_its_end_even_beside_a_day_that_was_skipped():
    windows = Windows.of("day", zone="Pacific/Apia")
    end = int(datetime(2011, 12, 30, 10, tzinfo=UTC).timestamp()) * 10**6
    (number,), _ = windows.around(np.array([end - 1]))
    assert windows.last_closed(end - 1) < number <= windows.last_closed(end)
    assert windows.last_closed(end) < windows.around(np.array([end]))[0][0]


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["mnth"], "did you mean 'month'"),
        (["day", "1h"], "cannot slide"),
        (["day", None, "America/NewYork"], "did you mean 'America/New_York'"),
    ],
)
def test_a_wrong_calendar_window_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Windows.of(*arguments)

from datetime import timedelta

import numpy as np
import pytest

from beamsketch.core.windows import DurationWindows, microseconds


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

"""The kernels that write numbers and times as text agree with Python."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest

from beamsketch.transforms.io.parsing.text import as_text

EPOCH = datetime(1970, 1, 1)


def test_an_integer_is_its_digits():
    values = [sign * (10**n + step) for n in range(19) for step in (-1, 0) for sign in (1, -1)]
    values += [-(2**63), 2**63 - 1]
    assert as_text(pa.array([0, *values, None])[1:]).to_pylist() == [*map(str, values), ""]
    assert as_text(pa.array([-128, None], pa.int8())).to_pylist() == ["-128", ""]


def test_a_float_is_its_shortest_digits_in_the_notation_of_arrows_cast():
    random = np.random.default_rng(0)
    sizes = random.normal(size=4000) * 10.0 ** random.integers(-9, 18, 4000)
    values = [float(f"{x:.{digits}g}") for x in sizes for digits in (1, 3, 9, 14, 15, 16, 17)]
    values += [np.nextafter(10.0**n, side) for n in range(-7, 17) for side in (0, np.inf)]
    values += [0.0, -0.0, 1e-5, 1e9, 1e15, 2.0**63, np.inf, -np.inf]
    cast = pa.array(values).cast(pa.string()).to_pylist()
    expected = [
        str(int(x)) if abs(x) < 2**63 and x == int(x) else text
        for x, text in zip(values, cast, strict=True)
    ]
    column = pa.array([1.5, *values, None, np.nan]).slice(1)
    assert as_text(column).to_pylist() == [*expected, "", ""]


@pytest.mark.parametrize("unit, ticks", [("s", 10**6), ("ms", 1000), ("us", 1)])
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_time_is_in_iso_8601(unit, ticks, zone):
    ends = [(x - EPOCH) // timedelta(microseconds=ticks) for x in (datetime.min, datetime.max)]
    counts = [*ends, 0, -1, *np.random.default_rng(1).integers(*ends, 3000).tolist()]
    times = [EPOCH + timedelta(microseconds=count * ticks) for count in counts]
    expected = [time.isoformat() + ("Z" if zone else "") for time in times]
    assert as_text(pa.array([*counts, None], pa.timestamp(unit, zone))).to_pylist() == [
        *expected,
        "",
    ]


def test_every_day_of_four_centuries_and_the_times_that_the_kernel_leaves():
    days = [date(1800, 1, 1) + timedelta(days=n) for n in range(146_097)]
    assert as_text(pa.array(days)).to_pylist() == list(map(str, days))
    assert as_text(pa.array(days[:3], pa.date64())).to_pylist() == list(map(str, days[:3]))
    assert as_text(pa.array([1, 1000], pa.timestamp("ns", UTC))).to_pylist() == [
        "1970-01-01T00:00:00.000000001Z",
        "1970-01-01T00:00:00.000001Z",
    ]
    assert as_text(pa.array([10**12], pa.timestamp("s"))).to_pylist() == ["33658-09-27T01:46:40"]

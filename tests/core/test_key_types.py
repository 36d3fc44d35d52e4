import dataclasses
import decimal
import enum
import pickle
import struct
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from typing import NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

import apache_beam as beam
import mmh3
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam.utils.timestamp import Duration, Timestamp

from beamsketch import core
from beamsketch.core.columns import keys_of
from beamsketch.core.key_types import key_of_part
from beamsketch.core.stable.totals import Totals


class Hit(NamedTuple):
    url: str
    day: date


@dataclasses.dataclass(frozen=True)
class Visit:
    url: str
    day: date
    note: str = dataclasses.field(default="", compare=False)


class Color(enum.Enum):
    RED = "red"
    UNKNOWN = None


class Status(enum.IntEnum):
    OK = 200


DAY = date(2024, 3, 1)
NOON = datetime(2024, 3, 1, 12)
NOON_UTC = NOON.replace(tzinfo=UTC)
NOON_SECONDS = 1_709_294_400
ID = UUID("12345678-1234-5678-1234-567812345678")


def zone(hours):
    return timezone(timedelta(hours=hours))


# Each list is one key, and starts with the value that it comes back as.
SAME = [
    [DAY, np.datetime64("2024-03-01"), np.datetime64("2024-03")],
    [date.min],
    [datetime(2024, 3, 1)],
    [datetime.max],
    [NOON, pd.Timestamp("2024-03-01 12:00"), np.datetime64("2024-03-01T12"), NOON.replace(fold=1)],
    [
        NOON_UTC,
        datetime(2024, 3, 1, 7, tzinfo=ZoneInfo("America/New_York")),
        pd.Timestamp("2024-03-01 21:00", tz="Asia/Tokyo"),
        Timestamp(NOON_SECONDS),
    ],
    [time(12)],
    [time(12, tzinfo=UTC), time(14, tzinfo=zone(2))],
    [time(0, tzinfo=zone(1)), time(1, tzinfo=zone(2))],
    [time(23, tzinfo=UTC)],
    [timedelta(hours=12), pd.Timedelta("12h"), np.timedelta64(720, "m"), Duration(43_200)],
    [timedelta(microseconds=-1)],
    [np.timedelta64(1500, "ns"), pd.Timedelta(1500)],
    [ID],
    [str(ID)],
    [ID.bytes],
    [200, Decimal("200.00"), Decimal("2E+2"), Status.OK],
    [0, Decimal("-0.00")],
    [10**40, Decimal("1E+40")],
    [1.5, Decimal("1.50")],
    [0.1, Decimal.from_float(0.1)],
    [Decimal("0.1"), Decimal("0.100")],
    [Decimal("-0.1")],
    [float("inf"), Decimal("Infinity")],
    ["red", Color.RED],
    ["UNKNOWN", Color.UNKNOWN],
    [("/a", DAY), Hit("/a", DAY), beam.Row(url="/a", day=DAY), Visit("/a", DAY, "a note")],
    [(None, ("/a", DAY), 2**70), (pd.NA, Visit("/a", DAY), Decimal(2**70))],
]


@pytest.mark.parametrize("summary", [core.FrequentItems, core.HeavyKeys])
def test_equal_values_are_one_key_and_come_back_from_bytes_as_a_standard_type(summary):
    counts = summary()
    counts.update_many([key for same in SAME for key in same])
    listed = core.from_bytes(counts.to_bytes()).top(99)
    found = {repr(key): n.value for key, n in listed}
    assert found == {repr(same[0]): len(same) for same in SAME}


def test_the_stable_classes_store_every_kind_of_key():
    weights = {same[-1]: n + 1 for n, same in enumerate(SAME)}
    expected = sorted(repr(same[0]) for same in SAME)
    for stepper in (core.StableTopK(99, 1), core.StablePPS(99, 1)):
        stepper.step(weights)
        assert sorted(map(repr, core.from_bytes(stepper.to_bytes()).members)) == expected
    totals = Totals()
    totals.update_many(list(weights))
    assert sorted(map(repr, core.from_bytes(totals.to_bytes()).totals())) == expected


@pytest.mark.parametrize(
    "key, kind, data",
    [
        (date(1970, 1, 2), 8, struct.pack(">QI", 2**63 + 86_400, 0)),
        (datetime(1969, 12, 31, 23, 59, 59, 5), 9, struct.pack(">QI", 2**63 - 1, 5000)),
        (NOON_UTC, 10, struct.pack(">QI", 2**63 + NOON_SECONDS, 0)),
        (time(0, 1), 11, struct.pack(">QI", 2**63 + 60, 0)),
        (time(0, tzinfo=zone(1)), 12, struct.pack(">QI", 2**63 - 3600, 0)),
        (timedelta(seconds=2), 13, struct.pack(">QI", 2**63 + 2, 0)),
        (ID, 14, bytes.fromhex("12345678" * 4)),
        (Decimal("-1.10"), 15, b"-11E-1"),
    ],
)
def test_a_key_hashes_as_its_documented_bytes(key, kind, data):
    stored = struct.pack("<BBI", 0xFF, kind, len(data)) + data
    assert keys_of([key]).hashes() == [mmh3.hash64(stored, seed=9001, signed=False)]


@pytest.mark.parametrize(
    "key, arrow_type",
    [
        (DAY, pa.date32()),
        (date(1900, 1, 1), pa.date64()),
        *[(NOON, pa.timestamp(unit)) for unit in ("s", "ms", "us", "ns")],
        (datetime(1969, 1, 1, 0, 0, 0, 5000), pa.timestamp("ms")),
        (NOON_UTC, pa.timestamp("us", "Asia/Tokyo")),
        (pd.Timestamp("2024-03-01 12:00:00.000000001"), pa.timestamp("ns")),
        (time(12, 30), pa.time32("s")),
        (time(12, 30, 0, 7), pa.time64("ns")),
        (timedelta(seconds=-1.5), pa.duration("ms")),
        (ID, pa.uuid()),
        (Decimal("0.1"), pa.decimal128(9, 4)),
        (Decimal("7"), pa.decimal256(50, 2)),
        (Hit("/a", DAY), pa.struct({"url": pa.string(), "day": pa.date32()})),
        (Hit("/a", None), pa.struct({"url": pa.string(), "day": pa.date32()})),
    ],
)
def test_an_arrow_array_hashes_as_the_list_of_its_values(key, arrow_type):
    array = pa.array([key, None, key, None], arrow_type)
    (expected,) = keys_of([key]).hashes()
    assert keys_of(array[1:]).hashes() == [None, expected, None]
    assert keys_of(array[:1]).hashes() == [expected]
    assert keys_of(array[:0]).hashes() == []


@pytest.mark.parametrize("unit", ["M", "D", "h", "s", "ns", "10s"])
@pytest.mark.parametrize("order", "<>")
def test_a_numpy_array_of_times_hashes_as_the_list_of_its_values(unit, order):
    array = np.array(["1960-03-01", "NaT"], f"M8[{unit}]").astype(f"{order}M8[{unit}]")
    key = date(1960, 3, 1) if unit in "MD" else datetime(1960, 3, 1)
    assert keys_of(array).hashes() == keys_of([key, None]).hashes()


def test_a_pandas_column_hashes_as_the_list_of_its_values():
    for keys in ([NOON_UTC, pd.NaT], [Hit("/a", DAY), pd.NA], [DAY, NOON], [Color.RED], [ID]):
        assert keys_of(pd.Series(keys)).hashes() == keys_of(keys).hashes()


@pytest.mark.parametrize("tz", [None, "UTC"])
def test_times_a_nanosecond_apart_stay_apart(tz):
    times = [pd.Timestamp(f"2024-03-01 12:00:00.00000000{n}", tz=tz) for n in (1, 2)]
    counts, top = core.FrequentItems(), core.StableTopK(2)
    counts.update_many(times)
    top.step(dict.fromkeys(times, 1))
    listed = [key for key, _ in core.from_bytes(counts.to_bytes()).top(9)]
    for keys in (
        listed,
        pickle.loads(pickle.dumps(listed)),
        core.from_bytes(top.to_bytes()).members,
    ):
        assert [key.isoformat() for key in keys] == [moment.isoformat() for moment in times]
        assert keys == times
        assert len(set(keys)) == 2
        assert counts.estimate(keys[0]).value == 1


def test_dates_of_equal_weight_are_listed_in_order_of_time():
    days = [date(1960, 1, 1) + timedelta(days=200 * n) for n in range(50)]
    counts = core.FrequentItems()
    counts.update_many(days[::-1])
    assert [day for day, _ in counts.top(50)] == days


def test_a_decimal_key_is_not_rounded_to_the_context():
    with decimal.localcontext(prec=2, traps=[decimal.FloatOperation, decimal.Inexact]):
        assert len(set(keys_of([Decimal("1.001"), Decimal("1.002")]).hashes())) == 2


@pytest.mark.parametrize("missing", [pd.NA, pd.NaT, np.datetime64("NaT", "s"), Decimal("NaN")])
def test_a_missing_marker_is_missing_as_a_key_a_value_an_item_and_a_weight(missing):
    distinct, ranks, sample = core.HyperLogLog(), core.KLL(), core.Reservoir(9)
    for summary in (distinct, ranks, sample):
        summary.update_many([1, missing])
    assert (distinct.estimate().value, ranks.count, sample.items()) == (1, 1, [1])
    counts = core.FrequentItems()
    counts.update_many(["a", missing], [2, missing])
    assert counts.total_weight == 2
    with pytest.raises(ValueError, match="missing or NaN"):
        counts.update("a", missing)


def test_a_missing_marker_inside_a_sampled_item_is_stored_as_none():
    sample = core.Reservoir(1)
    sample.update({"at": pd.NaT, "size": pd.NA})
    assert core.from_bytes(sample.to_bytes()).items() == [{"at": None, "size": None}]


@pytest.mark.parametrize(
    "batch, problem",
    [
        ([np.datetime64("12000-01-01")], "1 to 9999"),
        (np.array([2**62], "M8[D]"), "1 to 9999"),
        (pa.array([2**40], pa.timestamp("s")), "1 to 9999"),
        (pa.array([1], pa.time64("ns")), "cast it to microseconds"),
        ([np.timedelta64(1, "M")], "weeks to nanoseconds"),
        ([Decimal("1E+999999999")], "10,000 digits"),
    ],
)
def test_a_key_that_could_not_be_read_back_is_refused(batch, problem):
    with pytest.raises(ValueError, match=problem):
        keys_of(batch)


def test_a_dataclass_that_can_change_is_no_key():
    with pytest.raises(TypeError, match=r"type Mutable;.*frozen dataclass"):
        keys_of([dataclasses.make_dataclass("Mutable", ["x"])(1)])


@pytest.mark.parametrize("kind, data", [(8, b"\xff" * 12), (14, b"short"), (15, b"x"), (99, b"")])
def test_damaged_bytes_of_a_key_are_refused(kind, data):
    with pytest.raises(ValueError, match="unknown form"):
        key_of_part(kind, data)

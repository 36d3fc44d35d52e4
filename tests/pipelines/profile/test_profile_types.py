"""The type of a column, and the values that do not fit it."""

import math
from datetime import date, datetime
from decimal import Decimal
from itertools import product
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beamsketch.core.aggregation.partials import PartialAggregates
from beamsketch.core.profile.readings import Preferences
from beamsketch.core.profile.table import TableProfile
from beamsketch.transforms.io.options import ParseOptions
from beamsketch.transforms.io.parsing.numbers import readings
from beamsketch.transforms.profile.profiler import ColumnBatch, Profiler
from beamsketch.transforms.profile.values import selections
from tests.pipelines.profile.support import csv_text, fields, top

DAY = "2024-01-31T00:00:00Z"
LAST = "9999-12-31T23:59:59.999999Z"
BIG = 2**63 - 1


def row_of(values, name="x", **given):
    profiler = Profiler(ParseOptions(**given))
    profiler.add(ColumnBatch(len(values), {name: pa.array(values)}))
    partials = PartialAggregates.concat(list(profiler.partials()))
    return TableProfile.of(partials, Preferences(**given)).columns[name].row()


@pytest.mark.parametrize(
    "values, kind, missing, least, most",
    [
        (["1", " -2 ", "NA", "", "null", "-"], "number", 4, -2, 1),
        (["1e3", "0.1234567890123456789", "NaN"], "number", 1, 0.1234567890123456789, 1000),
        (["1,234.5", "999", "1'000"], "number", 0, 999, 1234.5),
        (["1.234,5", "1.235", "-0,5"], "number", 0, -0.5, 1235),
        ([str(BIG), str(BIG - 1), str(-BIG - 1)], "number", 0, -BIG - 1, BIG),
        ([str(10**30 + 1), "5"], "number", 0, 5, 10**30 + 1),
        (pa.array([2**64 - 1, 3], pa.uint64()), "number", 0, 3, 2**64 - 1),
        (["1e308", "-1e308"], "number", 0, -1e308, 1e308),
        ([Decimal("1.50"), None], "number", 1, 1.5, 1.5),
        (pa.array([0.1, math.nan], pa.float32()), "number", 1, 0.1, 0.1),
        (["0", "1"], "number", 0, 0, 1),
        (["02134", "90210"], "text", 0, None, None),
        (["+15551234567", "+15551234568"], "text", 0, None, None),
        (["192.168.100.200", "172.217.160.110"], "text", 0, None, None),
        (["1.2.10", "1.3.11"], "text", 0, None, None),
        (["12:30", "13:45:10"], "text", 0, None, None),
        (["inf", "Infinity"], "text", 0, None, None),
        (["NA", "US"], "text", 0, None, None),
        (["NA", ""], "text", 2, None, None),
        ([None, None], "text", 2, None, None),
        (["F", "F"], "text", 0, None, None),
        (["Y", "n", "NA"], "boolean", 1, None, None),
        (["TRUE", "true"], "boolean", 0, None, None),
        ([True, None, False], "boolean", 1, None, None),
        (["2024-01-31", "Jan 31, 2024", "N/A", "20240131T000000Z"], "time", 1, DAY, DAY),
        (["2024-01-31 01:00:00 Europe/Paris", "31JAN2024"], "time", 0, DAY, DAY),
        (["31/Jan/2024:00:00:00 +0000", "Wednesday, 31 January 2024"], "time", 0, DAY, DAY),
        (["31/01/2024", "01/02/2024"], "time", 0, DAY, "2024-02-01T00:00:00Z"),
        (["1/31/24", "2/1/24"], "time", 0, DAY, "2024-02-01T00:00:00Z"),
        (["31/01/2024", "01/31/2024"], "text", 0, None, None),
        ([date(2024, 1, 31), None], "time", 1, DAY, DAY),
        ([datetime.min, datetime.max], "time", 0, "0001-01-01T00:00:00Z", LAST),
    ],
)  # fmt: skip
def test_a_column_has_the_type_of_its_values(values, kind, missing, least, most):
    expected = [kind, missing, 0, least, most]
    assert fields(row_of(values), "type missing mismatched min max") == expected


@pytest.mark.parametrize(
    "value", ["1706659200", 1706659200000, 1706659200.0, 1706659200 * 10**9, 20240131]
)
def test_numbers_are_times_only_under_a_name_that_says_so(value):
    assert fields(row_of([value], "createdAt"), "type min p50") == ["time", DAY, DAY]
    assert fields(row_of([value], "x", time_column="x"), "type min") == ["time", DAY]
    assert row_of([value], "order")["type"] == "number"


def test_a_time_of_day_or_an_impossible_date_stays_a_number():
    assert row_of([517, 2359], "dep_time")["type"] == "number"
    assert row_of([20240131, 20240230], "date")["type"] == "number"


def test_a_guess_is_noted_and_a_flag_settles_it():
    dates = ["01/02/2024", "03/02/2024"]
    assert row_of(dates)["min"] == "2024-02-01T00:00:00Z" and "guess" in row_of(dates)["notes"][0]
    settled = row_of(dates, time_format="mdy", timezone="Asia/Tokyo")
    assert fields(settled, "min notes") == ["2024-01-01T15:00:00Z", ["read with the month first"]]
    assert row_of(["1,234"])["min"] == 1234 and "--decimal" in row_of(["1,234"])["notes"][0]
    assert row_of(["1,234"], decimal="comma")["min"] == 1.234
    assert fields(row_of(["1.234", "1.5"]), "min notes") == [1.234, []]
    serial = row_of(["45322", "soon"] + ["45322"] * 99, time_column="x", time_format="excel")
    assert fields(serial, "type min mismatched") == ["time", DAY, 1]


def test_the_bounds_of_a_quantile_hold_an_integer_that_a_float_cannot():
    row = row_of([BIG - 5000, BIG - 3001, BIG])
    assert row["p50_lower"] <= BIG - 3001 <= row["p50_upper"] and row["distinct"] == 3


@pytest.mark.parametrize("values", [[1.5, math.inf, -math.inf], ["1.5", "1e999", "-Infinity"]])
def test_an_infinity_is_counted_apart_and_leaves_a_column_of_numbers(values):
    row = row_of(values)
    assert fields(row, "type missing mismatched distinct max") == ["number", 0, 2, 3, 1.5]


def test_a_number_with_separators_is_read_as_summarize_reads_it():
    pieces = ["", "0", "1", "12", "234", "1234", ",", ".", " ", "-"]
    texts = sorted({"".join(parts).strip() for parts in product(pieces, repeat=4)})
    found = {x.measures[0]: x for x in selections(pa.array(texts), ParseOptions())}
    for separator in ("point", "comma"):
        values = found[separator].values.to_pylist()
        read = {texts[row]: values[row] for row in found[separator].rows}
        assert len(read) > 100
        assert read == {text: float(readings(text)[separator]) for text in read}


def test_odd_values_at_the_end_of_a_file_are_counted_and_cost_no_row(profile):
    rows = 60_000
    columns = {
        "one_odd": [*range(rows - 1), "oops"],
        "turns": [*range(rows - 5000), *["later"] * 5000],
        "day": ["01/02/2024"] * (rows - 1) + ["01/31/2024"],
        "flag": ["yes", "no"] * (rows // 2 - 1) + ["yes", "maybe"],
        "filler": ["x" * 60],  # So that the end is in a later batch.
    }
    found = profile(csv_text(columns))
    assert all(fields(row, "rows missing") == [rows, 0] for row in found.values())
    assert fields(found["one_odd"], "type mismatched max") == ["number", 1, rows - 2]
    assert found["one_odd"]["notes"] == [
        "1 of 60,000 values is not a finite number, such as 'oops'"
    ]
    assert found["turns"]["type"] == "text" and top(found["turns"])["later"] == 5000
    assert "5,000 of 60,000 values are not finite numbers" in found["turns"]["notes"][0]
    assert fields(found["day"], "type min") == ["time", "2024-01-02T00:00:00Z"]
    assert fields(found["flag"], "type mismatched") == ["boolean", 1]
    assert "'maybe'" in found["flag"]["notes"][0]


def test_one_column_shows_the_decimal_comma_of_the_others(profile):
    rows = profile("price;count\n1,5;1.200\n2,25;15\n")
    assert [rows["price"]["max"], rows["count"]["max"]] == [2.25, 1200]


@pytest.mark.parametrize("kind", [pa.int8(), pa.int64(), pa.date32()], ids=str)
def test_typed_values_that_repeat_are_counted_exactly(kind):
    storage = pa.int32() if kind == pa.date32() else kind
    column = pa.array([-128] * 900 + [127, None, 0, 0] * 300, storage).view(kind)
    row, texts = row_of(column), [str(column[n].as_py()) for n in (0, 900, 902)]
    assert top(row) == dict(zip(texts, [900, 300, 600], strict=True))
    assert fields(row, "missing distinct") == [300, 3]


def test_an_encoded_column_is_read_as_a_plain_one(profile):
    columns = {"words": ["a", "b ", None, "b"], "gaps": ["a", "NA", "", "-"], "n": list("1223")}
    pq.write_table(pa.table({x: own * 2000 for x, own in columns.items()}), "t.parquet")
    for flags in ("", "--missing a"):
        plain = profile(csv_text({x: own * 2000 for x, own in columns.items()}), flags)
        for name, row in profile(Path("t.parquet"), flags).items():
            same = "type missing distinct top"
            assert fields(row, same) == fields(plain[name], same)
    assert top(plain["words"]) == {"b": 4000}

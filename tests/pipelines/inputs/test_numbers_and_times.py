"""Numbers with units, and times as databases write them."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa
import pytest

from beamsketch.core.schema import Column, Kind
from beamsketch.transforms.io.options import ParseOptions
from beamsketch.transforms.io.parsing.columns import ColumnParser
from beamsketch.transforms.io.parsing.inference import InferredFormat
from tests.pipelines.measures.support import manifest


def column(name, *values):
    return "\n".join([f"{name},k", *(f'"{value}",a' for value in values)])


@pytest.mark.parametrize(
    "values, total, unit",
    [
        (["12ms", "0.5 ms", "0", "1,200ms"], 1212.5, "ms"),
        (["$1,200.50", "-$0.25", "($10)", "$-1", "3"], 1192.25, "$"),
        (["1.200,50 €", "0,25\xa0€"], 1200.75, "€"),
        (["45%", "5.5 %", "NA"], 50.5, "%"),
        (["USD 5", "7 USD"], 12, "USD"),
    ],
)
def test_one_unit_in_a_column_is_read_with_a_note(run, values, total, unit):
    result = run(column("v", *values), "--measure s=sum(v) q=quantiles(v)")
    assert (result.rows[0]["s"], result.rejects) == (total, [])
    assert f"v was read in the unit {unit}" in result.stdout


def test_mixed_units_are_named_in_one_file_or_in_two(run, shell):
    result = run(column("v", "12ms", "3s"), "--value_column v")
    assert result.status == 2 and "its s and ms" in result.stderr
    for name, value in [("a.csv", "12ms"), ("b.csv", "3s")]:
        Path(name).write_text(column("v", value))
    result = shell("summarize --input a.csv b.csv --value_column v")
    assert result.status == 2 and "is in ms in" in result.stderr and "in s in" in result.stderr


def test_a_reject_is_named_closely_and_shows_its_value(run):
    values = [*["12ms"] * 20_000, "3s", "15", "1.2k", "3.000, 0.004"]
    result = run(column("v", *values), "--measure s=sum(v)")
    assert result.rows[0]["s"] == 240_000
    assert manifest(result.folder)["reject_examples"] == {
        "v is in s, and its other values are in ms": "3s",
        "v has no unit, where its other values are in ms": "15",
        "v is not a finite number": "1.2k",
        "v is a list of numbers": "3.000, 0.004",
    }
    assert result.stdout.count("(found '") == 3


def test_a_few_values_with_a_unit_do_not_give_a_column_one(run):
    result = run(column("v", 1, 2, "3ms"), "--measure s=sum(v) --redact_rejects")
    assert result.rows[0]["s"] == 3 and "is in ms" in result.rejects[0]["reason"]
    assert "3ms" not in result.stdout + json.dumps(manifest(result.folder))


@pytest.mark.parametrize(
    "hosts", [["192.168.100.200"], ["a.example", "10.0.0.1", "172.217.160.110"]]
)
def test_addresses_are_no_numbers(run, hosts):
    result = run(column("v", *hosts), "--value_column v")
    assert result.status == 2 and "IP address" in result.stderr


def test_a_number_that_looks_like_an_address_is_read_among_its_like(run):
    text = column("v", "1.200.100.200", "1.500,5", "2.000.999")
    assert run(text, "--measure s=sum(v)").rows[0]["s"] == 1_202_102_699.5


@pytest.mark.parametrize("flags", ["", "--deletions"])
def test_a_huge_whole_weight_is_not_rounded(run, flags):
    text = f"k,w\na,{2**64 - 1}\nb,{2**53 + 1}\n"
    measures = "n=count(weight=w) s=sum(w)" + " t=top(k,weight=w)" * (not flags)
    (row,) = run(text, f"--key_column k --weight_column w {flags} --measure {measures}").rows
    assert row["n"] == row["s"] == row["total_weight"] == 2**64 + 2**53
    if not flags:
        assert [x["value"] for x in row["t"]] == [2**64 - 1, 2**53 + 1]


def parsed_time(text, time_format=None):
    options, columns = ParseOptions(), {"t": pa.array([text, "", "2024-01-01"])}
    parser = ColumnParser(columns, options, InferredFormat(time_format), set())
    return parser.parse(Column("t", Kind.TIME)).values[0].as_py()


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-01 13:00:00.1230000 +01:00",
        "2024-01-01 07:00:00.123 America/New_York",
        "2024-01-01T13:00:00.123+01:00[Europe/Paris]",
        "2024-01-01T13:00:00.123[Europe/Paris]",
        "2024-01-01T12:00:00.123Z[UTC]",
        "2024-01-01 13:00:00.123 +0100 CET m=+0.001",
        "2024-01-01 12:00:00.123 +0000 UTC",
        "2024-01-01 12:00:00,123",
        "Jan 1, 2024 @ 12:00:00.123",
        "2024-01-01-12.00.00.123000",
        "01-JAN-2024 12.00.00.123000 PM",
        "Jan  1 2024 12:00:00:123PM",
        "Mon Jan 01 2024 13:00:00.123 GMT+0100 (Central European Standard Time)",
    ],
)
def test_times_of_databases_and_languages_need_no_flag(text):
    assert parsed_time(text) == datetime(2024, 1, 1, 12, 0, 0, 123_000, UTC)


def test_a_time_that_is_in_doubt_is_not_guessed():
    oracle = "02-JAN-24 01.00.00.000000 PM"
    assert parsed_time(oracle, "dmy") == datetime(2024, 1, 2, 13, tzinfo=UTC)
    doubtful = (
        oracle,
        "2024-01-01 12:00 Mars/Olympus",
        "2023-10-29 02:30 Europe/Paris",
        "20240131",
    )
    assert list(map(parsed_time, doubtful)) == [None] * 4


@pytest.mark.parametrize(
    "value, flag",
    [
        (2024010112, "%Y%m%d%H"),
        (202401, "%Y%m"),
        (2024, "%Y"),
        (2024001, "%Y%j"),
        (240101120000, "%y%m%d%H%M%S"),
        (20240101120000123, "%Y%m%d%H%M%S%f"),
        (19723, "days"),
        (2460311.5, None),
        (638396640000000000, None),
        (133485408000000000, None),
        (9876543210, None),
    ],
)
def test_a_number_that_may_be_another_kind_of_time_raises_a_question(run, value, flag):
    text, flags = column("t", value), "--measure n=count() --time_column t --window 1d"
    result = run(text, flags)
    assert result.status == 2 and f"--time_format {flag or ''}" in result.stderr
    if flag:
        (row,) = run(text, f"{flags} --time_format {flag}").rows
        assert row["window_start"] == "2024-01-01T00:00:00Z"


@pytest.mark.slow
@pytest.mark.parametrize("time", ["2023-10-29 02:30", "2023-03-26 02:30"])
@pytest.mark.parametrize("zone, flag", [("", "--timezone Europe/Paris"), (" Europe/Paris", "")])
def test_a_time_with_two_readings_counts_if_they_share_a_window(run, time, zone, flag):
    text, flags = column("t", time + zone, "2023-06-01 12:00"), f"--time_column t {flag} --measure"
    assert run(text, f"{flags} n=count() --window week").rejects == []
    for more in ("n=count() --window 1h", "first=min(t) --window week"):
        assert "clocks changed" in run(text, f"{flags} {more}").rejects[0]["reason"]


def test_a_quantile_that_was_rounded_has_bounds_around_it(run):
    numbers = [2**53 - 1, 2**53 + 1, -(2**62) - 1, 2**64 - 1]
    text = "k,v\n" + "".join(f"{k},{v}\n" for k, v in enumerate(numbers))
    rows = run(text, "--group_by k --measure 'q=quantiles(v, [0.5])'").rows
    assert all(x["q_p50_lower"] <= numbers[int(x["k"])] <= x["q_p50_upper"] for x in rows)
    assert [x["k"] for x in rows if x["q_p50_lower"] == x["q_p50_upper"]] == ["0"]

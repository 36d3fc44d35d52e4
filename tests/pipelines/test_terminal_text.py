"""Users' text and exact numbers, as a terminal gets them."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

from beamsketch.pipelines.report.table import table
from beamsketch.pipelines.report.text import bounded_text, number_text
from beamsketch.transforms.io.json_text import json_fraction

KEY = "é\x9b2J\u202e\x7f\U000e0041"


@pytest.mark.parametrize("flags", ["--key_column k", "--measure t=top(k) --group_by k"])
def test_query_escapes_control_characters_and_its_json_still_holds_them(summarize, command, flags):
    stored = summarize(f"k\n{KEY}\n", flags)
    table, as_json = (
        command("query --input", stored.folder, "--format", form) for form in ("table", "json")
    )
    for result in (stored, table, as_json):
        assert "é" in result.stdout and result.stdout.replace("\n", "").isprintable()
    assert KEY in json.dumps(json.loads(as_json.stdout), ensure_ascii=False)


def test_query_shows_an_exact_sum_with_all_its_digits(summarize, command):
    stored = summarize("v\n12345678901234567.40\n0.01\n", "--measure s=sum(v)")
    assert "12,345,678,901,234,567.41" in command("query --input", stored.folder).stdout
    assert ",568" not in stored.stdout


@pytest.mark.parametrize(
    ("number", "shown"),
    [
        (10**20 + 1, "100,000,000,000,000,000,001"),
        (2**53 + 1, "9,007,199,254,740,993"),
        (Decimal("1200.50"), "1,200.5"),
        (json_fraction("12345678901234567.41"), "12,345,678,901,234,567.41"),
        (json_fraction("123456789012345.67"), "123,456,789,012,345.67"),
        (json_fraction("2.3333333333333335"), "2.33333"),
        (1234567.89, "1,234,567.89"),
        (0.1234567, "0.1234567"),
        (100.0, "100"),
        (1e300, "1e+300"),
        (12345678901234567.41, "1.23457e+16"),
        (None, "none"),
    ],
)
def test_only_a_float_with_a_long_fraction_is_rounded(number, shown):
    assert number_text(number) == shown


def test_an_answer_whose_bounds_meet_is_not_rounded_and_an_estimate_is():
    assert bounded_text(dict.fromkeys(["value", "lower", "upper"], 1 / 3)) == "0.3333333333333333"
    estimate = {"value": 1234.5678, "lower": 1200.25, "upper": 123456.7}
    assert bounded_text(estimate) == "1,234.57 (1,200.25 to 123,457)"


@pytest.mark.parametrize("form", ["jsonl", "csv", "parquet"])
def test_the_closing_text_has_every_digit_of_an_exact_sum_or_says_why_not(summarize, form):
    flags = f"--measure total=sum(v) --output_format {form}"
    result = summarize("v\n12345678901234567.40\n0.01\n", flags)
    shown = "which rounds it" if form == "parquet" else "12,345,678,901,234,567.41"
    assert shown in result.stdout
    assert "rounds" not in summarize("v\n0.1\n0.2\n", flags).stdout


def table_in(result, title):
    return result.stdout.partition(title)[2].partition("\n\nWrote")[0].splitlines()[1:]


def test_a_run_ends_with_a_table_of_its_busiest_groups_and_the_way_to_its_report(summarize):
    events = "g,k\n" + "".join(f"g{n},{'ab'[x % 2]}\n" for n in range(1, 13) for x in range(n))
    result = summarize(events, "--group_by g --measure keys=distinct(k);best=top(k,1)")
    lines = table_in(result, "All rows: the 10 busiest groups")
    assert lines[:3] == [
        "g    events  keys  best",
        "g12      12     2  a 6",
        "g11      11     2  a 6",
    ]
    assert [line.split()[0] for line in lines[1:]] == [f"g{n}" for n in range(12, 2, -1)]
    assert Path(result.stdout.rpartition("The report is ")[2].strip()).is_file()


@pytest.mark.parametrize("form", ["jsonl", "csv", "parquet"])
def test_a_run_with_no_groups_shows_its_last_windows(summarize, form):
    events = "t,v\n" + "".join(f"2024-03-{day:02}T12:00:00Z,{day}\n" for day in range(1, 16))
    flags = f"--time_column t --window day --measure v=sum(v) --output_format {form} --num_shards 3"
    lines = table_in(summarize(events, flags), "The last windows")
    expected = [[f"2024-03-{day:02}T00:00:00Z", "1", str(day)] for day in range(6, 16)]
    assert [line.split() for line in lines] == [["window_start", "events", "v"], *expected]


def test_a_table_aligns_wide_characters_and_continues_below_the_terminals_edge(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    rows = [["東京", "1,200", "a\x1b", "long enough"], ["Bern", "3", "b", "x"]]
    assert list(table(["city", "n", "top", "more"], rows)) == [
        "city      n  top",
        "東京  1,200  a\\x1b",
        "Bern      3  b",
        "",
        "city  more",
        "東京  long enough",
        "Bern  x",
    ]

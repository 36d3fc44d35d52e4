"""Users' text and exact numbers, as a terminal gets them."""

import json
from decimal import Decimal

import pytest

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
    shown = "which rounds it" if form == "parquet" else "12,345,678,901,234,567.41 total"
    assert shown in result.stdout
    assert "rounds" not in summarize("v\n0.1\n0.2\n", flags).stdout

"""Samples by weight, totals of a filter, and quantiles for the tails."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.support import FLIGHTS

ORDERS = """\
{"id": "007", "n": 7, "paid": true, "to": {"city": " Oslo "}, "day": "2024-01-09", "w": 1}
{"id": "7", "n": 7.0, "paid": false, "to": {"city": "Rome"}, "day": "2024-02-01", "w": 10}
{"id": "12", "n": 12, "paid": true, "w": 100}
"""


def total(command, folder, *conditions):
    result = command("query --format json --input", folder, "--where", *conditions)
    assert result.status == 0, result.stderr
    return json.loads(result.stdout)["where"]


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--weight_column distance", ""])
def test_a_stored_sample_estimates_the_total_of_a_filter(summarize, command, flags):
    windows = "--time_column time_hour --window 7d --group_column origin"
    result = summarize(FLIGHTS, f"{windows} --key_column dest --sample 1500 {flags}")
    flights = pd.read_csv(FLIGHTS)
    chosen = flights[(flights["carrier"] == "UA") & (flights["dep_delay"] > 0)]
    exact = chosen["distance"].sum() if flags else len(chosen)
    found = total(command, result.folder, "carrier=UA", "dep_delay>0")
    reach = (
        found["upper"] - found["lower"]
    )  # Twice that of the bounds, as no seed fixes the sample.
    assert abs(found["value"] - exact) <= 1.1 * reach < 0.7 * exact


def test_a_sample_by_weight_always_has_a_heavy_row(summarize):
    rows = "k,w\n" + "light,1\n" * 500 + "heavy,900\nnothing,0\n"
    (row,) = summarize(rows, "--key_column k --weight_column w --sample 3").rows
    assert [item["k"] for item in row["sample"]] == ["heavy", "light", "light"]


def test_conditions_compare_text_as_text_and_numbers_as_numbers(summarize, command):
    folder = summarize(ORDERS, "--key_column id --weight_column w", "orders.jsonl").folder
    for condition, expected in {
        "id=7": 10,
        "id<8": 11,
        "N=7": 11,
        "n!=7": 100,
        "paid==true": 101,
        "to.city=Oslo": 1,
        "to.city=": 100,
        "day<2024-02": 1,
    }.items():
        found = total(command, folder, condition)
        assert (found["lower"], found["upper"]) == (expected, expected), condition
    assert "did you mean 'paid'" in command("query --where pain=1 --input", folder).stderr
    assert command("query --where paid --input", folder).status == 2


def test_ddsketch_follows_the_tail_through_a_rollup(summarize, command):
    values = np.random.default_rng(0).lognormal(0, 3, 20_000)
    rows = "t,v\n" + "".join(f"{n},{value}\n" for n, value in enumerate(values))
    flags = "--time_column t --value_column v --quantile_sketch ddsketch --relative_error 0.002"
    stored = summarize(rows, flags).folder
    answer = json.loads(command("query --format json --quantiles 0.9995 --input", stored).stdout)
    exact = np.quantile(values, 0.9995, method="inverted_cdf")
    assert answer["quantiles"]["0.9995"]["value"] == pytest.approx(exact, rel=0.002)

import json

import pandas as pd
import pytest

from beamsketch.core import graphs
from tests.support import FLIGHTS

WEEKLY = "--time_column time_hour --window 28d"


def printed(result):
    assert result.status == 0, result.stderr
    return list(map(json.loads, result.stdout.splitlines()))


def windows():
    flights = pd.read_csv(FLIGHTS)
    days = (pd.to_datetime(flights["time_hour"]) - pd.Timestamp(0, tz="UTC")).dt.days
    return [rows for _, rows in flights.groupby(days // 28)]


@pytest.mark.slow
def test_surprise_tests_each_window_as_the_core_does(command):
    flags = f"{WEEKLY} --from_column carrier --to_column dest --draws 150 --format json"
    rows = printed(command("surprise --input", FLIGHTS, flags))
    for row, flights in zip(rows, windows(), strict=True):
        table = (pd.crosstab(flights["carrier"], flights["dest"]) > 0).to_numpy()
        expected = graphs.surprise(table, draws=150)
        assert (row["events"], row["edges"]) == (len(flights), table.sum())
        assert (row["observed"], row["expected"]) == (expected.observed, expected.expected)
        assert row["p_value"]["value"] == expected.p_value.value


def test_fragility_cuts_the_airports_that_carry_the_most(command):
    flags = f"{WEEKLY} --from_column origin --to_column dest --source EWR --sink LGA --budget 3"
    flights = windows()
    rows = printed(command("fragility --undirected --format json --input", FLIGHTS, flags))
    for row, own in zip(rows, flights, strict=True):
        links = own.groupby(["origin", "dest"]).size().to_dict()
        network = graphs.MaxFlow(links, "EWR", "LGA", directed=False)
        removed = frozenset((x["from"], x["to"]) for x in row["removed"])
        assert len(removed) == 3 and row["optimal"]
        assert (
            row["flow_left"] == network.value(removed) < row["flow"] == network.value(frozenset())
        )


def test_ends_stay_text_and_rejects_are_kept(summarize):
    rows = 'a,b,w\ns,"1:é",5\n"1:é",t,3\ns,t,1\ns,,9\n'
    flags = "--from_column a --to_column b --weight_column w --source s"
    result = summarize(rows, f"{flags} --sink t", verb="fragility")
    assert "flow 4 falls to 1 without" in result.stdout and "1:é" in result.stdout
    row, reject = sorted(result._lines("fragility"), key=lambda x: "reason" in x)
    assert (row["guarantee"], reject["reason"]) == ("within_budget", "b is missing")
    missing = summarize(rows, f"{flags} --sink x", verb="fragility")
    assert missing.status == 2 and "--sink 'x' is an end of no link" in missing.stderr


def test_too_large_a_window_is_refused_with_the_limit(summarize):
    rows = "a,b\n" + "".join(f"{n},{n}\n" for n in range(4100))
    result = summarize(rows, "--from_column a --to_column b", verb="surprise")
    assert result.status == 1 and "limit is 16,000,000; split the table" in result.stderr

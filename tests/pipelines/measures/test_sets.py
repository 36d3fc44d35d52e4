"""Retention, overlaps, cohorts and exported sketches, against DuckDB and Python's sets."""

import base64
import json

import datasketches
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beamsketch import core
from tests.pipelines.measures.support import sql
from tests.support import FLIGHTS, assert_covers

DAILY = f"summarize --input {FLIGHTS} --missing NA --time_column time_hour --window day"
PLANES = f"""(SELECT DISTINCT origin, carrier, tailnum, (time_hour AT TIME ZONE 'UTC')::DATE AS day
    FROM read_csv('{FLIGHTS}', nullstr = 'NA') WHERE tailnum IS NOT NULL)"""


@pytest.fixture(scope="module")
def planes():
    flights = pd.DataFrame(sql(f"SELECT origin, carrier, tailnum, day::TEXT AS day FROM {PLANES}"))
    return lambda condition: set(flights.query(condition)["tailnum"])


@pytest.fixture
def stored(shell):
    measures = "p=distinct(tailnum,sketch=theta) few=distinct(tailnum,sketch=theta,size=32)"
    assert shell(f"{DAILY} --group_by origin,carrier --measure {measures} --output s").status == 0


def answers(result):
    assert result.status == 0, result.stderr
    return list(map(json.loads, result.stdout.splitlines()))


def test_daily_retention_of_aircraft_is_duckdbs_where_exact_and_covered_elsewhere(shell):
    truth = sql(f"""
        WITH seen AS (SELECT DISTINCT origin, tailnum, day FROM {PLANES})
        SELECT coalesce(today.origin, before.origin) AS origin,
            coalesce(today.day, before.day + 1)::TEXT AS day,
            count(today.tailnum || before.tailnum) AS "returning",
            count(*) FILTER (before.tailnum IS NULL) AS new,
            count(*) FILTER (today.tailnum IS NULL) AS lost
        FROM seen today FULL JOIN seen before ON (today.origin, today.tailnum, today.day)
            = (before.origin, before.tailnum, before.day + 1) GROUP BY ALL""")
    truth = {(x["origin"], x["day"]): x for x in truth}
    measures = "all=retention(tailnum) few=retention(tailnum,size=64)"
    # A cumulative count shares the sketch, and must not make retention cumulative.
    flags = (
        f"--group_by origin --cumulative --measure {measures} ever=distinct(tailnum,sketch=theta)"
    )
    rows, hits = shell(f"{DAILY} {flags}").rows, []
    for row in rows:
        true = truth[row["origin"], row["window_start"][:10]]
        for part in ("returning", "new", "lost"):
            assert row[f"all_{part}_lower"] == row[f"all_{part}_upper"] == true[part]
            hits.append(row[f"few_{part}_lower"] <= true[part] <= row[f"few_{part}_upper"])
    assert len(rows) == 3 * 59 and rows[-1]["ever"] > 1000 and rows[0]["all_previous_start"] is None
    # An aircraft has one hash on all days, so the days' errors are not independent.
    assert sum(hits) > 0.85 * len(hits) and rows[-9]["few_new_lower"] < rows[-9]["few_new_upper"]


def test_retention_goes_on_from_an_earlier_run_and_through_a_rollup(shell, tmp_path):
    for name, rows in {"a": ["0,x", "0,y"], "b": ["86400,y", "86400,z", "259200,x"]}.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(["t,k", *rows]))
    flags = "--time_column t --time_format s --window 1d --measure r=retention(k)"
    shell(f"summarize --input a.csv --output a {flags}")
    rows = shell(f"summarize --input b.csv --output b --resume_from a {flags}").rows
    rows += shell("rollup --input a b --window 2d").rows
    found = [(x["r_returning"], x["r_new"], x["r_lost"]) for x in rows]
    assert found == [(1, 1, 1), (0, 1, 2), (0, 3, 0), (1, 0, 2)]
    assert rows[1]["r_previous_start"] == "1970-01-02T00:00:00Z"


def test_top_distinct_is_duckdbs_where_exact_and_covered_elsewhere(shell):
    source = f"read_csv('{FLIGHTS}', nullstr = 'NA')"
    truth = sql(
        f"SELECT dest, count(DISTINCT tailnum) n FROM {source} GROUP BY 1 ORDER BY -n, dest"
    )
    shell(
        f"{DAILY} --output s --measure all=top_distinct(dest,tailnum,k=20)",
        "few=top_distinct(dest,tailnum,k=20,size=2000)",
    )
    [row] = answers(shell("query --input s --format json"))
    assert [(x["key"], x["lower"], x["upper"]) for x in row["all"]] == [
        (x["dest"], x["n"], x["n"]) for x in truth[:20]
    ]
    exact = {x["dest"]: x["n"] for x in truth}
    assert_covers([x["lower"] <= exact[x["key"]] <= x["upper"] > x["lower"] for x in row["few"]])


def test_overlaps_of_groups_and_periods_are_those_of_the_sets(shell, stored, planes):
    sets = "p(origin='JFK') & p(where=\"origin <> 'JFK'\") - p(end='2013-01-08')"
    [row] = answers(shell("query --input s --format json --start 2013-02-01", "--overlap", sets))
    here, there = (planes(f"day >= '2013-02' and origin {sign} 'JFK'") for sign in ("==", "!="))
    early = planes("day < '2013-01-08'")
    [found] = row["overlaps"]
    assert found["lower"] == found["upper"] == len(here & there - early) > 0
    assert found["share"]["value"] == len(here & there - early) / len(here | there | early)
    asked = "query --input s --format json --window month --group_by origin --overlap"
    rows = answers(shell(asked, "p & p(start='2013-01-01', end='2013-01-02')"))
    assert len(rows) == 6
    for row in rows:
        own = f"origin == '{row['origin']}' and day.str.startswith"
        month, first = (planes(f"{own}('{x}')") for x in (row["window_start"][:7], "2013-01-01"))
        assert row["overlaps"][0]["value"] == len(month & first)


def test_an_overlap_that_is_too_small_for_the_sketches_says_so(shell, stored, planes):
    result = shell("query --input s --overlap", "few(origin='JFK') & p(carrier='HA')")
    assert "too small for the sketches" in result.stdout and "with size=" in result.stdout
    assert "too small" not in shell("query --input s --overlap p --overlap few").stdout


def test_the_cohort_table_is_that_of_the_sets(shell, stored, planes):
    asked = "query --input s --cohorts --measure p --window week --where \"origin = 'LGA'\""
    rows = answers(shell(f"{asked} --format json"))

    def flown(span):
        days = f"'{span['window_start'][:10]}' <= day < '{span['window_end'][:10]}'"
        return planes(f"origin == 'LGA' and {days}")

    seen = set()
    for number, row in enumerate(rows):
        cohort, seen = flown(row) - seen, seen | flown(row)
        assert row["new"]["value"] == len(cohort) and len(row["returning"]) == 8 - number
        assert [x["value"] for x in row["returning"]] == [
            len(cohort & flown(x)) for x in row["returning"]
        ]
    share = rows[0]["returning"][0]["value"] / rows[0]["new"]["value"]
    assert shell(asked).stdout.splitlines()[1].split()[2] == f"{share:.1%}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("question", "message"),
    [
        (["--overlap", "hll & a"], "no sketch that can be intersected"),
        (["--overlap", "a & whole"], "hashed in different ways, a as text, whole as integer"),
        (["--overlap", "a(g='typo')"], "no stored group of a meets"),
        (["--overlap", "a(h='x')"], "filtered only by their groups"),
        (["--overlap", "aa"], "did you mean 'a'"),
        (["--overlap", "a + __import__('os')"], "expected sets joined by"),
        (["--overlap", "(" * 4000], "expected sets joined by"),
        (["--overlap", "|".join("a" * 21)], "at most 20 sets"),
        (["--cohorts"], "could be of a or whole"),
        (["--cohorts", "--distinct"], "a query of their own"),
    ],
)
def test_a_question_that_has_no_answer_is_explained(shell, tmp_path, question, message):
    (tmp_path / "a.csv").write_text("g,k\nx,1\n")
    measures = "hll=distinct(k) a=distinct(k,sketch=theta) whole=retention(k,hashing=integer)"
    shell(f"summarize --input a.csv --output s --group_by g --measure {measures}")
    result = shell("query --input s", *question)
    assert result.status == 2 and message in result.stderr, result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("form", ["parquet", "jsonl", "csv"])
def test_exported_sketches_are_read_by_datasketches_and_by_the_measures(shell, planes, form):
    measures = (
        "h=distinct(tailnum) t=distinct(tailnum,sketch=theta) q=quantiles(distance) n=count()"
    )
    first = shell(f"{DAILY} --measure {measures} --export_sketches --output_format {form}").folder
    [path] = first.glob("summaries*")
    read = {"parquet": pd.read_parquet, "csv": pd.read_csv}.get(
        form, lambda x: pd.read_json(x, lines=True)
    )
    row = read(path).iloc[0]
    hll, theta, kll = (
        row[x] if form == "parquet" else base64.b64decode(row[x])
        for x in ("h_hll", "t_theta", "q_kll")
    )
    assert round(datasketches.hll_sketch.deserialize(hll).get_estimate()) == row["h"]
    assert datasketches.compact_theta_sketch.deserialize(theta).get_estimate() == row["t"]
    assert datasketches.kll_doubles_sketch.deserialize(kll).n == row["n"]
    merged = """h=distinct(h_hll,from_sketches=True)
        t=distinct(t_theta,sketch=theta,from_sketches=True)
        q=quantiles(q_kll,[0,1],from_sketches=True)"""
    [whole] = shell(f"summarize --input {path} --measure {merged}").rows
    assert whole["h_lower"] <= whole["t"] == len(planes("day > ''")) <= whole["h_upper"]
    assert (whole["q_p0"], whole["q_p100"]) == (80, 4983)
    assert "t_theta" not in shell(f"query --input {first} --format json").stdout
    rolled = shell(f"rollup --input {first} --window all --export_sketches --output_format jsonl")
    assert (
        core.ThetaSketch.from_datasketches(base64.b64decode(rolled.rows[0]["t_theta"])).retained
        == whole["t"]
    )


def test_a_bad_sketch_or_integer_costs_only_its_row(shell):
    good = core.ThetaSketch()
    good.update_many([1, 2, 2**63 - 1])
    data = good.to_datasketches()
    rows = {
        "s": [data, data[:-1], core.HyperLogLog().to_datasketches(), None, None, None],
        "k": [" 1", "2", "3", str(2**63 - 1), str(2**63), "NA"],
    }
    pq.write_table(pa.table(rows), "a.parquet")
    measures = (
        "a=distinct(s,sketch=theta,from_sketches=True) b=distinct(k,sketch=theta,hashing=integer)"
    )
    result = shell(f"summarize --input a.parquet --output s --measure {measures}")
    assert [x["reason"].rpartition(": ")[2] for x in result.rejects] == [
        "it ends too soon",
        "its family is 7, not 3",
        "k is not an integer of 64 bits",
    ]
    asked = shell("query --input s --format json --overlap a&b")
    assert (
        answers(asked)[0]["overlaps"][0]["value"] == 2 and "hashing was not given" in asked.stderr
    )


def test_sketches_with_too_little_detail_or_none_to_export_are_explained(shell):
    coarse = core.HyperLogLog(8)
    coarse.update_many(range(9999))
    pq.write_table(pa.table({"s": [coarse.to_datasketches()]}), "a.parquet")
    rejected = shell("summarize --input a.parquet --measure a=distinct(s,from_sketches=True)")
    assert "give precision=8" in rejected.stdout + rejected.stderr
    refused = shell("summarize --input a.parquet --measure n=count() --export_sketches")
    assert refused.status == 2 and "no measure has a sketch to export" in refused.stderr

"""`rollup`, `query` and `--resume_from`, against exact answers and direct runs."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support import FLIGHTS

FLAGS = "--time_column time_hour --key_column tailnum --weight_column distance"
FULL = f"{FLAGS} --value_column dep_delay --group_column origin --missing NA"
SMALL = "--time_column t --key_column k --value_column v"
EVENTS = "t,k,v,g\n2024-01-01T01:00,a,1,x\n2024-01-01T02:00,b,2,y\n2024-01-02T01:00,a,3,x\n"
VERSION_1 = Path(__file__).parent / "fixtures" / "v1"


@pytest.fixture(scope="module")
def flights():
    rows = pd.read_csv(FLIGHTS).dropna(how="all", subset=["tailnum", "dep_delay"])
    return rows.sort_values("time_hour", kind="stable")


def holds(estimate, truth):
    return estimate["lower"] <= truth <= estimate["upper"]


def test_days_roll_up_into_the_months_of_a_direct_count(summarize, command, flights, tmp_path):
    days = summarize(FLIGHTS, f"{FULL} --window 1d --distinct_precision 12 --top_capacity 300")
    flags = "--window month --merge_groups --output"
    result = command("rollup --input", days.folder / "sketches*.avro", flags, tmp_path / "months")
    assert [row["window_end"] for row in result.rows] == [f"2013-0{n}-01T00:00:00Z" for n in (2, 3)]
    for row, (_, month) in zip(
        result.rows, flights.groupby(flights.time_hour.str[:7]), strict=True
    ):
        assert (row["events"], row["total_weight"]) == (len(month), month.distance.sum())
        assert holds(row["distinct"], month.tailnum.nunique()) and len(row["sample"]) == 5
        weights = month.groupby("tailnum").distance.sum()
        assert all(holds(top, weights[top["key"]]) for top in row["top"])
        for rank, found in row["quantiles"].items():
            assert holds(found, np.nanquantile(month.dep_delay, float(rank), method="inverted_cdf"))
    assert {x.name for x in result.folder.iterdir()} == {x.name for x in days.folder.iterdir()}


def test_a_rollup_of_exact_sketches_is_the_direct_run(summarize, command, tmp_path):
    flags = f"{FLAGS} --group_column origin --stable_sample 20 --num_shards 2"
    days = summarize(FLIGHTS, f"{flags} --window 1d").folder
    weeks = command("rollup --input", days, "--window 7d --output", tmp_path / "weeks")
    pairs = command("rollup --input", weeks.folder, "--window 2w --output", tmp_path / "pairs")
    for result, window in [(weeks, "7d"), (pairs, "14d")]:
        direct = summarize(FLIGHTS, f"{flags} --window {window}").answers
        assert result.answers == sorted(direct, key=lambda x: (x["window_start"], x["group"]))


def test_runs_on_different_files_merge_over_the_same_time(summarize, command, tmp_path):
    runs = []
    for name in "ab":
        (tmp_path / f"{name}1.csv").write_text(EVENTS.replace(",b,", f",{name}{name},"))
        (tmp_path / f"{name}2.csv").write_text("t,k,v,g\n")
        runs.append(summarize(tmp_path / f"{name}?.csv", f"{SMALL} --window 1d").folder)
    rows = command("rollup --input", *runs, "--output", tmp_path / "both").rows
    assert [(row["events"], row["distinct"]["value"]) for row in rows] == [(4, 3), (2, 1)]


@pytest.mark.slow
def test_what_would_count_twice_or_mix_settings_is_refused(summarize, command, tmp_path):
    def refusal(*inputs, flags="--window 7d"):
        result = command("rollup --input", *inputs, flags, "--output", tmp_path / "rolled")
        assert result.status == 2 and not list(tmp_path.glob("rolled/*"))
        return result.stderr

    first = summarize(EVENTS, SMALL).folder
    assert "read the same input" in refusal(first, summarize(EVENTS, SMALL, "copy.csv").folder)
    assert "in --input twice" in refusal(first, shutil.copytree(first, tmp_path / "copied"))
    daily = command("rollup --input", first, "--window 1d --output", tmp_path / "daily").folder
    assert "read the same input" in refusal(first, daily)
    assert "overlaps the window" in refusal(summarize(EVENTS, f"{SMALL} --slide 30m").folder)
    assert "a sketch cannot be split" in refusal(daily, flags="--window 5h")
    other = EVENTS.replace("2024", "2023")
    for flags, message in [
        ("--distinct_precision 10", "--distinct_precision 10, not 14"),
        ("--key_column g", "--key_column g, not k"),
        ("--group_column g", "--group_column g, not unset"),
        ("--top 3", "; give --top"),
    ]:
        assert message in refusal(first, summarize(other, f"{SMALL} {flags}").folder)
    shards = summarize(FLIGHTS, f"{FLAGS} --window 30d --group_column dest --num_shards 3").folder
    assert "one of 3 files" in refusal(shards / "sketches-00001*")
    assert "not a file of sketches" in refusal(first / "summaries*")
    (sketches,) = first.glob("sketches*")
    sketches.write_bytes(sketches.read_bytes()[:-40])
    assert "damaged or cut short" in refusal(first)


def test_a_query_answers_for_a_range(summarize, command, flights):
    folder = summarize(FLIGHTS, f"{FULL} --window 1d").folder
    asked = "--start 2013-01-10 --end 2013-01-17T00:00Z --group JFK LGA --distinct"
    asked += " --key N711MQ none --quantiles 0.25 --rank -3 --top 1"
    answer = json.loads(command("query --input", folder, asked, "--format json").stdout)
    rows = flights[
        flights.time_hour.between("2013-01-10", "2013-01-17") & (flights.origin != "EWR")
    ]
    weights, delays = rows.groupby("tailnum").distance.sum(), rows.dep_delay.dropna()
    assert (answer["events"], answer["distinct"]["value"]) == (len(rows), len(weights))
    assert [x["value"] for x in answer["keys"]] == [weights["N711MQ"], 0]
    assert answer["top"][0]["key"] == weights.idxmax()
    assert holds(answer["quantiles"]["0.25"], np.quantile(delays, 0.25, method="inverted_cdf"))
    assert holds(answer["ranks"]["-3"], (delays <= -3).mean())
    table = command("query --input", folder, asked).stdout
    assert f"weight of N711MQ  {weights['N711MQ']:,}" in table
    lines = command("query --input", folder, "--by_group --window month --format json").stdout
    counts = flights.groupby([flights.time_hour.str[:7], "origin"]).size().tolist()
    assert [json.loads(line)["events"] for line in lines.splitlines()] == counts


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--start 2024-01-01T12:00", "cuts the window 2024-01-01T00:00:00Z"),
        ("--start 2025-01-01", "the stored windows go from 2024-01-01"),
        ("--start 01/02/2024", "must be such as"),
        ("--group z", "no group is named 'z'"),
        ("--quantiles 0.5", "needs sketches from a run with --value_column"),
        ("--window often", "or one of day, week, month"),
    ],
)
def test_a_query_that_cannot_be_answered_says_why(summarize, command, flags, message):
    stored = summarize(EVENTS, "--time_column t --key_column k --group_column g --window 1d")
    result = command("query --input", stored.folder, flags)
    assert result.status == 2 and message in result.stderr


def test_sliding_windows_answer_one_at_a_time(summarize, command):
    folder = summarize(EVENTS, f"{SMALL} --window 2d --slide 1d").folder
    assert "counted twice" in command("query --input", folder).stderr
    one = command("query --input", folder, "--start 2024-01-01 --end 2024-01-03 --format json")
    assert json.loads(one.stdout)["events"] == 3


@pytest.mark.slow
@pytest.mark.parametrize("windows", ["--window 1d", "--window 3d --slide 1d"])
def test_resumed_runs_give_what_one_long_run_gives(summarize, flights, windows):
    """The cuts fall inside windows, twice in one, and a group is absent from one run."""
    rows = flights[:9000]
    rows = rows[~((rows.origin == "JFK") & rows.index.isin(rows.index[3100:7000]))]
    flags = f"{FLAGS} --group_column origin --stable_sample 15 {windows}"

    def stable(result):
        return {
            (row["group"], row["window_start"]): (row["stable_top"], row["stable_sample"])
            for row in result.rows
        }

    found, resume = {}, ""
    for shards, (start, stop) in enumerate(
        [(0, 3000), (3000, 3100), (3100, 5000), (5000, 9000)], 1
    ):
        part = rows[start:stop].to_csv(index=False)
        result = summarize(part, f"{flags} {resume} --num_shards {shards}")
        assert "--slide" in flags or sum(x["events"] for x in result.rows) + len(
            result.rejects
        ) == len(rows[start:stop])
        found.update(stable(result))
        resume = f"--resume_from {result.folder}"
    assert found == stable(summarize(rows.to_csv(index=False), flags))


def test_with_no_time_column_each_run_is_one_step(summarize):
    flags = "--key_column k --top 1 --price 5"
    first = summarize("k\na\n", flags).folder
    again = summarize("k\nb\nb\na\n", f"{flags} --resume_from {first} --overwrite", output=first)
    assert again.rows[0]["stable_top"]["members"] == ["a"]


def test_stragglers_are_counted_but_take_no_step(summarize):
    flags = f"{SMALL} --top 1"
    flags += f" --resume_from {summarize(EVENTS, flags).folder}"
    early = "t,k,v\n2024-01-01T01:30,c,1\n"
    result = summarize(early + "2024-01-03,c,1\n", flags)
    assert [row["stable_top"] and row["stable_top"]["left"] for row in result.rows] == [None, ["a"]]
    assert "have no stable fields" in result.stdout
    assert "nothing can go on" in summarize(early, flags).stderr


def test_a_run_that_cannot_be_gone_on_from_is_refused(summarize):
    first = summarize(EVENTS, SMALL).folder
    flags, later = f"{SMALL} --resume_from {first}", EVENTS.replace("2024", "2025")
    assert summarize(later, f"{flags} --window 60m --price 3").status == 0
    assert "--top 10, not 3" in summarize(later, f"{flags} --top 3").stderr
    assert "already counted" in summarize(EVENTS, flags).stderr
    (first / "run.json").unlink()
    assert "not the whole output" in summarize(later, flags).stderr


def test_an_output_of_format_version_1_still_opens(summarize, command, tmp_path):
    """It is of EVENTS, with the flags below."""
    flags = f"{SMALL} --group_column g --window 1d --top 1 --price 5 --stable_sample 1"
    (row,) = command(
        "rollup --input", VERSION_1, "--window all --merge_groups --output", tmp_path
    ).rows
    assert (row["events"], row["top"][0]["value"], row["quantiles"]["0.5"]["value"]) == (3, 2, 2)
    later = "t,k,v,g\n" + "2024-01-03,z,1,y\n" * 2 + "2024-01-03,b,1,y\n"
    resumed = summarize(later, f"{flags} --resume_from {VERSION_1}")
    assert resumed.rows[0]["stable_top"]["members"] == ["b"]
    assert command("report --input", VERSION_1, "--output", tmp_path / "a.html").status == 0


def test_a_report_is_built_again_only_from_a_whole_output(summarize, command):
    folder = summarize(EVENTS, f"{SMALL} --group_column g").folder
    page = (folder / "report.html").read_bytes()
    (folder / "report.html").unlink()
    assert command("report --input", folder).status == 0
    assert (folder / "report.html").read_bytes() == page and not list(folder.glob(".*"))
    assert "no group 'z'" in command("report --input", folder, "--group z").stderr
    (summaries,) = folder.glob("summaries*")
    summaries.write_bytes(summaries.read_bytes()[:-9])
    assert "is not a whole summary" in command("report --input", folder).stderr
    summaries.write_bytes(b"")
    assert "but its run wrote 3" in command("report --input", folder).stderr

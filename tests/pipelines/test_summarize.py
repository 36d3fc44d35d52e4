"""The answers, against pandas."""

import json
from pathlib import Path
from unittest.mock import Mock

import fastavro
import numpy as np
import pandas as pd
import pytest

from beamsketch import core
from beamsketch.core.aggregation import partials, pre_aggregator
from beamsketch.core.sampling import streams
from tests.support import FLIGHTS, assert_covers, assert_uniform

FLIGHT_FLAGS = (
    "--time_column time_hour --group_column origin --key_column dest "
    "--weight_column distance --value_column dep_delay"
)


@pytest.fixture(scope="module")
def flights():
    frame = pd.read_csv(FLIGHTS)
    return frame.assign(time=pd.to_datetime(frame["time_hour"]))


def inside(flights, row):
    start, end = pd.Timestamp(row["window_start"]), pd.Timestamp(row["window_end"])
    return flights[
        flights["time"].between(start, end, "left") & (flights["origin"] == row["group"])
    ]


def exact(value):
    return {"value": value, "lower": value, "upper": value}


@pytest.mark.slow
def test_every_answer_on_the_flights_is_exact(summarize, flights):
    result = summarize(FLIGHTS, f"{FLIGHT_FLAGS} --window 1d --top 4 --quantiles 0,0.25 0.9")
    assert sum(row["events"] for row in result.rows) == len(flights) and not result.rejects
    assert len(result.rows) == flights.groupby([flights["time"].dt.date, "origin"]).ngroups
    steppers = {}
    for row in result.rows:
        own = inside(flights, row)
        weights = own.groupby("dest")["distance"].sum()
        leaders = weights.sort_values(ascending=False, kind="stable")[:4]
        assert (row["events"], row["total_weight"]) == (len(own), weights.sum())
        assert row["distinct"] == exact(len(weights))
        assert row["top"] == [{"key": key, **exact(weight)} for key, weight in leaders.items()]
        assert row["quantiles"] == {
            q: exact(np.quantile(own["dep_delay"].dropna(), float(q), method="inverted_cdf"))
            for q in ("0", "0.25", "0.9")
        }
        flown = set(zip(own["time_hour"], own["flight"].astype(str), own["dest"], strict=True))
        assert len(row["sample"]) == 5
        assert {(s["time_hour"], s["flight"], s["dest"]) for s in row["sample"]} <= flown
        stepper = steppers.setdefault(row["group"], core.StableTopK(4))
        stepper.price = leaders.iloc[-1] / 10
        assert row["stable_top"] == {**vars(stepper.step(weights.to_dict())), "approximate": False}
    assert "51,801 events, 0 rejects" in result.stdout and "LAX 76,725" in result.stdout


@pytest.mark.slow
def test_bounds_hold_when_the_sketches_are_too_small_to_be_exact(summarize, flights):
    sizes = "--distinct_precision 6 --top_capacity 12 --quantile_size 16"
    hits = []
    for row in summarize(FLIGHTS, f"{FLIGHT_FLAGS} --window 1d --key_column flight {sizes}").rows:
        own = inside(flights, row)
        weights = own.groupby(own["flight"].astype(str))["distance"].sum()
        assert all(top["lower"] <= weights[top["key"]] <= top["upper"] for top in row["top"])
        assert (
            row["stable_top"]["approximate"] and row["distinct"]["lower"] < row["distinct"]["upper"]
        )
        median = np.quantile(own["dep_delay"].dropna(), 0.5, method="inverted_cdf")
        hits.append(median in core.Estimate(**row["quantiles"]["0.5"]))
        alone = core.HyperLogLog(6)
        alone.update_many(weights.index)
        assert core.Estimate(**row["distinct"]) == alone.estimate()
    assert_covers(hits)


def test_sliding_windows(summarize, flights):
    rows = summarize(FLIGHTS, f"{FLIGHT_FLAGS} --window 7d --slide 3d").rows
    days = pd.date_range("2012-12-26", "2013-02-28", tz="UTC")
    starts = [day for day in days if day.timestamp() % (3 * 86400) == 0]
    assert sorted({pd.Timestamp(row["window_start"]) for row in rows}) == starts
    for row in rows:
        own = inside(flights, row)
        assert (row["events"], row["distinct"]) == (len(own), exact(own["dest"].nunique()))


def test_the_stored_sketches_merge_into_the_answer_for_all_rows(summarize, flights):
    result = summarize(FLIGHTS, f"{FLIGHT_FLAGS} --window 7d")
    (path,) = result.folder.glob("sketches*.avro")
    with path.open("rb") as file:
        reader = fastavro.reader(file)
        records, settings = list(reader), json.loads(reader.metadata["beamsketch.settings"])
    assert (settings["window"], settings["key_column"]) == ("7d", "dest")
    assert [(r["group"], r["events"]) for r in records] == [
        (row["group"], row["events"]) for row in result.rows
    ]
    assert (
        core.from_bytes(records[-1]["stable_top"]).members
        == result.rows[-1]["stable_top"]["members"]
    )
    merged = {}
    for name in ("distinct", "top", "quantiles", "sample"):
        merged[name], *others = (core.from_bytes(record[name]) for record in records)
        for other in others:
            merged[name].merge(other)
    assert merged["distinct"].estimate().value == flights["dest"].nunique()
    assert merged["top"].total_weight == flights["distance"].sum()
    assert merged["quantiles"].count == flights["dep_delay"].count()
    assert merged["sample"].count == len(flights)


@pytest.mark.parametrize(
    "flags, members",
    [
        ("--price 0", ["ab", "ac", "de"]),
        ("--price 5", ["ab", "ab", "de"]),
        ("--price 99", ["ab", "ab", "ab"]),
        ("--max_changes 1", ["ab", "ac", "ad"]),
        ("--max_changes 0", ["ab", "ab", "ab"]),
        ("", ["ab", "ab", "de"]),
    ],
)
def test_price_and_max_changes(summarize, flags, members):
    windows = [{"a": 30, "b": 20}, {"a": 30, "b": 20, "c": 21}, {"a": 2, "c": 1, "d": 50, "e": 40}]
    lines = [
        f"{3600 * n},{key},{w}" for n, weights in enumerate(windows) for key, w in weights.items()
    ]
    result = summarize(
        "\n".join(["t,k,w", *lines[::-1]]),
        f"--time_column t --key_column k --weight_column w --top 2 {flags}",
    )
    assert ["".join(sorted(row["stable_top"]["members"])) for row in result.rows] == members


def test_a_row_counts_for_whichever_of_key_and_value_it_has(summarize):
    result = summarize(
        "g,k,v\nx,007,1\nx,7,NaN\nx,,2\ny,NA,\n,a,3\n",
        "--key_column k --value_column v --group_column g",
    )
    nameless, x, y = result.rows
    assert (nameless["group"], nameless["window_start"], nameless["events"]) == (None, None, 1)
    assert (x["events"], [top["key"] for top in x["top"]]) == (3, ["007", "7"])
    assert (x["quantiles"]["0.5"], x["quantiles"]["0.99"]) == (exact(1), exact(2))
    assert (y["top"][0]["key"], y["quantiles"]) == ("NA", {})


@pytest.mark.parametrize(
    "flags, fields",
    [
        ("--key_column k", {"distinct", "top", "stable_top", "sample"}),
        ("--key_column k --top 0 --sample 0", {"distinct"}),
        ("--value_column k --sample 0", {"quantiles"}),
    ],
)
def test_a_row_has_the_fields_that_were_asked_for(summarize, flags, fields):
    (row,) = summarize("k\n1\n", flags).rows
    assert set(row) == {"window_start", "window_end", "group", "events", "total_weight", *fields}


def test_weights_add_up_exactly(summarize):
    flags = "--key_column k --weight_column w"
    (row,) = summarize(f"k,w\na,{2**63 - 1}\na,2\n", flags).rows
    assert row["total_weight"] == row["top"][0]["value"] == 2**63 + 1
    (row,) = summarize("k,w\n" + "a,0.1\n" * 10, flags).rows
    assert row["total_weight"] == row["top"][0]["value"] == 1


def test_the_sample_is_uniform_across_uneven_splits(summarize, monkeypatch):
    monkeypatch.setattr(streams, "os", Mock(urandom=np.random.default_rng(0).bytes))
    lines = [f"{group},{n},{'x' * n}" for n in range(30) for group in range(400)]
    result = summarize(
        "\n".join(["g,n,pad", *lines]), "--key_column n --group_column g --split_size 40KB"
    )
    picks = [int(item["n"]) for row in result.rows for item in row["sample"]]
    assert_uniform(np.bincount(picks, minlength=30))


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["in_memory", "multi_processing"])
def test_two_workers_give_the_answers_of_one(summarize, flights, tmp_path, mode):
    path = tmp_path / "flights.csv"
    flights[:9000].to_csv(path, index=False)
    flags = f"{FLIGHT_FLAGS} --window 1d"
    workers = f"--runner FnApiRunner --direct_num_workers 2 --direct_running_mode {mode}"
    shared = summarize(path, f"{flags} --split_size 100KB --num_shards 3 {workers}")
    ordered = sorted(shared.answers, key=lambda row: (row["window_start"], row["group"]))
    assert ordered == summarize(path, flags).answers
    assert len(list(shared.folder.glob("summaries*"))) > 1


def test_a_version_1_avro_file_still_opens():
    with (Path(__file__).parent / "fixtures" / "sketches-v1.avro").open("rb") as file:
        first, second = fastavro.reader(file)
    assert (first["window_end"].hour, first["group"], first["total_weight"]) == (1, "eu", 3.5)
    assert core.from_bytes(first["distinct"]).estimate().value == 2
    assert core.from_bytes(first["top"]).estimate("b").value == 2.5
    assert core.from_bytes(first["quantiles"]).max == 20
    assert core.from_bytes(second["sample"]).items()[0]["k"] == "c"
    assert core.from_bytes(second["stable_top"]).members == ["c", "a", "b"]


def test_a_window_that_leaves_its_task_in_parts_is_written_once(summarize, monkeypatch):
    flags = f"{FLIGHT_FLAGS} --window 1d --num_shards 2"
    whole = summarize(FLIGHTS, flags).answers
    monkeypatch.setattr(pre_aggregator, "_CHUNK_ROWS", (100, 300))
    monkeypatch.setattr(pre_aggregator, "_MAX_GROUPS", 1)
    monkeypatch.setattr(partials, "_CHUNK_BYTES", 10_000)
    monkeypatch.setattr(partials, "sort_rows", spy := Mock(wraps=partials.sort_rows))
    assert summarize(FLIGHTS, flags).answers == whole
    assert max(len(call.args[0]) for call in spy.call_args_list) > 1

"""Measures where rows are deleted, against the table that remains."""

import random

import pytest

from tests.pipelines.measures.support import (
    START,
    by,
    manifest,
    random_events,
    sql,
    write_csv,
    write_jsonl,
)

MEASURES = (
    "n=count() named=count({0}user) bytes=sum({0}size) usual=mean({0}price) "
    "spread=stddev({0}size) users=distinct({0}user) 'big=count(where=\"{0}size > 500\")' "
    "'q=quantiles({0}price, 0.5)' 'heavy=top({0}user, 1)' 'bins=histogram({0}size, [100])'"
)
IN_SQL = """count(*) AS n, count(user) AS named, sum(size) AS bytes, avg(price) AS usual,
    stddev_samp(size) AS spread, count(DISTINCT user) AS users, count(*) FILTER (size > 500) AS big,
    quantile_disc(price, 0.5) AS q, list_max(map_values(histogram(user))) AS heavy,
    count(*) FILTER (size <= 100) AS bins"""


def history(seed):
    """Debezium's envelopes, and the table after them."""
    rng, table, changes = random.Random(seed), [], []
    for new in random_events(500, seed):
        time, op = new.pop("t"), rng.choice("cccuud") if table else "c"
        before = None if op == "c" else table.pop(rng.randrange(len(table)))
        after = None if op == "d" else new
        table += [after] if after else []
        changes.append({"t": time, "op": op, "before": before, "after": after})
    return changes, table


def assert_same(row, true):
    assert row["q_p50_lower"] <= true.pop("q") <= row["q_p50_upper"]
    assert row["spread"] == pytest.approx(true.pop("spread"))
    row = row | {"heavy": row["heavy"][0]["value"], "bins": row["bins"][0]["value"]}
    assert {name: row[name] for name in true} == true


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_updates_move_rows_between_groups_and_across_the_filter(shell, query, tmp_path, seed):
    changes, table = history(seed)
    write_jsonl(tmp_path / "feed.jsonl", changes)
    result = shell(
        "summarize --input feed.jsonl --operation_column op --time_column t --cumulative "
        "--split_size 16KB --group_by after.region --where 'after.status <> 404' --measure "
        + MEASURES.format("after.")
    )
    last = {row["after.region"]: row for row in result.rows}
    asked = by(query(f"--input {result.folder} --by_group"), "after.region")
    for true in sql(f"SELECT region, {IN_SQL} FROM events WHERE status <> 404 GROUP BY ALL", table):
        region = true.pop("region")
        assert_same(last[region], dict(true))
        assert_same(asked[region,], true)
    images = ([x[side] for side in ("before", "after") if x[side]] for x in changes)
    matching = sum(any(image["status"] in (200, 500) for image in own) for own in images)
    run = manifest(result.folder)
    assert (run["events"], run["filtered"], run["rejects"]) == (matching, 500 - matching, 0)
    assert sum(row["events"] for row in result.rows) == matching


def test_a_negative_weight_takes_a_row_back(shell, tmp_path):
    changes, table = history(3)
    sides = [("before", -1), ("after", 1)]
    records = [x[side] | {"sign": sign} for x in changes for side, sign in sides if x[side]]
    write_csv(tmp_path / "signed.csv", records)
    flags = f"--deletions --weight_column sign --measure {MEASURES.format('')}"
    (row,) = shell(f"summarize --input signed.csv {flags}").rows
    assert_same(row, *sql(f"SELECT {IN_SQL} FROM events", table))
    assert row["events"] == len(records)


def test_a_signed_weight_is_the_weight_of_the_measures_that_name_it(shell, tmp_path):
    (tmp_path / "stock.csv").write_text("item,change\na,5\nb,7\na,-5\nb,-3\nc,1\n")
    (row,) = shell(
        "summarize --input stock.csv --deletions --weight_column change --measure "
        "net=count(weight=change) total=sum(change) items=distinct(item) most=top(item)"
    ).rows
    assert (row["net"], row["items"]) == (5, 2)
    assert [(x["key"], x["value"]) for x in row["most"]] == [("b", 4), ("c", 1)]
    assert row["total"] == 5
    for measure in (
        "mean(change)",
        "stddev(change)",
        "quantiles(change)",
        "histogram(change, [1])",
    ):
        line = "summarize --input stock.csv --deletions --weight_column change --measure"
        assert "its column is the signed weight" in shell(line, f"x={measure}").stderr


def test_a_group_whose_rows_are_all_deleted_has_no_values(shell, tmp_path):
    changes = [{"t": START, "op": op, "user": "a", "size": 3, "price": 0.1} for op in "ccdd"]
    write_csv(tmp_path / "feed.csv", changes)
    flags = f"--operation_column op --measure {MEASURES.format('')}"
    (row,) = shell(f"summarize --input feed.csv {flags}").rows
    assert [row[x] for x in ("events", "n", "users", "heavy")] == [4, 0, 0, []]
    assert [row[x] for x in ("bytes", "usual", "spread", "q_p50")] == 4 * [None]


@pytest.mark.parametrize(
    "measure",
    [
        "max(v)",
        "sample(2, v)",
        "stable_sample(v, 2)",
        "quantiles(v, k=50)",
        "distinct(v, sketch=hll)",
    ],
)
def test_a_measure_that_cannot_forget_is_refused(shell, measure):
    result = shell("summarize --input unread.csv --operation_column op --measure", f"x={measure}")
    assert result.status == 2
    assert "cannot follow deletions" in result.stderr

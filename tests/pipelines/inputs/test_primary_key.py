"""Feeds whose rows are kept by their key, against the table that they describe."""

import json
import random
from datetime import datetime
from pathlib import Path

import pytest

from beamsketch.transforms.io.change_feeds import row_log
from beamsketch.transforms.io.formats import text
from tests.pipelines.inputs.feeds import MEASURES, envelope, history, truth
from tests.pipelines.measures.support import manifest, write_jsonl

FLAGS = "--operation_column op --primary_key id --cumulative --time_column source.ts_ms"
FLAGS += f" --group_by after.region --measure {MEASURES}"


@pytest.fixture
def feed(run):
    return lambda changes, flags, name="a.jsonl": run(write_jsonl(Path(name), changes), flags)


def assert_follows(rows, tables, keep=lambda row: True):
    assert rows
    for row in rows:
        end = datetime.fromisoformat(row["window_end"]).timestamp() * 1000
        table = [own for time, own in tables if time < end][-1]
        expected = truth(list(filter(keep, table)), row["after.region"])
        assert {name: row[name] for name in expected} == expected, row["window_end"]


def redelivered(changes, seed):
    """A restarted connector sends the last few again, and a retry may send one much later."""
    rng, sent = random.Random(seed), []
    for number, change in enumerate(changes):
        sent.append(change)
        if rng.random() < 0.03:
            sent += changes[max(number - rng.randrange(40), 0) : number + 1]
        if rng.random() < 0.03:
            sent.append(rng.choice(changes[: number + 1]))
    return sent


@pytest.mark.slow
@pytest.mark.parametrize("identity", ["default", "full"])
@pytest.mark.parametrize("seed", range(3))
def test_every_window_is_right_however_often_changes_come(feed, monkeypatch, seed, identity):
    monkeypatch.setattr(text, "_BATCH_ROWS", [10**6, 50, 13][seed])
    changes, tables = history(seed, identity=identity)
    result = feed(redelivered(changes, seed), f"{FLAGS} --window 10m --where 'after.n > 20'")
    assert_follows(result.rows, tables, lambda row: (row["n"] or 0) > 20)
    assert result.rejects == [] and manifest(result.folder)["passed_over"]["redelivered"] > 10


def test_a_later_run_goes_on_with_the_rows(feed, monkeypatch):
    monkeypatch.setattr(row_log, "MAX_DELETED", 3)
    changes, tables = history(4, identity="default")
    earlier = ""
    for start in range(0, len(changes), 150):
        result = feed(changes[start : start + 150], f"{FLAGS} {earlier}", f"{start}.jsonl")
        earlier = f"--resume_from {result.folder}"
    assert_follows(result.rows, tables)
    assert "--primary_key id" in feed(changes[5:], f"{FLAGS.replace(' id', ' n')} {earlier}").stderr
    (kept,) = result.folder.glob("live_rows*")
    kept.write_bytes(kept.read_bytes()[:-1])
    assert "cannot go on from" in feed(changes[5:], f"{FLAGS} {earlier}").stderr
    kept.unlink()
    assert "has no live_rows file" in feed(changes[5:], f"{FLAGS} {earlier}").stderr


def test_a_feed_of_upserts_needs_no_operations(run):
    rows = "shop,item,price\n1,a,5\n1,b,0.25\n2,a,7\n1,a,x\n1,b,1\n,,9\n1,a,2\n2,a,y\n"
    result = run(rows, "--primary_key shop,item --measure s=sum(price) n=count() --sample 3")
    assert (result.rows[0]["s"], result.rows[0]["n"]) == (3, 2)
    assert [x["position"] for x in result.rejects] == [5, 7, 9]
    assert run(rows, "--primary_key shop,itme --measure n=count()").status == 2


def test_a_row_is_taken_out_at_its_own_time_and_under_its_old_key(feed):
    one, two = {"id": 1, "due": "2024-06-01"}, {"id": 2, "due": "2024-06-02"}
    changes = [envelope("c", None, one), envelope("u", one, two), envelope("c", None, one)]
    flags = "--operation_column op --primary_key id --time_column after.due --measure n=count()"
    assert [row["n"] for row in feed([*changes, envelope("d", {"id": 1})], flags).rows] == [0, 1]


@pytest.mark.parametrize("form", ["{0}", '{{"{0}":"{0}"}}'], ids=["text", "hstore"])
def test_a_value_that_is_left_out_is_the_kept_one(feed, form):
    left_out = form.format("__debezium_unavailable_value")
    rows = [{"id": 1, "text": x} for x in ("long", left_out, left_out)]
    changes = [envelope("u", None, row) for row in rows]
    flags = "--operation_column op --primary_key id --measure t=top(after.text)"
    assert [(x["key"], x["value"]) for x in feed(changes, flags).rows[0]["t"]] == [("long", 1)]
    assert "REPLICA IDENTITY FULL" in feed(changes[1:], flags).stderr


@pytest.mark.parametrize(
    "first, second, total",
    [
        ({"file": "bin.000010", "pos": 4}, {"file": "bin.000009", "pos": 900}, 1),
        ({"ts_ms": 5000, "ord": 2}, {"ts_ms": 5000, "ord": 1}, 1),
        ({"lsn": 9, "ts_ms": 1}, {"lsn": 3, "ts_ms": 2}, 2),  # After a failover.
        ({"lsn": 9, "table": "a"}, {"lsn": 3, "table": "b"}, 3),
    ],
)
def test_an_older_change_does_not_undo_a_newer_one(feed, first, second, total):
    changes = [envelope("u", None, {"id": 1, "n": n}, **x) for n, x in [(1, first), (2, second)]]
    flags = "--operation_column op --primary_key id --measure s=sum(after.n)"
    assert feed(changes, flags).rows[0]["s"] == total


def test_a_change_that_was_open_during_a_snapshot_counts(feed):
    changes = [envelope(op, None, {"id": 1, "n": n}, lsn=9 - n) for n, op in enumerate("ru")]
    flags = "--operation_column op --primary_key id --measure s=sum(after.n)"
    assert feed(changes, flags).rows[0]["s"] == 1
    assert "_kafka_key" in feed([*changes, envelope("d")], flags).stderr


def test_a_measure_that_cannot_forget_is_refused(run):
    result = run(json.dumps({"id": 1}), "--primary_key id --measure x=max(id)")
    assert result.status == 2 and "cannot follow deletions" in result.stderr


@pytest.mark.parametrize("prefix", ["__", "__source_"])
def test_the_flat_form_names_its_tables_and_positions_too(feed, prefix):
    changes = [
        {"id": 1, "n": n, "__op": op, f"{prefix}table": table, f"{prefix}lsn": lsn}
        for op, table, lsn, n in [("c", "a", 1, 1), ("c", "b", 2, 20), ("u", "a", 3, 5)]
    ]
    flags = "--operation_column __op --primary_key id --measure s=sum(n)"
    assert feed([*changes, changes[0]], flags).rows[0]["s"] == 25


def test_a_full_load_is_read_first_and_any_other_disorder_is_noted(run):
    Path("t").mkdir()
    Path("t/20240102-1.csv").write_text("Op,t,id,n\nU,2024-01-02,1,99\nD,2024-01-02,2,10\n")
    Path("t/LOAD00000001.csv").write_text("Op,t,id,n\nI,2024-01-01,1,10\nI,2024-01-01,2,10\n")
    flags = "--operation_column Op --primary_key id --time_column t --window 1d --cumulative"
    result = run(Path("t"), f"{flags} --measure s=sum(n)")
    assert [row["s"] for row in result.rows] == [20, 99] and "order" not in result.stdout
    Path("t/LOAD00000001.csv").rename("t/snapshot.csv")
    assert "out of time order" in run(Path("t"), f"{flags} --measure s=sum(n)").stdout

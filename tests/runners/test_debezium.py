"""Random changes to a real PostgreSQL, captured by a real Debezium, against SQL on the table."""

import json
import random
import shlex
from decimal import Decimal

import pg8000.native
import pytest
from confluent_kafka import Producer

from beamsketch.pipelines import cli
from tests.runners import servers
from tests.runners.jobs import Job, Topic

TABLES = ("by_key", "whole")  # With the default replica identity, and with FULL.
COLUMNS = """id int PRIMARY KEY, region text NOT NULL, city text, n int, amount numeric(9, 2),
    ratio numeric, due date, seen timestamp, note text"""
MEASURES = {
    "n": ("count()", "count(*)"),
    "cities": ("distinct(after.city)", "count(DISTINCT city)"),
    "total": ("sum(after.n)", "sum(n)"),
    "paid": ("sum(after.amount)", "sum(amount)"),
    "ratios": ("sum(after.ratio)", "sum(ratio)"),
    "days": ("distinct(after.due)", "count(DISTINCT due)"),
    "notes": ("distinct(after.note)", "count(DISTINCT note)"),
    "soon": (
        "count(where=\"after.due<DATE'2024-06-04'\")",
        "count(*) FILTER (WHERE due < '2024-06-04')",
    ),
    "early": (
        "count(where=\"after.seen<TIMESTAMP'2024-06-01T03:00'\")",
        "count(*) FILTER (WHERE seen < '2024-06-01 03:00')",
    ),
}
FLAGS = "--operation_column op --time_column source.ts_ms --cumulative --group_by after.region"
MEASURE = "--measure=" + ";".join(f"{name}={own[0]}" for name, own in MEASURES.items())


def random_values(rng):
    values = {
        "city": f"'{rng.choice('abcdefg')}'",
        "n": rng.randrange(-5, 99),
        "amount": rng.randrange(-500, 9999) / 100,
        "ratio": rng.choice(["0.125", "3", "-1.5"]),
        "due": f"'2024-06-0{rng.randrange(1, 8)}'",
        "seen": f"'2024-06-01 0{rng.randrange(7)}:00:00.5'",
        # Too large for a page, so an update that leaves it alone does not log it.
        "note": f"'{random.Random(rng.randrange(4)).randbytes(3000).hex()}'",
    }
    values = {name: "NULL" if rng.random() < 0.15 else value for name, value in values.items()}
    return values | {"region": rng.choice(["'eu'", "'us'"])}


def random_statement(rng, number):
    values, key, kind = random_values(rng), rng.randrange(40), rng.random()
    if number in (120, 230):
        return "TRUNCATE {}"
    if kind < 0.45:
        names, given = ", ".join(values), ", ".join(map(str, values.values()))
        return f"INSERT INTO {{}} (id, {names}) VALUES ({key}, {given}) ON CONFLICT DO NOTHING"
    if kind < 0.8:
        changes = ", ".join(f"{x} = {values[x]}" for x in rng.sample(sorted(values), 2))
        return f"UPDATE {{}} SET {changes} WHERE id % 13 = {key % 13}"
    if kind < 0.85:
        return f"UPDATE {{}} SET id = {100 + number}, note = NULL WHERE id = {key}"
    return f"DELETE FROM {{}} WHERE id BETWEEN {key} AND {key + 1}"


@pytest.fixture(scope="module")
def captured(tmp_path_factory):
    """Each table's keys and values as Debezium has sent them, and SQL's answers by region."""
    folder, rng = tmp_path_factory.mktemp("debezium"), random.Random(0)
    (changes := folder / "changes").touch()
    with servers.postgresql() as server:
        database = pg8000.native.Connection("postgres", "127.0.0.1", port=server.port)

        def on_both(*numbers):
            for statement in (random_statement(rng, number) for number in numbers):
                database.run("; ".join(statement.format(table) for table in TABLES))

        for table in TABLES:
            database.run(f"CREATE TABLE {table} ({COLUMNS})")
        database.run("ALTER TABLE whole REPLICA IDENTITY FULL; CREATE TABLE done (id int)")
        on_both(*range(40))  # These are in the snapshot.
        with servers.debezium(folder, server, changes) as capture:

            def has_come(text):
                assert capture.process.poll() is None, capture.log.read_text()
                return text in changes.read_text()

            servers.wait_for(lambda: has_come('"snapshot":"last"'), "the snapshot")
            on_both(*range(40, 400))
            database.run("INSERT INTO done VALUES (1)")
            servers.wait_for(lambda: has_come("db.public.done"), "the last change")
        fields = ", ".join(own[1] for own in MEASURES.values())
        rows = database.run(f"SELECT region, {fields} FROM by_key GROUP BY region")
        database.close()
    lines = [line.split("\t") for line in changes.read_text().splitlines()]
    feeds = {x: [own for topic, *own in lines if topic == f"db.public.{x}"] for x in TABLES}
    return feeds, {region: dict(zip(MEASURES, own, strict=True)) for region, *own in rows}


def last_rows(folder):
    assert not any(path.read_text() for path in folder.glob("rejects*"))
    lines = (x for path in sorted(folder.glob("summaries*")) for x in path.read_text().splitlines())
    rows = (json.loads(line, parse_float=Decimal) for line in lines)
    return {row["after.region"]: {name: row[name] for name in MEASURES} for row in rows}


def summarize(folder, feed, flags):
    (folder / "feed.jsonl").write_text("".join(f"{value}\n" for _, value in feed))
    line = f"summarize --input {folder}/feed.jsonl --output {folder}/out {FLAGS} {flags}"
    return cli.main([*shlex.split(line), MEASURE])


@pytest.mark.parametrize(
    "table, flags", [("whole", ""), *((x, "--primary_key id") for x in TABLES)]
)
def test_the_answers_are_those_of_sql_on_the_table(captured, tmp_path, table, flags):
    feeds, expected = captured
    assert all(f'"op":"{op}"' in "".join(value for _, value in feeds[table]) for op in "rcudt")
    assert summarize(tmp_path, feeds[table], flags) == 0
    assert last_rows(tmp_path / "out") == expected


def test_the_default_identity_with_no_key_is_refused(captured, tmp_path, capsys):
    feed = captured[0]["by_key"]
    assert "__debezium_unavailable_value" in str(feed)
    deletions = [change for change in feed if '"op":"u"' not in change[1]]
    for changes in (feed, deletions):
        assert summarize(tmp_path, changes, "") == 1
        assert "REPLICA IDENTITY FULL" in capsys.readouterr().err


def test_a_live_job_that_is_killed_goes_on_through_a_compacted_topic(captured, tmp_path):
    feed, expected = captured[0]["by_key"], captured[1]
    # Compaction keeps a tombstone, and drops the deletion before it. The rest comes in part twice.
    half = len(feed) - 150
    rest = [change for change in feed[half - 30 :] if '"op":"d"' not in change[1]]
    flags = f"{FLAGS} --primary_key id {MEASURE}"
    with servers.kafka(tmp_path) as broker:
        topic = Topic(broker, 1)
        producer = Producer(topic.settings)

        def send(changes):
            for key, value in changes:
                producer.produce(topic.name, None if value == "null" else value, key)
            assert producer.flush(60) == 0

        send(feed[:half])
        job = Job(topic.address, tmp_path / "out", flags, tmp_path / "first.log")
        try:
            job.has_read(half).kill()
            send(rest)
            job = Job(topic.address, job.folder, f"{flags} --stop_when_idle 1s", tmp_path / "log")
            assert job.ended().manifest["rows_read"] == half + len(rest)
        finally:
            job.kill()
    assert last_rows(job.folder) == expected

"""Each kind of event, placeholder and logical type that Debezium sends, with no primary key."""

import json
from datetime import datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beamsketch.transforms.io.connectors.messages import Decoder
from beamsketch.transforms.io.parsing.text import as_text
from tests.pipelines.inputs.feeds import MEASURES, envelope, history, truth
from tests.pipelines.measures.support import manifest
from tests.transforms.connectors.support import container, reading, record_schema

OSLO, ROME = {"id": 1, "city": "Oslo", "n": 10}, {"id": 2, "city": "Rome", "n": 20}
INSERTS = [envelope("c", None, OSLO), envelope("c", None, ROME)]
SUM = "--measure s=sum(after.n) d=distinct(after.city)"


@pytest.fixture
def feed(run):
    def ran(changes, flags):
        text = "".join(json.dumps(change) + "\n" for change in changes)
        return run(text, f"--operation_column op {flags}", "a.jsonl")

    return ran


@pytest.mark.parametrize(
    "flags", ["--key_column after.city", "--measure distinct=distinct(after.city)"]
)
@pytest.mark.parametrize("first, second, left", [(None, "a", 1), ("a", None, 0)])
def test_the_halves_of_an_update_are_independent(feed, flags, first, second, left):
    old, new = {"id": 1, "city": first}, {"id": 1, "city": second}
    (row,) = feed([envelope("c", None, old), envelope("u", old, new)], flags).rows
    assert row["distinct"] == left or row["distinct"]["value"] == left


def test_a_bad_value_costs_only_its_half(feed):
    bad = OSLO | {"n": "x"}
    result = feed([*INSERTS, envelope("u", OSLO, bad), envelope("u", bad, OSLO | {"n": 1})], SUM)
    assert (result.rows[0]["s"], [x["position"] for x in result.rejects]) == (21, [3])


def test_each_half_has_its_own_time(feed):
    old, new = {"due": "2024-06-01"}, {"due": "2024-06-02"}
    flags = "--measure n=count() --time_column after.due --window 1d"
    rows = feed([envelope("c", None, old), envelope("u", old, new)], flags).rows
    assert [row["n"] for row in rows] == [0, 1]


@pytest.mark.parametrize(
    "change",
    [
        envelope("d", {"id": 1}),
        envelope("d", {"id": 1, "city": None, "n": None}),
        envelope("d", {"id": 1, "city": "", "n": 0}, connector="postgresql"),
        envelope("d", {"shop_id": 1, "order_no": 2, "city": None, "n": None}),
        envelope("d", {"shop": 1, "line": 2, "city": None, "n": None}),
        envelope("d", None),
        envelope("u", None, OSLO),
        envelope("u", {"id": 1}, OSLO),
        envelope("u", {"id": 1, "city": None, "n": None}, OSLO | {"id": 5}),
        {
            "schema": {
                "fields": [{"field": "before", "fields": [{"field": "city", "default": "x"}]}]
            },
            "payload": envelope("d", {"id": 1, "city": "x", "n": 0}, connector="postgresql"),
        },
    ],
    ids=range(10),
)
def test_an_image_that_lacks_a_value_stops_the_job(feed, change):
    result = feed([change] if "schema" in change else [*INSERTS, change], SUM)
    assert result.status == 1 and not list(result.folder.glob("summaries*"))
    assert "REPLICA IDENTITY FULL" in result.stderr and "--primary_key" in result.stderr


def test_parquet_and_csv_are_judged_as_json_is(run):
    for line in ("d,,,,", "u,,,Oslo,1"):
        text = f"op,before.city,before.n,after.city,after.n\nc,,,Oslo,10\n{line}\n"
        assert "REPLICA IDENTITY" in run(text, f"--operation_column op {SUM}").stderr
    changes = [*INSERTS, envelope("d", {"id": 1, "city": None, "n": None})]
    pq.write_table(pa.Table.from_pylist(changes), "a.parquet")
    assert "REPLICA IDENTITY" in run(Path("a.parquet"), f"--operation_column op {SUM}").stderr


@pytest.mark.parametrize(
    "row, source, flags",
    [
        ({"id": 3, "city": None, "n": 5}, {}, ""),
        ({"id": 3, "city": "Bern", "n": None}, {}, ""),
        ({"id": 3, "city": None, "n": None}, {"connector": "mysql"}, ""),
        ({"id": 3, "city": None, "n": None}, {}, "--replica_identity full"),
    ],
)
def test_a_null_that_is_the_rows_own_is_taken_back(feed, row, source, flags):
    changes = [*INSERTS, envelope("c", None, row, **source), envelope("d", row, **source)]
    (found,) = feed(changes, f"{SUM} {flags}").rows
    assert (found["s"], found["d"]) == (30, 2)


@pytest.mark.parametrize("seed, flags", [(0, ""), (1, "--split_size 9KB --replica_identity full")])
def test_a_truncate_takes_back_all_that_came_before_it(run, seed, flags):
    changes, tables = history(seed)
    Path("feed").mkdir()
    for number in range(12):
        lines = map(json.dumps, changes[number * 50 :][:50])
        Path(f"feed/{number}.jsonl").write_text("".join(f"{line}\n" for line in lines))
    flags += (
        f" --time_column source.ts_ms --cumulative --group_by after.region --measure {MEASURES}"
    )
    result = run(Path("feed"), f"--operation_column op {flags}")
    for row in result.rows:
        end = datetime.fromisoformat(row["window_end"]).timestamp() * 1000
        expected = truth([rows for time, rows in tables if time < end][-1], row["after.region"])
        assert {name: row[name] for name in expected} == expected
    ops = [change and change["op"] for change in changes]
    passed = {"truncates": ops.count("t"), "tombstones": ops.count(None)}
    assert manifest(result.folder)["passed_over"] == passed and passed["truncates"] > 1
    assert result.rejects == [] and len(result.rows) == 8


def test_a_truncate_spares_other_tables_and_a_logged_message_changes_nothing(feed):
    changes = [envelope("c", None, OSLO, table="a"), envelope("c", None, ROME, table="b")]
    result = feed([*changes, envelope("t", table="a"), envelope("m")], SUM)
    assert (result.rows[0]["s"], result.rejects) == (20, [])


def test_a_truncate_of_an_earlier_runs_rows_is_refused(feed):
    first = feed(INSERTS, f"{SUM} --cumulative")
    result = feed([envelope("t", None, OSLO)], f"{SUM} --cumulative --resume_from {first.folder}")
    assert result.status == 1 and "truncate" in result.stderr and "--primary_key" in result.stderr


def test_a_value_that_is_left_out_comes_from_the_old_row_or_is_named(feed):
    left_out = OSLO | {"city": "__debezium_unavailable_value"}
    assert (
        feed([*INSERTS, envelope("u", OSLO, left_out)], "--key_column after.city").rows[0]["top"]
        == feed(INSERTS, "--key_column after.city").rows[0]["top"]
    )
    assert "REPLICA IDENTITY FULL" in feed([envelope("u", left_out, left_out)], SUM).stderr


def test_the_flat_form_is_read_and_a_key_alone_is_refused(run):
    def ran(deleted, flags=""):
        rows = [x | {"__deleted": "false"} for x in (OSLO, ROME)] + [
            deleted | {"__deleted": "true"}
        ]
        text = "\n".join(map(json.dumps, rows))
        return run(text, f"--operation_column __deleted --measure s=sum(n) {flags}", "a.jsonl")

    assert ran(OSLO).rows[0]["s"] == ran({"id": 1}, "--primary_key id").rows[0]["s"] == 20
    assert "REPLICA IDENTITY FULL" in ran({"id": 1, "city": None, "n": None}).stderr


def test_a_mongodb_document_is_read_from_its_string(feed):
    def change(op, before, after, **more):
        documents = (
            x and json.dumps(x | {"n": {"$numberLong": str(x["n"])}}) for x in (before, after)
        )
        return envelope(op, *documents, connector="mongodb") | more

    changes = [change("c", None, OSLO), change("r", None, ROME), change("u", OSLO, OSLO | {"n": 1})]
    assert feed([*changes, change("d", ROME, None)], SUM).rows[0]["s"] == 1
    assert "pre-images" in feed([*changes, change("d", None, None)], SUM).stderr
    partial = change("u", None, None, updateDescription={"updatedFields": '{"n": 2}'})
    assert "capture.mode" in feed([*changes, partial], f"{SUM} --primary_key id").stderr


CONNECT, TIME, DATA = "org.apache.kafka.connect.data.", "io.debezium.time.", "io.debezium.data."
LOGICAL = [
    (CONNECT + "Decimal", "bytes", "+Bc=", "-20.25"),
    (CONNECT + "Decimal", "bytes", 1234, "1234"),
    (DATA + "VariableScaleDecimal", "struct", {"scale": 1, "value": "B+k="}, "202.5"),
    (DATA + "Bits", "bytes", "AQE=", "257"),
    (CONNECT + "Date", "int32", -1, "1969-12-31"),
    (TIME + "Date", "int32", 19875, "2024-06-01"),
    (CONNECT + "Time", "int32", 1500, "00:00:01.500000"),
    (TIME + "MicroTime", "int64", 3_600_000_000, "01:00:00"),
    (TIME + "NanoTime", "int64", 1, "00:00:00.000000001"),
    (CONNECT + "Timestamp", "int64", 86_400_000, "1970-01-02T00:00:00"),
    (TIME + "Timestamp", "int64", 1000, "1970-01-01T00:00:01"),
    (TIME + "MicroTimestamp", "int64", 1000, "1970-01-01T00:00:00.001000"),
    (TIME + "NanoTimestamp", "int64", 1000, "1970-01-01T00:00:00.000001"),
    (TIME + "ZonedTimestamp", "string", "2024-06-01T10:00:00Z", "2024-06-01T10:00:00Z"),
    (TIME + "MicroDuration", "int64", 5, "5"),
    (TIME + "Year", "int32", 2024, "2024"),
    (DATA + "Enum", "string", "a", "a"),
    (DATA + "geometry.Point", "struct", {"x": 1, "y": 2}, "several values"),
    (DATA + "FloatVector", "array", [1.0, 2.0], "several values"),
    (TIME + "Fortnight", "int64", 5, TIME + "Fortnight"),
]


def test_each_logical_type_is_read_by_its_messages_own_schema_or_is_named():
    messages = []
    for name, kind, value, _ in LOGICAL:
        field = {"field": "x", "type": kind, "name": name, "parameters": {"scale": "2"}}
        schema = {"type": "struct", "fields": [{"field": "after", "fields": [field]}]}
        messages.append(json.dumps({"schema": schema, "payload": {"after": {"x": value}}}).encode())
    tombstones = [None, b"null", b'{"schema": null, "payload": null}']
    ((raw, _),) = Decoder(reading("after.x")).decode([*tombstones, *messages])
    for row, expected in enumerate(["tombstone"] * 3 + [own[3] for own in LOGICAL]):
        found = raw.columns["after.x"][row].as_py()
        assert expected in raw.reasons[row] if row in raw.reasons else found == expected


def test_avro_has_the_same_logical_types():
    decimal = record_schema("V", scale="int", value="bytes")
    cases = [x for x in LOGICAL if x[1].startswith("int") and "Fortnight" not in x[0]]
    kinds = [{"type": {"int32": "int"}.get(x[1], "long"), "connect.name": x[0]} for x in cases]
    kinds += [
        decimal | {"connect.name": LOGICAL[2][0]},
        {"type": "bytes", "connect.name": LOGICAL[3][0]},
    ]
    values = [*(x[2] for x in cases), {"scale": 1, "value": b"\x07\xe9"}, b"\1\1"]
    names = [f"x{number}" for number in range(len(kinds))]
    schema = record_schema(**{x: ["null", kind] for x, kind in zip(names, kinds, strict=True)})
    message = container(schema, [dict(zip(names, values, strict=True))])
    ((raw, _),) = Decoder(reading(*names)).decode([message])
    found = [as_text(raw.columns[name])[0].as_py() for name in names]
    assert found == [*(x[3] for x in cases), "202.5", "257"]


@pytest.mark.parametrize("flags", ["", "--primary_key id"])
def test_heartbeats_transactions_and_schema_changes_are_passed_over(feed, flags):
    notices = [
        {"ts_ms": 5},
        {"status": "BEGIN", "id": "571:5", "event_count": None, "data_collections": None},
        {"source": {"db": "a"}, "databaseName": "a", "ddl": "ALTER TABLE t", "tableChanges": []},
    ]
    result = feed([*notices, *INSERTS, {"after": OSLO}], f"{SUM} {flags}")
    assert (result.rows[0]["s"], [x["position"] for x in result.rejects]) == (30, [6])
    assert manifest(result.folder)["passed_over"] == {"messages": 3}


def test_an_envelope_in_capitals_has_its_old_rows_too(run):
    changes = [*INSERTS, envelope("u", OSLO, OSLO | {"n": 1}), envelope("d", ROME)]
    text = "\n".join(map(json.dumps, changes)).upper().replace("NULL", "null")
    flags = "--operation_column OP --measure s=sum(AFTER.N)"
    assert run(text, flags, "a.jsonl").rows[0]["s"] == 1
    assert "REPLICA IDENTITY" in run(f'{text}\n{{"OP": "d"}}', flags, "a.jsonl").stderr


def test_a_decimal_with_no_schema_and_a_second_snapshot_are_named(feed):
    assert "decimal.handling.mode" in feed([envelope("c", None, OSLO | {"n": "B+k="})], SUM).stderr
    snapshot = envelope("r", None, OSLO)
    assert "counts twice" in feed([*INSERTS, snapshot], SUM).stdout
    assert "counts twice" not in feed([snapshot, *INSERTS[1:]], SUM).stdout


def test_a_zero_in_a_deletion_from_an_unknown_source_is_noted(feed):
    result = feed([*INSERTS, envelope("d", {"id": 1, "n": 0})], "--measure s=sum(after.n)")
    assert result.status == 0 and "REPLICA IDENTITY FULL" in result.stdout

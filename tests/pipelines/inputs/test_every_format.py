"""One random table in every format and in every Arrow type that can hold it, against DuckDB."""

import datetime as dt
import io
import json
import random
import uuid
from decimal import Decimal
from pathlib import Path

import deltalake
import duckdb
import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

from beamsketch.transforms.io.connectors.messages import Decoder
from beamsketch.transforms.io.parsing.text import as_text
from tests.pipelines.measures.support import by, write_csv
from tests.transforms.connectors.support import container, reading, record_schema

START = dt.datetime(2024, 2, 29, tzinfo=dt.UTC)
# What each column holds, and the types that it may be stored as.
COLUMNS = {
    "t": (
        [START + dt.timedelta(seconds=997 * n) for n in range(12)],
        [pa.timestamp(x, zone) for x in ("s", "ms", "us", "ns") for zone in ("UTC", "Asia/Tokyo")],
    ),
    "g": ([0, -7, 127, None], [pa.int8(), pa.int16(), pa.int64(), pa.float16(), pa.float64()]),
    "k": (
        ["007", "7", 'a "b",\nc', "é😀", "x" * 300, "\\N\\", None],
        [pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.binary_view()],
    ),
    "big": ([2**63 - 1, 2**53 + 1, 0, None], [pa.int64(), pa.uint64(), pa.decimal128(19, 0)]),
    "money": (
        [Decimal("9999999.25"), Decimal("-0.01"), Decimal("1.75"), None],
        [pa.decimal32(9, 2), pa.decimal64(18, 2), pa.decimal128(9, 2), pa.decimal256(50, 2)],
    ),
    "share": ([0.1, 1.5, -2.25, None], [pa.float32(), pa.float64()]),
    "day": ([dt.date(1, 1, 1), dt.date(9999, 12, 31), None], [pa.date32(), pa.date64()]),
    "clock": ([dt.time(0), dt.time(23, 59, 59, 500_000)], [pa.time32("ms"), pa.time64("ns")]),
    "flag": ([True, False, None], [pa.bool_()]),
    "id": ([uuid.UUID(int=0), uuid.UUID(int=2**128 - 1)], [pa.uuid()]),
}
KEYS = ("k", "big", "money", "share", "day", "clock", "flag", "id")
AVRO = {
    "t": {"type": "long", "logicalType": "timestamp-millis"},
    "g": "int",
    "k": "string",
    "big": "long",
    "money": {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
    "share": "float",
    "day": {"type": "int", "logicalType": "date"},
    "clock": {"type": "long", "logicalType": "time-micros"},
    "flag": "boolean",
    "id": {"type": "string", "logicalType": "uuid"},
}
UNUSED = {
    "far": pa.array([2**63 - 1, -(2**63) + 1], pa.timestamp("us", "UTC")),
    "far_day": pa.array([2**31 - 1, 0], pa.date32()),
    "nested": pa.array([[{"t": 1}], None], pa.list_(pa.struct({"t": pa.timestamp("ns")}))),
    "views": pa.array([["a"], []], pa.list_(pa.string_view())),
    "tags": pa.array([{"a": 2**62}, None], pa.map_(pa.string(), pa.duration("s"))),
    "garbled": pa.array([b"\xff", None]).view(pa.string()),
    "no_zone": pa.array([0, 1], pa.timestamp("ms", "Mars/Olympus")),
    "pair": pa.array([[1.5, float("nan")], [0, 1]], pa.list_(pa.float32(), 2)),
    "nothing": pa.nulls(2),
}
ONLY_IN_ARROW = {
    "span": pa.array([pa.MonthDayNano([1, 2, 3]), None]),
    "either": pa.UnionArray.from_dense(
        pa.array([0, 1], pa.int8()), pa.array([0, 0], pa.int32()), [pa.array([1]), pa.array(["a"])]
    ),
    "runs": pc.run_end_encode(pa.array(["a", "a"])),
    "window": pa.array([[1], None], pa.list_view(pa.int8())),
}


def random_rows(rng):
    return [{name: rng.choice(own[0]) for name, own in COLUMNS.items()} for _ in range(200)]


def as_type(values, kind):
    if kind == pa.uuid():
        return pa.array([x.bytes for x in values], pa.binary(16)).cast(kind)
    return pa.array(values).cast(kind)


def random_table(rng, rows, unused, place):
    """`place` puts the named columns under `in`, as a struct's fields or in lists of one."""
    columns = {}
    for name, (_, kinds) in COLUMNS.items():
        column = as_type([row[name] for row in rows], rng.choice(kinds))
        if column.type in (pa.string(), pa.int16()) and rng.random() < 0.7:
            column = column.dictionary_encode()
        elif name != "id" and place == "lists" and rng.random() < 0.5:
            column = pa.ListArray.from_arrays(np.arange(len(rows) + 1, dtype=np.int32), column)
        columns[name] = column
    junk = {name: pa.concat_arrays([x] * (len(rows) // 2)) for name, x in unused.items()}
    inner = pa.StructArray.from_arrays(list(columns.values()), list(columns))
    return pa.table(dict(rng.sample(sorted({"in": inner, **junk}.items()), len(junk) + 1)))


def plain_table(rows):
    """In the types that ORC and Delta have."""
    table = pa.Table.from_pylist([row | {x: text(row[x]) for x in ("clock", "id")} for row in rows])
    return pa.table({"in": table.to_struct_array()})


def text(value):
    if isinstance(value, bool):
        return json.dumps(value)
    return None if value is None else str(value)


def write_all(rng, rows):
    flat = [{f"in.{name}": text(value) for name, value in row.items()} for row in rows]
    write_csv(Path("a.csv"), flat)
    Path("a.jsonl").write_text("\n".join(json.dumps({"in": row}, default=str) for row in rows))
    pairs = ((f"{x}={json.dumps(value)}" for x, value in row.items() if value) for row in flat)
    Path("a.logfmt").write_text("\n".join(map(" ".join, pairs)))
    inner = record_schema("In", **{name: ["null", kind] for name, kind in AVRO.items()})
    far = {"type": "long", "logicalType": "timestamp-micros"}
    schema = record_schema(far=far, id={"type": "string", "logicalType": "uuid"}, **{"in": inner})
    records = [{"far": 2**63 - 1, "id": "none", "in": row} for row in rows]
    Path("a.avro").write_bytes(container(schema, records))
    pq.write_table(random_table(rng, rows, UNUSED, "struct"), "a.parquet", row_group_size=70)
    pq.write_table(random_table(rng, rows, UNUSED, "lists"), "lists.parquet")
    for name, new, codec in [("a.arrow", pa.ipc.new_file, "zstd"), ("b", pa.ipc.new_stream, None)]:
        table = random_table(rng, rows, UNUSED | ONLY_IN_ARROW, "lists")
        with new(name, table.schema, options=pa.ipc.IpcWriteOptions(compression=codec)) as file:
            file.write_table(table, max_chunksize=90)
    orc.write_table(plain_table(rows), "a.orc")
    deltalake.write_deltalake("delta", plain_table(rows))
    return sorted(Path().iterdir())


def duckdb_rows(rows):
    tops = ", ".join(f'histogram("{name}"::VARCHAR) AS "{name}"' for name in KEYS)
    query = f"""
        SELECT strftime(time_bucket(INTERVAL 1 HOUR, t::TIMESTAMP), '%Y-%m-%dT%H:%M:%SZ') AS start,
            g::VARCHAR AS g, count(*) AS events, sum(big) AS total, sum(money) AS paid,
            min(money) AS least, count(DISTINCT k) AS users, count(share) AS shares, {tops}
        FROM (SELECT "in".* FROM events) GROUP BY ALL"""
    with duckdb.connect(config={"threads": 1}) as database:
        database.execute("SET TimeZone = 'UTC'").register("events", plain_table(rows))
        names = [column[0] for column in database.execute(query).description]
        return [dict(zip(names, row, strict=True)) for row in database.fetchall()]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_every_format_gives_duckdbs_answers(run, seed):
    rows = random_rows(rng := random.Random(seed))
    expected = by(duckdb_rows(rows), "start", "g")
    measures = "total=sum(in.big) paid=sum(in.money) least=min(in.money) users=distinct(in.k) "
    measures += "shares=count(in.share) " + " ".join(f"{x}=top(in.{x})" for x in KEYS)
    flags = f"--time_column in.t --group_by in.g --measure {measures}".replace("in.", "data.")
    for path in write_all(rng, rows):
        result = run(path, flags.replace("data.", "in.") + " rows=sample(2,*)" * (seed % 2))
        assert (result.status, result.stderr, result.rejects) == (0, "", []), path
        lines = next(result.folder.glob("summaries*")).read_text().splitlines()
        found = by([json.loads(x, parse_float=Decimal) for x in lines], "window_start", "in.g")
        assert found.keys() == expected.keys(), path
        for key, row in found.items():
            row |= {name: {x["key"]: x["value"] for x in row[name]} or None for name in KEYS}
            true = {name: x for name, x in expected[key].items() if name not in ("start", "g")}
            assert {name: row[name] for name in true} == true, path


@pytest.mark.slow
@pytest.mark.parametrize("name", UNUSED | ONLY_IN_ARROW)
def test_no_type_crashes_when_it_is_named(run, name):
    table = pa.table({"k": ["a", "b"], "x": (UNUSED | ONLY_IN_ARROW)[name]})
    with pa.ipc.new_file("a.arrow", table.schema) as file:
        file.write_table(table)
    for flags in ("--key_column x --value_column x", "--key_column k --time_column x"):
        result = run(Path("a.arrow"), f"{flags} --max_rejects 100%")
        if result.status:
            assert result.status == 2 and "holds several values" in result.stderr
        else:
            assert sum(row["events"] for row in result.rows) + len(result.rejects) == 2


def test_int96_is_utc_in_any_year(run, counts):
    times = [dt.datetime(year, 12, 31, 12) for year in (1, 1600, 2024, 9999)]
    times[0] = dt.datetime(1, 1, 1)
    table = pa.table({"x": pa.array(times, pa.timestamp("us"))})
    pq.write_table(table, "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    flags = "--measure n=count() --time_column x --timezone America/New_York"
    rows = run(Path("a.parquet"), flags).rows
    assert [row["window_start"] for row in rows] == [f"{x.isoformat()}Z" for x in times]


def test_bytes_are_keys_as_they_are_and_a_map_is_led_into(counts):
    values = [b" a", b"a", b"\xff\0", b"\\xff00"]
    maps = [[("b", 1), ("a.b", 2)], [("a.b", 3), ("a.b", 2)], [], None]
    table = pa.table({"x": values, "m": pa.array(maps, pa.map_(pa.string(), pa.int8()))})
    pq.write_table(table, "a.parquet")
    schema = record_schema(x="bytes", m=["null", {"type": "map", "values": "int"}])
    records = [{"x": x, "m": (m and dict(m)) or None} for x, m in zip(values, maps, strict=True)]
    Path("a.avro").write_bytes(container(schema, records))
    for path in map(Path, ("a.parquet", "a.avro")):
        assert counts(path, "x").keys() == {" a", "a", "\\xff00", "\\x5c7866663030"}
        assert counts(path, "m.a.b") == {"2": 2, None: 2}


def test_a_typed_value_has_one_text_in_a_message_and_in_a_column():
    fixed = {"type": "fixed", "name": "u", "size": 16, "logicalType": "uuid"}
    tiny = {"type": "bytes", "logicalType": "decimal", "precision": 20, "scale": 10}
    cases = {
        "fixed": (fixed, bytes(16), pa.array([bytes(16)], pa.binary(16)).cast(pa.uuid())),
        "single": ("float", 0.1, pa.array([0.1], pa.float32())),
        "mixed": (["string", "double"], 1e-7, pa.array([1e-7])),
        "tiny": (tiny, Decimal("1E-7"), pa.array([Decimal("1E-7")], pa.decimal128(20, 10))),
        "far": (AVRO["t"], 2**60, pa.array([2**60], pa.timestamp("ms", "UTC"))),
        "nanos": (
            {"type": "long", "logicalType": "timestamp-nanos"},
            1000,
            pa.array([1], pa.timestamp("us", "Asia/Tokyo")),
        ),
    }
    schema = record_schema(**{name: own[0] for name, own in cases.items()})
    fastavro.writer(file := io.BytesIO(), schema, [{name: own[1] for name, own in cases.items()}])
    ((raw, _),) = Decoder(reading(*cases)).decode([file.getvalue()])
    found = {name: as_text(raw.columns[name])[0].as_py() for name in cases}
    assert found == {name: as_text(own[2])[0].as_py() for name, own in cases.items()}
    assert (found["single"], found["tiny"]) == ("0.1", "0.0000001000")


@pytest.mark.parametrize("form", ["arrow", "arrows", "orc"])
def test_a_cut_file_is_named_as_damaged(run, form):
    table, file = pa.table({"k": list(map(str, range(5000)))}), io.BytesIO()
    if form == "orc":
        orc.write_table(table, file)
    else:
        with (pa.ipc.new_file if form == "arrow" else pa.ipc.new_stream)(file, table.schema) as out:
            out.write_table(table)
    result = run(file.getvalue()[:-25], "--key_column k", "cut")
    assert result.status in (1, 2) and "cut is damaged or cut short" in result.stderr


def test_an_arrow_batch_that_expands_too_far_is_refused(run):
    table = pa.table({"k": np.zeros(2**25 + 1, np.int64)})
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_file("a.arrow", table.schema, options=options) as file:
        file.write_table(table)
    assert "a batch of over 256 MiB" in run(Path("a.arrow"), "--key_column k").stderr


def test_a_time_that_pyarrow_cannot_read_from_orc_matters_only_if_it_is_named(run):
    orc.write_table(pa.table({"k": ["a"], "until": [dt.datetime(9999, 12, 31)]}), "a.orc")
    assert run(Path("a.orc"), "--key_column k").rows[0]["sample"] == [{"k": "a"}]
    assert "1677 to 2262" in run(Path("a.orc"), "--key_column until").stderr

import bz2
import csv
import gzip
import io
import json
import lzma
import uuid
import zipfile
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zstandard

FLAGS = "--time_column t --group_column g --key_column k --weight_column w --value_column v"
START = datetime(2024, 2, 29, tzinfo=UTC)
RECORDS = [
    {
        "t": START + timedelta(seconds=37 * n),
        "g": n % 3 or None,
        "k": ["007", "7", 'say "hi",\nthen\r\n"go"', "é😀", None, " pad "][n % 6],
        "w": -1 if n % 97 == 50 else n % 11,
        "v": None if n % 10 == 3 else n / 7,
    }
    for n in range(400)
]
AVRO_TYPES = {
    "t": {"type": "long", "logicalType": "timestamp-millis"},
    "g": ["null", "int"],
    "k": ["null", "string"],
    "w": "long",
    "v": ["null", "double"],
}


def as_csv(records, delimiter=","):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]), delimiter=delimiter)
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue().encode()


def as_jsonl(records):
    return "".join(json.dumps(record, default=str) + "\n" for record in records).encode()


def as_avro(records, types=AVRO_TYPES, codec="deflate"):
    fields = [{"name": name, "type": kind} for name, kind in types.items()]
    data = io.BytesIO()
    schema = {"type": "record", "name": "Event", "fields": fields}
    fastavro.writer(data, schema, records, codec=codec, sync_interval=500)
    return data.getvalue()


def as_parquet(records):
    data = io.BytesIO()
    table = records if isinstance(records, pa.Table) else pa.Table.from_pylist(records)
    pq.write_table(table, data, row_group_size=45)
    return data.getvalue()


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "zst": zstandard.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped({"events": data}),
}
WRITERS = {
    "csv": as_csv,
    "tsv": lambda records: as_csv(records, "\t"),
    "jsonl": as_jsonl,
    "avro": as_avro,
    "parquet": as_parquet,
}


@pytest.mark.slow
@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("way", ["plain", "split", *PACKERS])
def test_every_format_gives_the_same_answer(summarize, form, way):
    data, name = WRITERS[form](RECORDS), f"events.{form}"
    if way in PACKERS:
        data, name = PACKERS[way](data), f"{name}.{way}"
    result = summarize(data, f"{FLAGS} --split_size {311 if way == 'split' else '1MB'}", name)
    assert result.answers == summarize(as_csv(RECORDS), FLAGS).answers
    assert sum(row["events"] for row in result.rows) + len(result.rejects) == len(RECORDS)
    keys = {record["k"] for record in RECORDS}
    assert {top["key"] for row in result.rows for top in row["top"]} == {
        key.strip() for key in keys if key
    }
    assert {item["k"] or None for row in result.rows for item in row["sample"]} <= keys
    bad = [n for n, r in enumerate(RECORDS) if r["w"] < 0 or (r["k"] is None and r["v"] is None)]
    positions = [n + 1 for n in bad]
    if form in ("csv", "tsv"):
        positions = [as_csv(RECORDS[:n]).count(b"\n") + 1 for n in bad]
    assert [reject["position"] for reject in result.rejects] == positions
    assert all("-1" in reject["raw"] for reject in result.rejects)


def test_a_glob_takes_files_of_any_format_and_column_order(summarize, tmp_path):
    folder = tmp_path / "logs"
    folder.mkdir()
    reordered = [dict(reversed(record.items())) for record in RECORDS]
    parts = [as_csv(RECORDS[:50]), as_csv(reordered[50:100]), as_jsonl(RECORDS[100:200]), b""]
    parts += [gzip.compress(as_avro(RECORDS[200:300])), as_parquet(RECORDS[300:]), b"t,g,k,w,v\n"]
    for number, data in enumerate(parts):
        (folder / f"part-{number}").write_bytes(data)
    result = summarize(folder / "part-*", f"{FLAGS} --sample 99")
    assert result.answers == summarize(as_csv(RECORDS), FLAGS).answers
    assert all(str(item["t"]).startswith("2024") for row in result.rows for item in row["sample"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "column, keys",
    [
        (pa.array([7.0, 0.5, float("nan"), 1e15]), ["0.5", "1000000000000000", "7"]),
        (pa.array([2**64 - 1], pa.uint64()), [str(2**64 - 1)]),
        (pa.array([True]), ["true"]),
        (pa.array([b"a", b"\xff", None]), ["\\xff", "a"]),
        (pa.array(["a", None, ""]).dictionary_encode(), ["a"]),
        (pa.array(["a"], pa.large_string()), ["a"]),
        (pa.array([Decimal("1.50")]), ["1.50"]),
        (pa.array([START]), ["2024-02-29T00:00:00Z"]),
        (pa.array([START.date()]), ["2024-02-29"]),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_typed_keys_are_read_as_text(summarize, column, keys):
    result = summarize(as_parquet(pa.table({"k": column})), "--key_column k", "a.parquet")
    assert [top["key"] for top in result.rows[0]["top"]] == keys
    assert len(keys) + len(result.rejects) == len(column)


def test_any_parquet_value_can_be_sampled(summarize):
    table = pa.table(
        {
            "k": ["a"],
            "nanoseconds": pa.array([1_000_001_001], pa.timestamp("ns")),
            "far": pa.array([2**60], pa.timestamp("ms")),
            "nested": [{"list": [float("inf"), 1.5]}],
            "bytes": [b"\xff"],
            "money": [Decimal("1.50")],
        }
    )
    assert summarize(as_parquet(table), "--key_column k", "a.parquet").rows[0]["sample"] == [
        {
            "k": "a",
            "nanoseconds": "1970-01-01T00:00:01.000001",
            "far": 2**60,
            "nested": {"list": [None, 1.5]},
            "bytes": "/w==",
            "money": "1.50",
        }
    ]


def test_avro_unions_may_mix_types(summarize):
    kind = ["null", "long", "double", "string", {"type": "array", "items": "long"}]
    records = [{"k": value} for value in (7, 7.0, "7", 0.5, [1, 2], None)]
    result = summarize(as_avro(records, {"k": kind}), "--key_column k --value_column k", "a.avro")
    assert [(top["key"], top["value"]) for top in result.rows[0]["top"]] == [("7", 3), ("0.5", 1)]
    assert [(reject["position"], reject["raw"]) for reject in result.rejects] == [
        (5, '{"k": [1, 2]}'),
        (6, '{"k": null}'),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["gz", "bz2", "zst", "xz", "avro", "parquet"])
def test_a_file_that_is_cut_short_fails_and_leaves_no_output(summarize, form):
    data = PACKERS[form](as_csv(RECORDS * 50)) if form in PACKERS else WRITERS[form](RECORDS)
    result = summarize(data[:-25], FLAGS, "cut")
    assert result.status in (1, 2) and "cut is damaged or cut short" in result.stderr
    assert "Traceback" not in result.stderr and not list(result.folder.glob("*"))


@pytest.mark.parametrize(
    "data, name, message",
    [
        (zipped({"[Content_Types].xml": b""}), "a.xlsx", "is a spreadsheet"),
        (zipped({}), "a.zip", "an archive with no file"),
        (zipped({"a.csv": b"k\n1\n"})[:-9], "a.zip", "damaged or cut short"),
        (b"a" + bytes(256) + b"ustar\x0000", "a.tar", "is a tar archive"),
        (b"k\n1\n", "a.parquet", "does not start as Parquet does"),
        (b"k\xe9\n", "a.csv", "is not UTF-8 text"),
        (b"[1, 2]", "a.json", "has no JSON object"),
        (b'[{"k": 1}, {"k"', "a.json", "its JSON is never closed"),
        (as_parquet([{"k": [{"a": 1}]}]), "a.parquet", "holds several values"),
        (b"k,k\n1,2\n", "a.csv", "has 2 columns named 'k'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(summarize, data, name, message):
    result = summarize(data, "--key_column k", name)
    assert result.status == 2 and message in result.stderr


def test_a_line_past_the_limit_is_refused(summarize):
    result = summarize(b"k\na\n" + b"x" * (2**24 + 2) + b"\nb\n", "--key_column k")
    assert result.status == 1 and "a line of over 16 MiB at byte 4" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("codec", ["null", "bzip2", "xz", "snappy", "zstandard", "lz4"])
def test_every_avro_codec(summarize, codec):
    result = summarize(as_avro(RECORDS, codec=codec), f"{FLAGS} --split_size 2000", "a.avro")
    assert result.answers == summarize(as_csv(RECORDS), FLAGS).answers


@pytest.mark.parametrize(
    "logical, base, time",
    [
        ("timestamp-micros", "long", datetime(1969, 12, 31, tzinfo=UTC)),
        ("local-timestamp-millis", "long", datetime(1969, 12, 31)),
        ("timestamp-nanos", "long", -86400 * 10**9),
        ("date", "int", datetime(1969, 12, 31).date()),
    ],
)
def test_avro_logical_types_in_unions(summarize, logical, base, time):
    types = {
        "t": ["null", {"type": base, "logicalType": logical}],
        "k": ["null", {"type": "string", "logicalType": "uuid"}],
        "v": ["null", {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 3}],
    }
    records = [{"t": time, "k": uuid.UUID(int=7), "v": Decimal("1.234")}, dict.fromkeys("tkv")]
    flags = "--time_column t --key_column k --value_column v --decimal comma"
    (row,) = summarize(as_avro(records, types), flags, "a.avro").rows
    assert (row["window_start"], row["events"]) == ("1969-12-31T00:00:00Z", 1)
    assert (row["top"][0]["key"], row["quantiles"]["0.5"]["value"]) == (
        str(uuid.UUID(int=7)),
        1.234,
    )


@pytest.mark.parametrize("form", ["jsonl", "avro", "parquet"])
def test_a_dotted_name_leads_into_nested_records(summarize, form):
    records = [{"a": {"B": {"k": key}, "v": 2}} for key in "xxy"] + [{"a": {"B": None, "v": 5}}]
    inner = {"type": "record", "name": "B", "fields": [{"name": "k", "type": "string"}]}
    fields = [{"name": "B", "type": ["null", inner]}, {"name": "v", "type": "int"}]
    types = {"a": {"type": "record", "name": "A", "fields": fields}}
    data = as_avro(records, types) if form == "avro" else WRITERS[form](records)
    (row,) = summarize(data, "--key_column a.b.k --value_column a.v", f"a.{form}").rows
    assert [(top["key"], top["value"]) for top in row["top"]] == [("x", 2), ("y", 1)]
    assert row["quantiles"]["0.99"]["value"] == 5
    assert "'a.B.k', 'a.v'" in summarize(data, "--key_column k", f"a.{form}").stderr


def test_an_archive_is_read_member_by_member(summarize):
    members = {
        "one/a.csv.gz": gzip.compress(as_csv(RECORDS[:100])),
        "b.jsonl": as_jsonl(RECORDS[100:]),
        "README.txt": b"Events",
        "__MACOSX/._b.jsonl": b"\0",
    }
    result = summarize(zipped(members), FLAGS, "all.zip")
    assert result.answers == summarize(as_csv(RECORDS), FLAGS).answers
    assert result.rejects[0]["file"].endswith("all.zip/b.jsonl")
    assert "passed over: README.txt" in result.stdout


def test_an_access_log(summarize):
    lines = [
        '::1 - - [31/Jan/2024:23:30:00 -0100] "GET /a?x=1 HTTP/1.1" 200 10',
        'site:80 10.0.0.1 - ada [01/Feb/2024:00:00:00 +0000] "GET /a HTTP/2" 304 - "-" "a \\"b\\""',
        '10.0.0.2 - - [01/Feb/2024:00:00:01 +0000] "POST /b c HTTP/1.0" 500 7 "/a" "curl" 0.25',
        '10.0.0.3 - - [01/Feb/2024:00:00:02 +0000] "\\x16\\x03" 400 0 "-" "-"',
        '10.0.0.4 - - [01/Feb/2024:00:00:03 +0000] "GET /cut',
    ]
    flags = "--time_column time --key_column path --weight_column bytes --value_column extra1"
    result = summarize("\n".join(lines), flags, "access.log.1")
    (row,) = result.rows
    assert (row["window_start"], row["events"]) == ("2024-02-01T00:00:00Z", 3)
    assert [(top["key"], top["value"]) for top in row["top"]] == [("/a", 10), ("/b c", 7)]
    assert row["quantiles"]["0.5"]["value"] == 0.25
    (row,) = summarize("\n".join(lines), "--key_column path", "access.log").rows
    assert row["sample"][1] == {
        "vhost": "site:80",
        "client": "10.0.0.1",
        "user": "ada",
        "request": "GET /a HTTP/2",
        "time": "01/Feb/2024:00:00:00 +0000",
        "method": "GET",
        "url": "/a",
        "path": "/a",
        "protocol": "HTTP/2",
        "status": "304",
        "bytes": "0",
        "user_agent": 'a \\"b\\"',
    }
    assert [reject["reason"] for reject in result.rejects] == [
        "both path and extra1 are missing",
        "the line is not in the Common or Combined Log Format",
    ]

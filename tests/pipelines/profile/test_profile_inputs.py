"""Every input that `summarize` takes in batch, with no column named."""

import gzip
import io
import json
import sys
from pathlib import Path

import deltalake
import fastavro
import pyarrow as pa
import pyarrow.feather as feather
import pyarrow.orc as orc
import pyarrow.parquet as pq
import pytest

from tests.pipelines.profile.support import csv_text, fields, json_lines, top

RECORDS = [
    {"id": 1, "user": {"name": "ada"}, "tags": ["a", "b"]},
    {"id": 2, "user": None, "tags": ["a", "b"]},
    {"id": 3, "user": {"name": "ada"}, "tags": None},
]
AVRO_USER = {"type": "record", "name": "User", "fields": [{"name": "name", "type": "string"}]}
AVRO_FIELDS = {
    "id": "long",
    "user": ["null", AVRO_USER],
    "tags": ["null", {"type": "array", "items": "string"}],
}


def write_avro(table, path):
    schema = {
        "type": "record",
        "name": "R",
        "fields": [{"name": x, "type": own} for x, own in AVRO_FIELDS.items()],
    }
    with open(path, "wb") as file:
        fastavro.writer(file, schema, table.to_pylist())


def write_delta(table, path):
    deltalake.write_deltalake(path, table.slice(0, 1), partition_by="id")
    deltalake.write_deltalake(path, table, mode="overwrite", partition_by="id")


WRITERS = {
    "t.parquet": pq.write_table,
    "t.orc": orc.write_table,
    "t.arrow": feather.write_feather,
    "t.avro": write_avro,
    "delta": write_delta,
    "t.jsonl.gz": lambda _, path: Path(path).write_bytes(
        gzip.compress(json_lines(RECORDS).encode())
    ),
    "list.json": lambda _, path: Path(path).write_text(json.dumps(RECORDS, indent=1)),
    "page.json": lambda _, path: Path(path).write_text(json.dumps({"total": 3, "data": RECORDS})),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_record_has_dotted_names_and_a_list_is_its_json(profile, name):
    WRITERS[name](pa.Table.from_pylist(RECORDS), name)
    rows = profile(Path(name))
    assert {x: fields(row, "type rows missing distinct") for x, row in rows.items()} == {
        "id": ["number", 3, 0, 3],
        "user.name": ["text", 3, 1, 1],
        "tags": ["text", 3, 1, 1],
    }
    assert json.loads(rows["tags"]["top"][0]["key"]) == ["a", "b"]


def test_a_json_field_is_found_however_late_and_whatever_it_holds(profile):
    early = json_lines([{"a": 1, "filler": "x" * 1000}]) * 17_000  # Past what summarize searches.
    late = (
        '{"a": {"b": 7.0}, "late": true, "late": false}\n{"a": [1], "odd": "\\ud800"}\nnot json\n'
    )
    rows = profile(early + late, name="t.jsonl")
    assert list(rows) == ["a", "filler", "a.b", "late", "odd"]
    assert fields(rows["a"], "type rows missing mismatched") == ["number", 17_002, 1, 1]
    assert [top(rows[x]) for x in ("a.b", "late", "odd")] == [
        {"7": 1},
        {"false": 1},
        {"\\ud800": 1},
    ]
    assert "1 more row could not be read" in profile.stderr


def test_wrapped_values_have_the_names_that_summarize_takes(profile):
    mongo = [{"_id": {"$oid": "5f"}, "at": {"$date": {"$numberLong": "0"}}, "n": n} for n in (1, 2)]
    rows = profile(json_lines(mongo), name="mongo.json")
    assert list(rows) == ["_id", "at", "n"] and rows["at"]["min"] == "1970-01-01T00:00:00Z"
    day = {"field": "day", "type": "int32", "name": "io.debezium.time.Date"}
    envelope = {"schema": {"fields": [day]}, "payload": {"day": 1, "tags": [1, 2]}}
    rows = profile(json_lines([envelope]), name="connect.json")
    assert [top(row) for row in rows.values()] == [{"1970-01-02": 1}, {"[1, 2]": 1}]


def test_logs_have_their_late_fields_too(profile):
    rows = profile('level=info msg="a b=c"\nlevel=warn took=3\n', name="app.log")
    assert {x: row["missing"] for x, row in rows.items()} == {"level": 0, "msg": 1, "took": 1}
    rows = profile("#Fields: ip uri\n1.2.3.4 /\n#Fields: ip status\n1.2.3.4 200\n", name="iis.log")
    assert {x: row["missing"] for x, row in rows.items()} == {"ip": 0, "uri": 1, "status": 1}
    line = '1.2.3.4 - - [10/Oct/2000:13:55:36 -0700] "GET /a HTTP/1.0" 200 2326 "-" "curl"\n'
    rows = profile(line, name="access.log")
    assert rows["time"]["min"] == "2000-10-10T20:55:36Z" and top(rows["path"]) == {"/a": 1}


def test_a_folder_has_its_partitions_and_may_hold_the_output(profile):
    for day, text in [("2024-01-01", '{"a": 1}\n'), ("2024-01-02", '{"a": 2, "b": "x"}\n')]:
        Path(f"in/day={day}").mkdir(parents=True)
        Path(f"in/day={day}/part.json").write_text(text)
    rows = profile(Path("in"), "--output in/profile")
    assert {x: row["type"] for x, row in rows.items()} == {
        "a": "number",
        "day": "time",
        "b": "text",
    }
    assert profile(Path("in"), "--output in/profile --overwrite") == rows


def test_standard_input_takes_the_reading_flags(profile, monkeypatch):
    data = "caf\xe9^-999\nth\xe9^2\n".encode("cp1252")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    rows = profile(Path("-"), "--delimiter ^ --encoding cp1252 --columns drink,n --missing=-999")
    assert top(rows["drink"]) == {"café": 1, "thé": 1} and fields(rows["n"], "missing min") == [
        1,
        2,
    ]


@pytest.mark.parametrize("title", ["Sales by day\n\n", "Sales,,\n,,\n"])
def test_a_title_is_not_taken_for_the_header(profile, title):
    assert list(profile(f"{title}day,shop,sum\n2024-01-01,a,5\n2024-01-02,b,6\n")) == [
        "day",
        "shop",
        "sum",
    ]


def test_repeated_and_empty_names_are_numbered(profile):
    rows = profile("a,,a, b\n1,x,2,y\n")
    assert [(x, *top(row)) for x, row in rows.items()] == [
        ("a", "1"),
        ("column_2", "x"),
        ("a.3", "2"),
        ("b", "y"),
    ]
    assert "a second column a is listed as a.3" in profile.stderr
    pq.write_table(pa.table([[1], ["x"], [2]], ["a", "", "a"]), "t.parquet")
    assert {x: top(row) for x, row in profile(Path("t.parquet")).items()} == {
        "a": {"1": 1},
        "column_2": {"x": 1},
        "a.3": {"2": 1},
    }


def test_input_with_no_rows(profile, shell):
    assert (
        profile("") == {}
        and shell("profile --input events.csv").stdout == "0 rows and 0 columns.\n"
    )
    pq.write_table(pa.table({"a": pa.nulls(0, pa.int8()), "b": pa.nulls(0)}), "t.parquet")
    for rows in (profile("a,b\n"), profile(Path("t.parquet"))):
        assert [fields(x, "column rows missing distinct") for x in rows.values()] == [
            ["a", 0, 0, 0],
            ["b", 0, 0, 0],
        ]


def test_rows_that_cannot_be_split_are_rejects(profile, shell):
    rows = profile("a,b\n1,x\n2\n3,y\n", "--output out")
    assert fields(rows["a"], "rows max") == [2, 3] and "1 rejected" in profile.stderr
    assert json.loads(Path("out/profile-rejects-00000.jsonl").read_text())["position"] == 3
    profile("a,b\n1,x\n", "--output out --overwrite")
    assert not list(Path("out").glob("*rejects*"))


def test_a_wide_table_up_to_the_limit(profile, shell):
    columns = {f"c{n}": [n, n + 1] if n % 3 else ["x", ""] for n in range(1100)}
    rows = profile(csv_text(columns))
    assert list(rows) == list(columns)
    assert all(row["max"] == (n + 1 if n % 3 else None) for n, row in enumerate(rows.values()))
    Path("t.csv").write_text(csv_text({f"c{n}": ["x"] for n in range(2001)}))
    Path("t.json").write_text(json_lines({"by": {str(n): 1}, "a": {"b": n}} for n in range(2001)))
    for name in ("t.csv", "t.json"):
        refused = shell(f"profile --input {name}")
        assert (
            refused.status
            and "over 2,000 columns" in refused.stderr
            and "--select" in refused.stderr
        )
    assert list(profile(Path("t.csv"), "--select C7,c9")) == ["c7", "c9"]
    assert list(profile(Path("t.json"), "--select a")) == ["a.b"]


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--select prize", "did you mean 'price'"),
        ("--time_column when", "no column 'when'"),
        ("--time_format excel", "needs --time_column"),
        ("--overwrite", "needs --output"),
        ("--input kafka://localhost:1/t", "profile reads files"),
    ],
)
def test_a_wrong_flag_is_explained(shell, flags, message):
    Path("t.csv").write_text("price\n1\n")
    result = shell(f"profile --input t.csv {flags}")
    assert result.status == 2 and message in result.stderr and not result.stdout


def test_the_terminal_shows_control_characters_as_escapes(shell):
    Path("t.csv").write_text(
        csv_text({"a\x1b[2J": ["\x1b]0;x\x07"] * 2, "n": [*range(200), "\u202e\n"]})
    )
    for flags in ("", "--format json"):
        result = shell(f"profile --input t.csv {flags}")
        assert (result.stdout + result.stderr).replace("\n", "").isprintable()
        assert ("\\u001b[2J" if flags else "\\x1b[2J") in result.stdout


def test_a_block_of_many_columns_is_split_as_one_of_few_is(profile):
    """Past some size, the parser measures the columns before it fills them."""
    columns = {f"c{n}": [f'"{n}"' * 40, "", f"{n},\n"] * 20 for n in range(220)}
    rows = profile(text := csv_text(columns | {"full": [1]}))
    assert len(text) * len(columns) > 2**27
    for n, row in enumerate(map(rows.get, columns)):
        assert top(row) == {f'"{n}"' * 40: 20, f"{n},": 20} and row["missing"] == 20


def test_a_list_changes_no_other_column_and_an_empty_column_of_a_header_is_kept(profile):
    times = pa.array([1, 2], pa.timestamp("ns"))
    pq.write_table(pa.table({" at": times, "tags": [[1], []]}), "t.parquet")
    assert {x: row["distinct"] for x, row in profile(Path("t.parquet")).items()} == {
        " at": 2,
        "tags": 2,
    }
    assert list(profile("a,a.b\n,1\n")) == ["a", "a.b"]

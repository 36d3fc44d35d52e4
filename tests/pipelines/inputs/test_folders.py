"""Folders as Spark and Hive leave them."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.pipelines.measures.support import manifest, write_csv, write_jsonl
from tests.transforms.connectors.support import container, record_schema


def write(path, *rows):
    (path := Path(path)).parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        pq.write_table(pa.Table.from_pylist(list(rows)), path)
    elif path.suffix == ".avro":
        path.write_bytes(container(record_schema(**dict.fromkeys(rows[0], "string")), rows))
    else:
        (write_jsonl if path.suffix == ".json" else write_csv)(path, rows)


@pytest.fixture(params=["csv", "json", "parquet", "avro"])
def table(request, shell):
    write(
        f"t/dt=2024-01-01/site=a%2Fb/0.{request.param}", {"k": "a", "v": "1"}, {"k": "b", "v": "2"}
    )
    write(f"t/dt=2024-01-02/site=c/0.{request.param}", {"new": "x", "v": "4", "k": "a"})
    write(f"t/dt=2024-01-02/site=__HIVE_DEFAULT_PARTITION__/0.{request.param}", {"k": "c"})
    others = "_SUCCESS .0.crc _metadata _committed_1 _temporary/0/a.csv a._COPYING_ a.tmp"
    for name in others.split():
        write(f"t/dt=2024-01-01/{name}", {"k": "junk", "v": "100"})
    return Path("t")


@pytest.mark.slow
def test_partitions_are_columns_and_files_may_lack_some(run, counts, table):
    assert counts(table, "site") == {"a/b": 2, "c": 1, None: 1}
    flags = "--time_column dt --window 1d --measure s=sum(v) n=count(new) rows=sample(9,*)"
    rows = run(table, flags).rows
    assert [(x["window_start"][:10], x["events"], x["s"], x["n"]) for x in rows] == [
        ("2024-01-01", 2, 3, 0),
        ("2024-01-02", 2, 4, 1),
    ]
    assert str(rows[0]["rows"]).count("'site': 'a/b'") == 2
    result = run(table, "--key_column neww")
    assert result.status == 2 and "did you mean 'new'" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("where", ["dt >= '2024-01-02'", "dt > DATE '2024-01-01' AND k <> 'x'"])
def test_a_partition_that_the_filter_rules_out_is_not_opened(run, table, where):
    Path("t/dt=2024-01-01/damaged.parquet").write_bytes(b"PAR1\x15")
    result = run(table, f'--measure n=count() --where "{where}"')
    assert result.rows[0]["n"] == 2 and "2 of 4 files were not read" in result.stdout
    assert run(table, "--measure n=count() --where \"dt > '2024-01-01' OR k = 'a'\"").status == 2


def test_a_filter_that_rules_out_every_partition_gives_no_rows(run, table):
    assert run(table, "--measure s=sum(v) --where \"site = 'z' AND dt = '0'\"").rows == []


def test_a_glob_has_partitions_only_where_its_files_lack_the_column(counts):
    write("t/k=outer/day=1/a.csv", {"k": "own"})
    assert counts(Path("t/*/*/a.csv"), "k") == {"own": 1}
    assert counts(Path("t/*/*/a.csv"), "day") == counts(Path("t/k=outer/day=1"), "day") == {"1": 1}
    assert counts(Path("t"), "k") == {"outer": 1}


def test_a_missing_column_is_noted_and_a_stray_file_is_refused(run):
    write("t/a.csv", {"k": "a", "v": 1})
    write("t/b.csv", {"v": 2})
    notes = manifest(run(Path("t"), "--measure d=distinct(k)").folder)["notes"]
    assert notes == ["In b.csv, there is no column k, so it is missing"]
    assert run(Path("t/*.csv"), "--measure d=distinct(k)").status == 2
    Path("t/README").write_text("About\nThese are visits.\n")
    assert "README has none of the columns of" in run(Path("t"), "--measure d=distinct(k)").stderr


def test_only_the_files_that_a_writer_has_committed_count(counts):
    for number in range(4):
        write(f"t/part-0-tid-{number}-x.csv", {"k": number})
    for name in ("_started_1", "_started_2", "_started_3", "_committed_2"):
        Path("t", name).touch()
    Path("t/_committed_1").write_text(json.dumps({"removed": ["part-0-tid-0-x.csv"]}))
    assert counts(Path("t"), "k") == {"1": 1, "2": 1}
    Path("t/_spark_metadata").mkdir()
    Path("t/_spark_metadata/0").write_text('v1\n{"path": "file:///moved/part-0-tid-2-x.csv"}')
    assert counts(Path("t"), "k") == {"2": 1}


def test_a_table_inside_a_folder_and_a_hudi_table_are_refused_by_name(run):
    for path, named in [
        ("a/b/_delta_log/0.json", "give --input"),
        ("h/.hoodie/hoodie.properties", "Hudi"),
    ]:
        write(path, {"k": 1})
        result = run(Path(path[0]), "--key_column k")
        assert result.status == 2 and named in result.stderr


@pytest.mark.parametrize(
    "measure, data",
    [("n=count()", "a.parquet"), ("d=distinct(k)", "a.csv"), ("n=count(k)", "a.json")],
)
@pytest.mark.parametrize(
    "name, text", [("schema.json", '[{"name": "k"}]'), ("README.md", "About\nVisits\n")]
)
def test_a_stray_file_of_any_format_is_never_counted(run, measure, data, name, text):
    write(f"t/{data}", {"k": "a", "v": "1"})
    Path("t", name).write_text(text)
    result = run(Path("t"), f"--measure {measure}")
    assert result.status == 2 and name in result.stderr and "none of the columns" in result.stderr


def test_a_json_file_whose_first_record_differs_is_no_stray_one(counts):
    write("t/a.json", {"k": "a"})
    write("t/b.json", {"other": 1}, {"k": "b"})
    assert counts(Path("t"), "k") == {"a": 1, "b": 1, None: 1}


@pytest.mark.parametrize("pattern", ["t", "t/**", "t/day=*", "t/*"])
def test_a_folder_and_its_globs_pass_over_what_writers_keep_beside_the_data(counts, pattern):
    write("t/day=1/a.json", {"k": "a"})
    write("t/day=2/a.json", {"k": "b"})
    for name in [
        "_SUCCESS",
        "day=1/_committed_1",
        "day=1/_temporary/0/a.json",
        "day=1/manifest",
        "day=1/venue_manifest",
        "day=1/0a1b2c3d-4e5f.csv.metadata",
        "day=1/ELBAccessLogTestFile",
        "day=1/CloudTrail-Digest/a.json",
    ]:
        Path("t", name).parent.mkdir(parents=True, exist_ok=True)
        Path("t", name).write_text('{"k": "junk"}')
    assert counts(Path(pattern), "day") == {"1": 1, "2": 1}
    assert counts(Path("t/*/_temporary/*/*"), "k") == {"junk": 1}


@pytest.mark.parametrize(
    "rows", [["ann,1", "bob,2", "cy,3", "dee,4"], ["a,b", "c,d", "e,f", "g,h"]]
)
def test_files_with_no_header_do_not_lose_their_first_rows(run, rows):
    Path("t").mkdir()
    for number in range(2):
        Path(f"t/{number}.csv").write_text("\n".join(rows[2 * number :][:2]))
    assert "--columns" in run(Path("t"), "--measure n=count()").stderr
    assert run(Path("t"), "--measure n=count() --columns k,v").rows[0]["n"] == 4


@pytest.mark.parametrize("place", [1, 24])
@pytest.mark.parametrize("value, named", [("5s", "is in s"), ("5", "has no unit")])
def test_files_with_different_units_are_not_added_up(run, place, value, named):
    for number in range(25):
        write(f"t/{number:02}.csv", {"v": value if number == place else "5ms"})
    result = run(Path("t"), "--measure s=sum(v)")
    assert result.status and named in result.stderr and "is in ms" in result.stderr


@pytest.mark.parametrize("values", [("5ms", "0"), ("$2", "3")])
def test_a_zero_and_an_amount_of_money_need_no_unit(run, values):
    for number, value in enumerate(values):
        write(f"t/{number}.csv", {"v": value})
    assert run(Path("t"), "--measure s=sum(v)").rows[0]["s"] == 5

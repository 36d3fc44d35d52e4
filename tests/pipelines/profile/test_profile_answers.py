"""A profile's counts, ranges and lists, against DuckDB."""

from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.profile import make_table
from tests.pipelines.profile.support import csv_text, fields, top
from tests.support import FLIGHTS

TYPES = {"VARCHAR": "text", "BOOLEAN": "boolean", "BIGINT": "number", "DOUBLE": "number"}
RANKS = {"p1": 0.01, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p99": 0.99}


def check_against_duckdb(rows, relation):
    connection = duckdb.connect(config={"threads": 1})
    connection.sql(f"SET TimeZone = 'UTC'; CREATE TABLE t AS FROM {relation}")
    kinds = {name: kind for name, kind, *_ in connection.sql("DESCRIBE t").fetchall()}
    assert list(rows) == list(kinds)

    def ask(query, *values):
        return list(connection.execute(query, values).fetchone())

    for name, row in rows.items():
        x, kind = f'"{name}"', TYPES.get(kinds[name], "time")
        count, missing, distinct = ask(
            f"SELECT count(*), count(*) - count({x}), count(DISTINCT {x}) FROM t"
        )
        assert fields(row, "type rows missing mismatched") == [kind, count, missing, 0], name
        assert row["distinct"] == pytest.approx(distinct, rel=0.02 if distinct > 8192 else 0)
        counts = f"SELECT count(*) FROM t WHERE {x} = ?::{kinds[name]}"
        for entry in row["top"][:3]:
            assert entry["lower"] <= ask(counts, entry["key"])[0] <= entry["upper"], name
        (most,) = ask(f"SELECT count(*) FROM t WHERE {x} NOT NULL GROUP BY {x} ORDER BY 1 DESC")
        if most > count / 500:
            assert row["top"][0]["value"] == pytest.approx(most, abs=count / 1000)
        if kind in ("text", "boolean"):
            assert fields(row, "min p50 max") == [None] * 3
            continue
        given = "?::TIMESTAMPTZ" if kind == "time" else "?"
        assert (
            ask(f"SELECT min({x}) = {given}, max({x}) = {given} FROM t", row["min"], row["max"])
            == [True] * 2
        )
        shares = f"SELECT avg(({x} < {given})::INT), avg(({x} <= {given})::INT) FROM t"
        for field, rank in RANKS.items():
            below, up_to = ask(shares, row[field], row[field])
            assert below - 0.01 <= rank <= up_to + 0.01, (name, field)
            assert row[f"{field}_lower"] <= row[field] <= row[f"{field}_upper"]


def test_the_flights(profile):
    check_against_duckdb(profile(FLIGHTS, "--missing NA"), f"read_csv('{FLIGHTS}', nullstr='NA')")


def test_every_format_of_a_generated_table_gives_one_answer(profile):
    table = make_table(12_000)
    pq.write_table(table, "t.parquet", row_group_size=5000)
    duckdb.sql("COPY (FROM 't.parquet') TO 't.csv.gz'; COPY (FROM 't.parquet') TO 't.json'")
    typed = profile(Path("t.parquet"))
    check_against_duckdb(typed, "'t.parquet'")
    for name in ("t.csv.gz", "t.json"):
        for row, expected in zip(profile(Path(name)).values(), typed.values(), strict=True):
            same = "column type missing mismatched min max"
            assert fields(row, same) == fields(expected, same)
            assert row["distinct"] == pytest.approx(expected["distinct"], rel=0.02)


def test_threads_change_nothing_and_splits_no_exact_answer(profile, caplog):
    text = csv_text({"n": range(9000), "word": ["a", "b", "", "a"], "x": ["1.5", "NA"]})
    whole = profile(text, "--direct_num_workers 1")
    assert profile(text, "--direct_num_workers 3") == whole
    for name, row in profile(text, "--runner FnApiRunner --split_size 10KB").items():
        same = "type rows missing distinct min max"
        assert fields(row, same) == fields(whole[name], same)
    assert "hint" not in caplog.text


def test_a_value_is_one_key_in_files_of_two_formats_and_letter_cases(profile):
    Path("in").mkdir()
    Path("in/a.csv").write_text("id,price\n1,2.5\n2,7\n")
    pq.write_table(
        pa.table({"ID": [2, 3], "price": [2.5, 7.0], "new": ["x", None]}), "in/b.parquet"
    )
    rows = profile(Path("in"))
    assert top(rows["id"]) == {"2": 2, "1": 1, "3": 1} and top(rows["price"]) == {"2.5": 2, "7": 2}
    assert list(rows) == ["id", "price", "new"] and rows["new"]["missing"] == 3


def test_long_values_are_counted_whole_and_listed_by_their_start(profile):
    values = ["é" * 5000 + end for end in "aab"] + ["x" * 2_000_000]
    row = profile("text,n\n" + "".join(f"{x},1\n" for x in values))["text"]
    assert row["distinct"] == 3 and top(row) == {"é" * 1000 + "...": 3, "x" * 1000 + "...": 1}

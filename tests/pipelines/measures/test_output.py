"""The row in each format, and what else an output folder holds."""

import json
import random
from decimal import Decimal

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.pipelines.measures.support import (
    by,
    csv_cells,
    manifest,
    parquet_table,
    random_events,
    read_rows,
    rounded,
    sql,
    write_csv,
    write_jsonl,
)

EVENTS = random_events(300, hours=3)
FORMATS = ["jsonl", "parquet", "csv"]
DASHBOARD = (
    "--time_column t --group_by region,status --where 'w IS NULL OR w > 1' --measure "
    "'n=count(size); bytes=sum(size); paid=sum(price); usual=mean(price); low=min(price)' "
    "'last=max(t); spread=stddev(size); users=distinct(user); q=quantiles(price, [0.999])' "
    "'bins=histogram(size, [0, 100]); heavy=top(user, k=99, weight=w); moved=changes(user, 2)' "
    "'steady=stable_top(user, k=2); s=stable_sample(user, 2); bits=frequency_sum(user, entropy)' "
    "'often=frequency_sum(user, histogram); one=sample(9, [user, size], where=\"size > 950\")'"
)


def sorted_samples(rows):
    return rounded([row | {"one": sorted(row["one"], key=str)} for row in rows])


def test_the_row_is_the_same_in_every_output_format(shell, tmp_path):
    write_csv(tmp_path / "events.csv", EVENTS)
    found, shown = [], set()
    for form in FORMATS:
        result = shell(f"summarize --input events.csv {DASHBOARD} --output_format {form}")
        assert result.status == 0, result.stderr
        found.append(sorted_samples(read_rows(result.folder, form, text=["status"])))
        shown.add(result.stdout.rpartition("Wrote")[0])
    assert len(found[0]) > 20
    assert found[0] == found[1] == found[2]
    assert list(found[0][0]) == list(found[1][0]) == list(found[2][0])
    assert len(shown) == 1


@pytest.mark.slow
def test_the_row_is_the_same_from_every_input_format(shell, tmp_path):
    write_csv(tmp_path / "events.csv", EVENTS)
    write_jsonl(tmp_path / "events.jsonl", EVENTS)
    pq.write_table(pa.Table.from_pylist(EVENTS), tmp_path / "events.parquet")
    types = {"region": "string", "user": "string", "price": "double"}
    fields = [{"name": name, "type": ["null", types.get(name, "long")]} for name in EVENTS[0]]
    with (tmp_path / "events.avro").open("wb") as file:
        fastavro.writer(file, {"type": "record", "name": "event", "fields": fields}, EVENTS)
    first, *others = (
        shell(f"summarize --input events.{form} {DASHBOARD}") for form in ("avro", *FORMATS)
    )
    for other in others:
        assert sorted_samples(other.rows) == sorted_samples(first.rows)
        assert manifest(other.folder)["fields"] == manifest(first.folder)["fields"]


def exact_field(result, form, name):
    assert result.status == 0, result.stderr
    if form == "parquet":
        return parquet_table(result.folder)[name][0].as_py()
    (path,) = result.folder.glob("summaries*")
    if form == "jsonl":
        return json.loads(path.read_text(), parse_float=Decimal)[name]
    header, cells = csv_cells(path)
    return Decimal(cells[header.index(name)])


@pytest.mark.parametrize("form", FORMATS)
def test_a_sum_of_integers_is_exact_past_64_bits(shell, tmp_path, form):
    values = [2**63 - 1 - 2 * n for n in range(301)]
    write_csv(tmp_path / "big.csv", [{"v": value} for value in values])
    flags = f"--split_size 2KB --output_format {form} --measure total=sum(v) most=max(v)"
    result = shell(f"summarize --input big.csv {flags} n=count(weight=v)")
    assert exact_field(result, form, "total") == exact_field(result, form, "n") == sum(values)
    assert exact_field(result, form, "most") == 2**63 - 1


@pytest.mark.parametrize("form", FORMATS)
def test_a_sum_of_decimals_is_exact(shell, tmp_path, form):
    rng = random.Random(0)
    cents = [rng.randrange(-(10**22), 10**23) for _ in range(200)]
    column = pa.array([Decimal(x).scaleb(-2) for x in cents], pa.decimal128(25, 2))
    pq.write_table(pa.table({"v": column}), tmp_path / "money.parquet")
    result = shell(f"summarize --input money.parquet --output_format {form} --measure x=sum(v)")
    assert exact_field(result, form, "x") * 100 == sum(cents)


@pytest.mark.parametrize("name", ["money.csv", "money.jsonl"])
def test_decimals_in_text_are_added_as_written(shell, tmp_path, name):
    texts = ["0.10", "0.20", "12345678901234567890.01", "-1e-3", "7"]
    lines = ["v", *texts] if name.endswith("csv") else [f'{{"v": {text}}}' for text in texts]
    (tmp_path / name).write_text("\n".join(lines))
    result = shell(f"summarize --input {name} --measure x=sum(v)")
    assert exact_field(result, "jsonl", "x") == sum(map(Decimal, texts))


def test_a_parquet_float_is_the_nearest_to_the_exact_sum(shell, tmp_path):
    rng = random.Random(0)
    records = [{"g": n % 300, "v": Decimal(rng.randrange(10**6)) / 100} for n in range(900)]
    write_csv(tmp_path / "money.csv", records)
    line = "summarize --input money.csv --group_by g --output_format parquet --measure x=sum(v)"
    rows = parquet_table(shell(line).folder).to_pylist()
    assert {row["g"]: row["x"] for row in rows} == {
        str(g): float(sum(x["v"] for x in records[g::300])) for g in range(300)
    }


@pytest.mark.parametrize("form", FORMATS)
def test_a_sum_past_the_largest_float_is_null(shell, tmp_path, form):
    (tmp_path / "huge.csv").write_text("v\n1e308\n1e308\n")
    result = shell(f"summarize --input huge.csv --output_format {form} --measure x=sum(v)")
    assert [(row["events"], row["x"]) for row in read_rows(result.folder, form)] == [(2, None)]


@pytest.mark.parametrize("where", ["TRUE", "FALSE"])
def test_parquet_has_the_types_of_the_columns_even_with_no_rows(shell, tmp_path, where):
    write_csv(tmp_path / "events.csv", EVENTS)
    line = f"summarize --input events.csv {DASHBOARD} --where {where} --output_format parquet"
    table = parquet_table(shell(line).folder)
    time, whole, real = pa.timestamp("us", "UTC"), pa.int64(), pa.float64()
    expected = {
        **dict.fromkeys(["window_start", "window_end", "last", "moved_previous_start"], time),
        **dict.fromkeys(["events", "n", "bytes", "users", "users_lower"], whole),
        **dict.fromkeys(["paid", "usual", "low", "spread", "q_p99_9", "bits"], real),
        "status": pa.string(),
        "steady_entered": pa.list_(pa.string()),
        "heavy": pa.list_(
            pa.struct({"key": pa.string(), "value": whole, "lower": whole, "upper": whole})
        ),
    }
    assert {name: table.schema.field(name).type for name in expected} == expected
    assert bool(len(table)) == (where == "TRUE")


@pytest.mark.parametrize("shards", [1, 4])
def test_parquet_widens_a_type_that_the_start_of_the_input_made_too_narrow(shell, tmp_path, shards):
    for number in range(4):  # Types are taken from the first three files.
        records = [{"g": g, "v": 0.5 if (number, g) == (3, 7) else 1, "k": "a"} for g in range(9)]
        write_csv(tmp_path / f"in{number}.csv", records)
    result = shell(
        f"summarize --input 'in*.csv' --group_by g --output_format parquet --num_shards {shards} "
        "--measure total=sum(v) 'heavy=top(k, weight=v)'"
    )
    assert "total is double" in result.stdout
    assert len(list(result.folder.glob("summaries*"))) == shards
    assert parquet_table(result.folder).schema.field("total").type == pa.float64()
    found = sql(f"SELECT g, total, heavy[1].value AS heavy FROM '{result.folder}/*.parquet'")
    assert {x["g"]: (x["total"], x["heavy"]) for x in found} == {
        str(g): (3.5, 3.5) if g == 7 else (4, 4) for g in range(9)
    }


def test_no_csv_cell_starts_a_formula(shell, tmp_path):
    texts = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", "'=1", 'x",=1', "a;=1", "a\n=1", "-5"]
    write_jsonl(tmp_path / "in.jsonl", [{"=g": text, "v": -3} for text in texts])
    result = shell(
        "summarize --input in.jsonl --exact_keys --group_by =g --output_format csv --measure",
        "'+keys'=top('=g'); total=sum(v); s=sample(1, ['=g'])",
    )
    header, *rows = csv_cells(next(result.folder.glob("summaries*.csv")))
    assert header[2:5] == ["'=g", "events", "'+keys"]
    assert sorted(row[2] for row in rows) == sorted([f"'{x}" for x in texts[:6]] + texts[6:])
    assert sorted(json.loads(row[4])[0]["key"] for row in rows) == sorted(texts)
    assert {(row[4][0], row[5], row[6][0]) for row in rows} == {("[", "-3", "[")}
    assert "'=1+1" not in result.stdout


DIRTY = """t,g,v,w,secret
1700000000,a,1,1,hunter1
1700000001,a,oops,1,hunter2
1700000002,a,,-1,hunter3
never,a,4,1,hunter4
1700000004,skip,oops,1,hunter5
never,skip,6,1,hunter6
1700000006,a,7,1,hunter7,extra
1700000007,,8,1,hunter8
1700000008,b,9,NA,hunter9
"""
ON_DIRTY = (
    "summarize --input dirty.csv --time_column t --group_by g --where \"g <> 'skip'\" "
    "--measure total=sum(v) n=count(weight=w) 's=sample(9, [v])'"
)


@pytest.mark.parametrize(
    "policy, events, rejects, skipped",
    [("reject", 2, 4, {}), ("skip", 4, 2, {"v": 1, "w": 1})],
)
def test_every_row_is_an_event_or_filtered_or_rejected(
    shell, tmp_path, policy, events, rejects, skipped
):
    (tmp_path / "dirty.csv").write_text(DIRTY)
    result = shell(f"{ON_DIRTY} --bad_values {policy}")
    run = manifest(result.folder)
    assert [run[x] for x in ("rows_read", "events", "filtered", "rejects")] == [
        9,
        events,
        3,
        rejects,
    ]
    assert (sum(row["events"] for row in result.rows), len(result.rejects)) == (events, rejects)
    assert run["skipped_values"] == skipped
    assert {g: (x["total"], x["n"]) for (g,), x in by(result.rows, "g").items()} == {
        "a": (1, 1 + (policy == "skip")),
        "b": (9, 0),
    }


def content(path):
    """With what compression would hide."""
    if path.suffix == ".avro":
        with path.open("rb") as file:
            return repr(list(fastavro.reader(file))).encode() + path.read_bytes()
    if path.suffix == ".parquet":
        return repr(pq.read_table(path).to_pylist()).encode()
    return path.read_bytes()


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("flag, holders", [("", {"rejects"}), ("--redact_rejects", set())])
def test_a_column_that_was_not_named_is_stored_only_in_rejects(
    shell, tmp_path, form, flag, holders
):
    (tmp_path / "dirty.csv").write_text(DIRTY)
    result = shell(f"{ON_DIRTY} steady=stable_top(g) --output_format {form} {flag}")
    files = [path for path in result.folder.rglob("*") if path.is_file()]
    assert {x.name.partition("-")[0] for x in files if b"hunter" in content(x)} == holders
    assert [reject["position"] for reject in result.rejects] == [3, 4, 5, 8]
    assert "hunter" not in result.stdout + result.stderr


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("flags", ["--group_by pane --measure n=count()", "--measure pane=sum(v)"])
def test_a_batch_row_may_have_a_field_named_pane(shell, tmp_path, form, flags):
    (tmp_path / "in.csv").write_text("t,pane,v\n1700000000,left,2\n")
    result = shell(f"summarize --input in.csv --time_column t --output_format {form} {flags}")
    assert "The last window" in result.stdout
    assert read_rows(result.folder, form)[0]["pane"] in ("left", 2)

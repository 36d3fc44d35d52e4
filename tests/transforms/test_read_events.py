"""ReadEvents on files, alone and before Summarize."""

import json

import apache_beam as beam
import duckdb
import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beamsketch import transforms
from tests.support import FLIGHTS
from tests.transforms.beam_support import batch_pipeline, run

ROWS = [{"t": 1_700_000_000 + 900 * n, "k": f"k{n % 3}", "v": n} for n in range(9)]


def read(*arguments, then=None, **settings):
    def build(pipeline):
        events = pipeline | transforms.ReadEvents(*arguments, **settings)
        if then is None:
            return {"main": events, "rejects": events.rejects}
        rows = events | then
        return {"main": rows, "rejects": (events.rejects, rows.rejects) | beam.Flatten()}

    found = run(build)
    return found.values, sorted(output.value for output in found.outputs["rejects"])


def save(folder, kind):
    path = folder / f"events.{kind}"
    if kind == "parquet":
        pq.write_table(pa.Table.from_pylist([x | {"tags": ["a"]} for x in ROWS]), path)
    elif kind == "jsonl":
        path.write_text("\n".join(json.dumps(x | {"tags": ["a"]}) for x in ROWS))
    elif kind == "csv":
        path.write_text("t,k,v\n" + "".join("{t},{k},{v}\n".format(**x) for x in ROWS))
    else:
        fields = [{"name": x, "type": "string" if x == "k" else "long"} for x in ROWS[0]]
        with path.open("wb") as file:
            fastavro.writer(file, {"type": "record", "name": "Event", "fields": fields}, ROWS)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["csv", "jsonl", "parquet", "avro"])
def test_every_format_gives_its_columns_or_just_those_asked_for(tmp_path, kind):
    path = save(tmp_path, kind)
    whole = pa.Table.from_batches(read(path)[0])
    as_read = str if kind in ("csv", "jsonl") else int
    assert whole.to_pylist() == [x | {"t": as_read(x["t"]), "v": as_read(x["v"])} for x in ROWS]
    assert {tuple(batch.column_names) for batch in read(path, ["k"])[0]} == {("k",)}
    rows, _ = read(path, then=transforms.Summarize("total=sum(v)", "k"))
    assert {(x.k, x.total, type(x.total)) for x in rows} == {
        ("k0", 9, int),
        ("k1", 12, int),
        ("k2", 15, int),
    }


def test_a_folder_is_read_without_its_hidden_files(tmp_path):
    (tmp_path / "day=1").mkdir()
    save(tmp_path / "day=1", "csv")
    (tmp_path / "_SUCCESS").write_text("done")
    (tmp_path / ".events.crc").write_text("x")
    assert sum(map(len, read(tmp_path)[0])) == len(ROWS)
    (tmp_path / "_delta_log").mkdir()
    (tmp_path / "_delta_log" / "0.json").write_text("{}")
    with pytest.raises(ValueError, match="cannot read the Delta table"):
        read(tmp_path)


def test_rejects_say_where_they_were(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("t,v\n1700000000,1\n1700000000\nnever,2\n1700000000,x\n")
    rows, rejects = read(
        path, time_column="t", then=transforms.Summarize("total=sum(v)", window="1h")
    )
    assert [(row.events, row.total) for row in rows] == [(1, 1)]
    assert sorted((x.position, x.reason.split(";")[0], x.file) for x in rejects) == [
        (3, "the header has 2 fields, and this row 1", str(path)),
        (4, "t is not a time in a known format", str(path)),
        (5, "v is not a finite number", str(path)),
    ]


def test_a_parquet_reject_shows_the_columns_that_were_not_read(tmp_path):
    table = pa.table({"t": [None if n % 40_000 == 7 else 1_700_000_000 for n in range(100_000)]})
    pq.write_table(table.append_column("id", pa.array(range(100_000))), tmp_path / "a.parquet")
    _, rejects = read(tmp_path / "a.parquet", ["t"], time_column="t")
    assert sorted(json.loads(x.raw)["id"] for x in rejects) == [7, 40_007, 80_007]


def test_summarize_reads_numbers_and_dates_as_their_file_writes_them(tmp_path):
    (tmp_path / "a.csv").write_text("Tag;Preis\n01.02.2024;1.234\n13.02.2024;2,5\n")
    transform = transforms.Summarize("total=sum(preis)", time_column="tag", window="month")
    (row,), _ = read(tmp_path / "a.csv", then=transform)
    assert (row.window_start, row.total) == ("2024-02-01T00:00:00Z", 1236.5)


@pytest.mark.slow
def test_the_flights_go_from_files_to_parquet(tmp_path):
    with batch_pipeline() as pipeline:
        _ = (
            pipeline
            | transforms.ReadEvents(FLIGHTS)
            | transforms.Summarize(
                "planes=distinct(tailnum); miles=sum(distance); top=top(dest, 1)",
                ["origin", "carrier"],
                where="dep_delay IS NOT NULL",
                time_column="time_hour",
                window="day",
                timezone="America/New_York",
            )
            | beam.io.WriteToParquet(f"{tmp_path}/daily")
        )
    ours = duckdb.sql(
        "SELECT epoch(window_start::TIMESTAMPTZ), origin, carrier, events, planes, miles "
        f"FROM read_parquet('{tmp_path}/daily*') ORDER BY ALL"
    ).fetchall()
    # New York is five hours behind UTC throughout these months.
    expected = duckdb.sql(
        "SELECT floor((epoch(time_hour) - 18000) / 86400) * 86400 + 18000, origin, carrier, "
        f"count(*), count(DISTINCT tailnum), sum(distance) "
        f"FROM read_csv('{FLIGHTS}', nullstr='NA') "
        "WHERE dep_delay IS NOT NULL GROUP BY ALL ORDER BY ALL"
    ).fetchall()
    assert ours == expected


@pytest.mark.parametrize(
    "arguments, then, message",
    [
        ({"columns": ["kk"]}, None, "no column 'kk'.*did you mean 'k'"),
        ({"columns": ["k"]}, "total=sum(v)", "no field 'v'.*columns="),
        ({"time_format": "DD/MM"}, None, "strptime pattern"),
        ({"watch": True}, None, "cannot be read on FnApiRunner"),
    ],
)
def test_mistakes_are_refused_when_the_pipeline_is_built(tmp_path, arguments, then, message):
    with pytest.raises(ValueError, match=message):
        events = batch_pipeline() | transforms.ReadEvents(save(tmp_path, "csv"), **arguments)
        _ = events | transforms.Summarize(then)


@pytest.mark.slow
@pytest.mark.parametrize("text_file, kind", [("0.csv", str), ("9.csv", int)])
def test_a_key_is_the_same_whether_a_file_has_it_typed_or_as_text(tmp_path, text_file, kind):
    for number in (1, 2, 3):
        pq.write_table(pa.table({"k": [7, number]}), tmp_path / f"{number}.parquet")
    (tmp_path / text_file).write_text("k\n7\n")
    (row,), _ = read(tmp_path, then=transforms.Summarize("d=distinct(k); t=top(k, k=1)"))
    assert (row.d, row.t[0]["key"], row.t[0]["value"]) == (4, kind(7), 4)


@pytest.mark.slow
def test_a_unit_is_logged_and_two_are_not_added_up(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("v\n5ms\n")
    assert read(tmp_path, then=transforms.Summarize("s=sum(v)"))[0][0].s == 5
    assert "v was read in the unit ms" in caplog.text
    (tmp_path / "b.csv").write_text("v\n5s\n")
    with pytest.raises(Exception, match="convert them to one unit"):
        read(tmp_path, then=transforms.Summarize("s=sum(v)"))

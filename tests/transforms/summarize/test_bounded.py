"""Summarize on bounded input: its element types, its schema and Beam's sinks."""

import csv
import dataclasses
import enum
import json
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import NamedTuple

import apache_beam as beam
import datasketches
import duckdb
import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.coders import RowCoder
from apache_beam.io.gcp import bigquery_tools
from apache_beam.portability.api import schema_pb2
from apache_beam.transforms.display import DisplayData
from apache_beam.typehints import schemas

from beamsketch import measures as m
from beamsketch import transforms
from tests.transforms.beam_support import batch_pipeline, run


class Hit(NamedTuple):
    time: int
    region: str
    status: int
    user: str | None
    size: int | None


@dataclasses.dataclass(frozen=True)
class HitClass:
    time: int
    region: str
    status: int
    user: str | None
    size: int | None


def hits(count=600):
    rng = np.random.default_rng(0)
    return [
        Hit(
            1_700_000_000 + int(rng.integers(3 * 3600)),
            str(rng.choice(["eu", "us"])),
            int(rng.choice([200, 404, 500])),
            None if rng.random() < 0.1 else f"u{rng.zipf(1.5) % 40}",
            None if rng.random() < 0.1 else int(rng.integers(1000)),
        )
        for _ in range(count)
    ]


HITS = hits()
TABLE = pa.Table.from_pylist([hit._asdict() for hit in HITS])
MEASURES = {
    "users": m.distinct("user"),
    "heavy": m.top("user", k=1),
    "size": m.quantiles("size", [0.5]),
    "sent": "sum(size)",
    "errors": m.count(where="status >= 500"),
}
EVERY_MEASURE = """n=count(); s=sum(size); a=mean(size); lo=min(size); last=max(time);
    sd=stddev(size); d=distinct(user, status);
    q=quantiles(size, [0.5]); h=histogram(size, [10, 500]); t=top(user, 2);
    st=stable_top(user, 2); x=sample(2, [user, status]); ss=stable_sample(user, 2);
    c=changes(user, 2); e=frequency_sum(user, 'entropy');
    r=retention(user); td=top_distinct(status, user); th=distinct(user, sketch=theta)"""
SHAPES = {
    "NamedTuples": HITS,
    "Rows": [beam.Row(**hit._asdict()) for hit in HITS],
    "dicts": [hit._asdict() for hit in HITS],
    "dataclasses": [HitClass(*hit) for hit in HITS],
    "batches": TABLE.to_batches(70),
    "tables": [TABLE[:100], TABLE[100:]],
}


def summarized(elements, *arguments, hidden=False, pipeline=None, **settings):
    """With `hidden`, nothing is known of the elements when the pipeline is built."""

    def build(pipeline):
        created = pipeline | beam.Create(elements)
        if hidden:
            created |= beam.Map(lambda x: x).with_output_types(beam.typehints.Any)
        rows = created | transforms.Summarize(*arguments, **settings)
        return {"main": rows} | ({"rejects": rows.rejects} if hasattr(rows, "rejects") else {})

    return run(build, pipeline)


@pytest.mark.slow
@pytest.mark.parametrize("hidden", [False, True], ids=["known", "unknown"])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_kind_of_element_gives_duckdbs_answers(shape, hidden):
    found = summarized(
        SHAPES[shape],
        MEASURES,
        group_by=["region", "status"],
        where="status <> 404",
        time_column="time",
        window="1h",
        hidden=hidden,
    )
    expected = duckdb.sql(
        """WITH hits AS (SELECT *, time // 3600 * 3600 AS start FROM "TABLE" WHERE status <> 404)
        SELECT start, region, status, count(*), count(DISTINCT "user"), quantile_disc(size, 0.5),
            sum(size), count(*) FILTER (status >= 500),
            list_max(map_values(histogram("user")))
        FROM hits GROUP BY ALL"""
    ).fetchall()
    rows = [
        (
            datetime.fromisoformat(x.window_start).timestamp(),
            *(
                x.region,
                x.status,
                x.events,
                x.users,
                x.size_p50,
                x.sent,
                x.errors,
                x.heavy[0].value,
            ),
        )
        for x in found.values
    ]
    assert sorted(rows) == sorted(expected)
    assert {(type(x.status), type(x.sent)) for x in found.values} == {(int, int)}
    assert found.counters["filtered"] == sum(hit.status == 404 for hit in HITS)


def every_measure(pipeline):
    rows = pipeline | beam.Create(HITS)
    return rows | transforms.Summarize(EVERY_MEASURE, "region", time_column="time", window="1h")


@pytest.mark.slow
def test_the_rows_go_straight_into_beams_sinks(tmp_path):
    def build(pipeline):
        rows = every_measure(pipeline)
        _ = rows | beam.io.WriteToParquet(f"{tmp_path}/parquet")
        _ = rows | beam.io.WriteToJson(f"{tmp_path}/json", lines=True)
        _ = rows | beam.io.WriteToCsv(f"{tmp_path}/csv")
        _ = rows | beam.io.WriteToAvro(f"{tmp_path}/avro")
        return rows

    expected = {(x.window_start, x.region): x for x in run(build).values}
    paths = {
        kind: sorted(tmp_path.glob(f"{kind}-*")) for kind in ("parquet", "json", "csv", "avro")
    }
    read = {
        "parquet": [row for path in paths["parquet"] for row in pq.read_table(path).to_pylist()],
        "json": [json.loads(x) for path in paths["json"] for x in path.read_text().splitlines()],
        "csv": [x for path in paths["csv"] for x in csv.DictReader(path.read_text().splitlines())],
        "avro": [x for path in paths["avro"] for x in fastavro.reader(path.open("rb"))],
    }
    for kind, rows in read.items():
        assert len(rows) == len(expected) == 8
        for row in rows:
            own = expected[row["window_start"], row["region"]]
            assert list(row) == list(own._asdict()) and int(row["s"]) == own.s
            if kind != "csv":
                assert (row["t"], row["st_entered"], row["x"]) == (own.t, own.st_entered, own.x)
                assert row["h"] == own.h and (own.h[1]["from"], own.h[1].to) == (10, 500)


BIGQUERY_TYPES = {
    schema_pb2.INT64: "INT64",
    schema_pb2.DOUBLE: "FLOAT64",
    schema_pb2.STRING: "STRING",
    schema_pb2.BOOLEAN: "BOOL",
}


def bigquery_field(name, kind):
    """By the mapping of Beam's BigQuery sink, which is in Java, and takes no list of lists."""
    assert re.fullmatch(r"[A-Za-z_]\w*", name)
    form, mode = kind.WhichOneof("type_info"), "NULLABLE" if kind.nullable else "REQUIRED"
    if form == "array_type":
        item = bigquery_field(name, kind.array_type.element_type)
        assert item["mode"] != "REPEATED"
        return item | {"mode": "REPEATED"}
    if form == "atomic_type":
        return {"name": name, "type": BIGQUERY_TYPES[kind.atomic_type], "mode": mode}
    assert form == "row_type"
    fields = [bigquery_field(field.name, field.type) for field in kind.row_type.schema.fields]
    return {"name": name, "type": "RECORD", "mode": mode, "fields": fields}


def test_the_rows_fit_the_schema_that_beam_derives_for_bigquery():
    schema = schemas.schema_from_element_type(every_measure(batch_pipeline()).element_type)
    table = {"fields": [bigquery_field(field.name, field.type) for field in schema.fields]}
    avro, coder = bigquery_tools.get_avro_schema_from_table_schema(table), RowCoder(schema)
    for row in run(every_measure).values:
        assert fastavro.validate(row._asdict(), avro)
        assert coder.decode(coder.encode(row)).s == row.s


def test_the_rows_survive_a_shuffle():
    found = run(lambda pipeline: every_measure(pipeline) | beam.Reshuffle())
    assert sum(row.events for row in found.values) == len(HITS)
    assert all(row.t[0].key.startswith("u") and row.h[0].to == 10 for row in found.values)


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--runtime_type_check", "--performance_runtime_type_check"])
def test_it_runs_under_beams_type_checks(flag):
    assert sum(row.events for row in run(every_measure, batch_pipeline(flag)).values) == len(HITS)


@pytest.mark.slow
def test_rows_that_carry_sketches_merge_into_the_answer_of_one_pass(tmp_path):
    def hourly(pipeline):
        rows = pipeline | beam.Create(HITS)
        rows |= transforms.Summarize(
            MEASURES, ["region", "status"], time_column="time", sketches=True
        )
        _ = rows | beam.io.WriteToParquet(f"{tmp_path}/hourly")
        merged = rows | "Merge" >> transforms.Summarize(
            MEASURES, "region", window="day", merge=True
        )
        _ = merged | "Daily" >> beam.io.WriteToParquet(f"{tmp_path}/daily")
        return merged

    def from_files(pipeline):
        rows = pipeline | transforms.ReadEvents(f"{tmp_path}/hourly*")
        return rows | transforms.Summarize(MEASURES, "region", window="day", merge=True)

    direct = summarized(HITS, MEASURES, "region", time_column="time", window="day").values
    for build in (hourly, from_files):
        assert sorted(map(tuple, run(build).values), key=str) == sorted(map(tuple, direct), key=str)
    with pytest.raises(Exception, match="a sketch cannot be split"):
        run(
            lambda pipeline: (
                pipeline
                | transforms.ReadEvents(f"{tmp_path}/hourly*")
                | transforms.Summarize(MEASURES, window="10m", merge=True)
            )
        )


@dataclasses.dataclass
class Comment:
    author: str
    replies: list["Comment"]


def test_a_class_that_holds_its_own_kind_can_be_the_schema():
    comments = [{"author": name, "replies": []} for name in ("ann", "bo", "ann")]
    rows = summarized(comments, "authors=distinct(author)", schema=Comment).values
    assert [row.authors for row in rows] == [2]


class Tier(enum.Enum):
    FREE = "free"


def test_keys_keep_their_types_and_sums_stay_exact():
    row = {"day": date(2024, 1, 1), "tier": Tier.FREE, "user": {"id": 7}, "big": 2**62}
    elements = [row | {"price": Decimal(price)} for price in ("0.1", "0.2", "0.25")]
    measures = "money=sum(price); big=sum(big); ids=top(user.id)"
    (found,) = summarized(elements, measures, ["day", "tier", "user.id"], hidden=True).values
    assert (found.day, found.tier, found.user_id) == (date(2024, 1, 1), "free", 7)
    assert (found.money, found.big, found.ids[0].key) == (Decimal("0.55"), 3 * 2**62, 7)


def test_calendar_days_follow_the_zone():
    times = [datetime(2024, 3, 10, 5, tzinfo=UTC), datetime(2024, 3, 11, 3, 59, tzinfo=UTC)]
    settings = {"time_column": "at", "window": "day", "timezone": "America/New_York"}
    (row,) = summarized([{"at": time} for time in times], "last=max(at)", **settings).values
    assert (row.window_start, row.window_end) == ("2024-03-10T05:00:00Z", "2024-03-11T04:00:00Z")
    assert (row.events, row.last) == (2, "2024-03-11T03:59:00Z")


def test_deletions_and_running_totals():
    changes = [(0, "c", "a", 5), (1, "c", "b", 7), (60, "d", "a", 5), (130, "c", "c", 1)]
    elements = [dict(zip(("t", "op", "k", "v"), change, strict=True)) for change in changes]
    settings = {"time_column": "t", "window": "1m", "operation_column": "op", "cumulative": True}
    found = summarized(elements, "keys=distinct(k); total=sum(v)", **settings).values
    assert [(row.keys, row.total) for row in found] == [(2, 12), (1, 7), (2, 8)]


BAD = [{"v": "1"}, {"v": "two"}, {"v": None}]


def test_a_bad_value_is_rejected_or_skipped_or_fails():
    rejected = summarized(BAD, "total=sum(v)")
    assert [(row.events, row.total) for row in rejected.values] == [(2, 1)]
    assert [x.value[:2] for x in rejected.outputs["rejects"]] == [
        ("v is not a finite number", '{"v": "two"}')
    ]
    skipped = summarized(BAD, "total=sum(v)", bad_values="skip")
    assert (skipped.values[0].events, skipped.counters["skipped_values:v"]) == (3, 1)
    with pytest.raises(Exception, match=r"v is not a finite number.*two"):
        summarized(BAD, "total=sum(v)", bad_values="fail")


@pytest.mark.parametrize("shape", SHAPES)
def test_a_missing_field_is_named_when_the_pipeline_is_built(shape):
    created = batch_pipeline() | beam.Create(SHAPES[shape])
    with pytest.raises(ValueError, match=r"no field 'usr'.*did you mean 'user'"):
        _ = created | transforms.Summarize("users=distinct(usr)")


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["dicts", "Rows", "batches"])
def test_with_no_schema_a_missing_field_is_named_when_it_runs(shape):
    with pytest.raises(Exception, match=r"no (field|column) 'usr'.*did you mean 'user'"):
        summarized(SHAPES[shape], "users=distinct(usr)", hidden=True)


def test_a_schema_lets_dicts_lack_a_field_and_types_the_output():
    def build(pipeline):
        elements = (
            pipeline | beam.Create([0, 1]) | beam.Map(lambda n: {"k": "a"} if n else {"v": 2})
        )
        rows = elements | transforms.Summarize("s=sum(v)", "k", schema={"k": str, "v": int})
        assert dict(schemas.named_fields_from_element_type(rows.element_type))["k"] == (str | None)
        return rows

    assert {(row.k, row.s) for row in run(build).values} == {("a", None), (None, 2)}


@pytest.mark.parametrize("elements", [["text"], [("a", 1)], [3]])
def test_a_wrong_element_type_is_named(elements):
    with pytest.raises(TypeError, match="takes Rows, NamedTuples, dicts"):
        _ = batch_pipeline() | beam.Create(elements) | transforms.Summarize("n=count()")
    with pytest.raises(Exception, match=f"not the {type(elements[0]).__name__}"):
        summarized(elements, "n=count()", hidden=True)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"measures": {"n": "cuont()"}}, "did you mean 'count'"),
        ({"measures": "events=count()"}, "two fields would be named 'events'"),
        ({"measures": "n=count()", "where": "a >"}, "at character"),
        ({"measures": "n=count()", "window": "dya"}, "did you mean 'day'"),
        ({"measures": "n=min(v)", "operation_column": "op"}, "cannot follow deletions"),
    ],
)
def test_wrong_arguments_are_refused_at_once(arguments, message):
    with pytest.raises(ValueError, match=message):
        transforms.Summarize(**arguments)


def test_its_settings_are_displayed():
    transform = transforms.Summarize(MEASURES, "region", where="status = 200")
    shown = {item.key: item.value for item in DisplayData.create_from(transform).items}
    assert shown["measure heavy"] == "top('user', k=1)" and shown["where"] == "status = 200"


def test_a_measure_is_a_combine_fn():
    def build(pipeline):
        rows = pipeline | beam.Create(HITS)
        grouped = rows | beam.GroupBy("region").aggregate_field(
            "user", transforms.MeasureCombineFn("distinct(user)"), "users"
        ).aggregate_field("size", transforms.MeasureCombineFn(m.sum("size")), "sent")
        keyed = rows | beam.Map(lambda hit: (hit.region, hit))
        errors = keyed | beam.CombinePerKey(
            transforms.MeasureCombineFn(m.count(where="status = 500"))
        )
        pairs = rows | beam.Map(lambda hit: (hit.region, hit.size or 0))
        heavy = pairs | beam.CombineGlobally(transforms.MeasureCombineFn("top(k, 1, weight=w)"))
        return {"main": grouped, "errors": errors, "heavy": heavy}

    found = run(build, batch_pipeline("--direct_num_workers=2"))
    expected = duckdb.sql(
        'SELECT region, count(DISTINCT "user"), sum(size), count(*) FILTER (status = 500) '
        'FROM "TABLE" GROUP BY ALL ORDER BY 3 DESC'
    ).fetchall()
    errors = dict(output.value for output in found.outputs["errors"])
    assert {(x.region, x.users.value, x.sent, errors[x.region]) for x in found.values} == set(
        expected
    )
    ((heaviest,),) = (output.value for output in found.outputs["heavy"])
    assert (heaviest.key, heaviest.value) == (expected[0][0], expected[0][2])
    with pytest.raises(ValueError, match="use Summarize"):
        transforms.MeasureCombineFn("stable_top(user)")


def test_exported_sketches_keep_the_keys_types_and_are_merged_by_another_job():
    measures = (
        "own=distinct(size, sketch=theta); text=retention(size, hashing=text); d=distinct(user)"
    )
    rows = summarized(HITS, measures, group_by="region", export_sketches=True).values
    sizes, users = ({x for hit in HITS if (x := hit[at]) is not None} for at in (4, 3))
    for name, keys in [("own_theta", sizes), ("text_theta", map(str, sizes))]:
        union, expected = datasketches.theta_union(), datasketches.update_theta_sketch()
        for row in rows:
            union.update(datasketches.compact_theta_sketch.deserialize(getattr(row, name)))
        for key in keys:
            expected.update(key)
        assert union.get_result().serialize() == expected.compact().serialize()
    sketches = [{"d_hll": row.d_hll} for row in rows]
    [merged] = summarized(sketches, {"users": m.distinct("d_hll", from_sketches=True)}).values
    assert merged.users == len(users)

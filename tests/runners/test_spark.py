"""Folders that a real Spark has written, against its own counts."""

import datetime as dt
import json
import random
import sys
from decimal import Decimal

import pytest
from pyspark.sql import SparkSession

from beamsketch import core
from beamsketch.pipelines import cli
from tests.runners import servers

SCHEMA = "t timestamp, k string, amount decimal(9, 2), share float, day date, site string"
KEYS = ["a", 'say "hi"', "a,b", "C:\\dir\\", 'end\\"', "é😀", None]
WRITERS = {
    "parquet": {},
    "orc": {},
    "json": {"compression": "snappy"},
    "csv": {"header": "true", "compression": "lz4"},
    "csv ": {"compression": "deflate"},
}


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    settings = {
        "spark.ui.enabled": "false",
        "spark.driver.host": "127.0.0.1",
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.shuffle.partitions": "1",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    }
    place = {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_LOCAL_HOSTNAME": "localhost"}
    builder = SparkSession.builder.master("local[1]").config(map=settings)
    with servers.environment(PYSPARK_PYTHON=sys.executable, **place), builder.getOrCreate() as own:
        yield own


def random_frame(spark, seed):
    rng, start = random.Random(seed), dt.datetime(2024, 1, 1, tzinfo=dt.UTC)
    rows = [
        (
            start + dt.timedelta(seconds=rng.randrange(10_000)),
            rng.choice(KEYS),
            Decimal(rng.randrange(-999, 9999)) / 100,
            rng.choice([0.1, 2.5, None]),
            dt.date(2024, 1, rng.choice([1, 2])),
            rng.choice(["x y/z", "a=b:50%", None]),
        )
        for _ in range(300)
    ]
    return spark.createDataFrame(rows, SCHEMA)


def assert_same(frame, folder, flags=""):
    groups = "date_format(t, \"yyyy-MM-dd'T'HH:00:00'Z'\"), string(day), site, k, string(share)"
    added = "count(added)" if "added" in frame.columns else "count(k)"
    query = f"SELECT {groups}, count(*), sum(amount), {added} FROM {{rows}} GROUP BY ALL"
    expected = set(map(tuple, frame.sparkSession.sql(query, rows=frame).collect()))
    out = folder.with_name("out")
    line = f"summarize --input {folder} --output {out} --time_column t --group_by day,site,k,share"
    assert cli.main(f"{line} --measure paid=sum(amount) n={added} {flags}".split()) == 0
    lines = next(out.glob("summaries*")).read_text().splitlines()
    names = ("window_start", "day", "site", "k", "share", "events", "paid", "n")
    rows = (json.loads(line, parse_float=Decimal) for line in lines)
    assert {tuple(row[name] for name in names) for row in rows} == expected
    assert len(expected) > 100


@pytest.mark.parametrize("form", WRITERS)
def test_a_partitioned_folder_has_the_rows_that_spark_reads(spark, tmp_path, form):
    folder, options, is_text = tmp_path / "table", WRITERS[form], form.startswith("csv")
    frames = [random_frame(spark, 0), random_frame(spark, 1)]
    if not is_text:
        frames[1] = frames[1].selectExpr("nullif(k, 'a') AS added", *reversed(frames[1].columns))
    for frame in frames:
        frame.write.partitionBy("day", "site").save(str(folder), form.strip(), "append", **options)
    reader = spark.read.schema(SCHEMA) if is_text else spark.read.option("mergeSchema", "true")
    if form == "json":
        reader = spark.read.schema(f"{SCHEMA}, added string")
    frame = reader.load(str(folder), form.strip(), **options)
    assert_same(frame, folder, "--columns t,k,amount,share" * (form == "csv "))


def test_a_streaming_sinks_folder_has_only_its_committed_files(spark, tmp_path):
    source, folder = str(tmp_path / "source"), tmp_path / "table"
    random_frame(spark, 2).write.parquet(source)
    writer = spark.readStream.schema(SCHEMA).parquet(source).writeStream.partitionBy("site")
    writer = writer.trigger(availableNow=True).option("checkpointLocation", str(tmp_path / "state"))
    writer.start(str(folder), "parquet").awaitTermination()
    written = next(folder.glob("*/part-*"))
    written.with_name("part-of-a-failed-task.parquet").write_bytes(written.read_bytes())
    assert_same(spark.read.parquet(str(folder)), folder)


KEY_FORMS = {"integer": "id", "text": "concat('é', id)"}


def summarized(path, folder, flags):
    arguments = f"summarize --input {path} --output {folder} --output_format parquet --measure"
    assert cli.main([*arguments.split(), *flags.split()]) == 0
    return str(next(folder.glob("summaries*")))


@pytest.mark.parametrize("hashing", KEY_FORMS)
def test_spark_unites_and_intersects_our_sketches_with_its_own(spark, tmp_path, hashing):
    keys = f"SELECT {KEY_FORMS[hashing]} AS k, double(id) AS v, id % 3 AS g FROM range"
    spark.sql(f"{keys}(0, 60000)").write.parquet(str(tmp_path / "ours"))
    measures = f"""h=distinct(k,precision=12,hashing={hashing}) q=quantiles(v)
        t=distinct(k,sketch=theta,hashing={hashing}) --group_by g --export_sketches"""
    rows = spark.read.parquet(summarized(tmp_path / "ours", tmp_path / "out", measures))
    found = spark.sql(
        f"""WITH ours AS (SELECT hll_union_agg(h_hll) h, theta_union_agg(t_theta) t,
                kll_merge_agg_double(q_kll) q FROM {{rows}}),
            own AS (SELECT hll_sketch_agg(k) h, theta_sketch_agg(k) t, kll_sketch_agg_double(v) q
                FROM ({keys}(40000, 100000)))
        SELECT hll_sketch_estimate(hll_union(ours.h, own.h)) hll,
            theta_union(ours.t, own.t) either, theta_intersection(ours.t, own.t) common,
            theta_difference(ours.t, own.t) ours_alone,
            kll_sketch_get_rank_double(kll_sketch_merge_double(ours.q, own.q), 40000d) rank
        FROM ours, own""",
        rows=rows,
    ).first()
    assert found.hll == pytest.approx(100_000, rel=0.05)  # Three standard errors.
    assert found.rank == pytest.approx(1 / 3, abs=0.02)
    for data, size in [(found.either, 100_000), (found.common, 20_000), (found.ours_alone, 40_000)]:
        assert size in core.ThetaSketch.from_datasketches(data).estimate(0.999)


@pytest.mark.parametrize("hashing", KEY_FORMS)
def test_we_unite_and_intersect_sparks_sketches_with_our_own(spark, tmp_path, capsys, hashing):
    keys = f"SELECT {KEY_FORMS[hashing]} AS k, double(id) AS v, id % 3 AS g FROM range"
    sketches = "hll_sketch_agg(k) h, theta_sketch_agg(k) t, kll_sketch_agg_double(v) q"
    spark.sql(
        f"""SELECT {sketches}, NULL AS k FROM ({keys}(0, 60000)) GROUP BY g
        UNION ALL SELECT NULL, NULL, NULL, k FROM ({keys}(40000, 100000))"""
    ).write.parquet(str(tmp_path / "in"))
    measures = f"""h=distinct(h,from_sketches=True) q=quantiles(q,0.5,from_sketches=True)
        theirs=distinct(t,sketch=theta,from_sketches=True,hashing={hashing})
        ours=distinct(k,sketch=theta,hashing={hashing})"""
    [row] = spark.read.parquet(summarized(tmp_path / "in", tmp_path / "out", measures)).collect()
    assert row.h == pytest.approx(60_000, rel=0.05) and row.q_p50 == pytest.approx(30_000, abs=1200)
    capsys.readouterr()
    asked = "--format json --overlap ours|theirs --overlap ours&theirs --overlap theirs-ours"
    assert cli.main(["query", "--input", str(tmp_path / "out"), *asked.split()]) == 0
    answers = json.loads(capsys.readouterr().out)["overlaps"]
    for found, size in zip(answers, (100_000, 20_000, 40_000), strict=True):
        # The bounds are at 95%, and 1.7 times as wide is 99.9%.
        assert abs(found["value"] - size) <= 1.7 * (found["upper"] - found["lower"]) / 2 < size / 5


def test_a_kll_sketch_of_sparks_longs_is_not_taken_for_one_of_doubles(spark):
    [data] = spark.sql("SELECT kll_sketch_agg_bigint(id) FROM range(999)").first()
    with pytest.raises(core.FormatError, match="look like integers"):
        core.KLL.from_datasketches(data)

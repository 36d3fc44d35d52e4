"""Folders that a real Spark has written, against its own counts."""

import datetime as dt
import json
import random
import sys
from decimal import Decimal

import pytest
from pyspark.sql import SparkSession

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

from datetime import UTC, date, datetime

import apache_beam as beam
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.display import DisplayData

from beamsketch import core, transforms
from beamsketch.core.aggregation import pre_aggregator
from tests.transforms.beam_support import batch_pipeline, create_timed, run, stream_pipeline

SKETCHES = {
    "users": (core.HyperLogLog(), "user"),
    "heavy": (core.FrequentItems(), "user"),
    "signed": (core.CountSketch(64, 3), "user"),
    "latency": (core.KLL(2000), "ms"),
    "rows": (core.Reservoir(3), None),
}


def events(size=6000):
    rng = np.random.default_rng(0)
    return pa.table(
        {
            "at": pa.array(np.sort(rng.integers(-40, 100, size)), pa.timestamp("s")),
            "region": pa.array(rng.choice(["eu", "us", None], size)).dictionary_encode(),
            "user": pa.array(rng.integers(0, 50, size), mask=rng.random(size) < 0.1),
            "bytes": rng.integers(0, 1000, size),
            "ms": pa.array(rng.normal(size=size), mask=rng.random(size) < 0.1),
        }
    )


def summarize(batches, sketches=SKETCHES, pipeline=None, **settings):
    transform = transforms.SketchBatches(sketches, **settings)
    return run(lambda p: p | beam.Create(batches, reshuffle=bool(pipeline)) | transform, pipeline)


@pytest.mark.slow
@pytest.mark.parametrize("window, slide", [(30, 30), (30, 10), (30, 7)])
@pytest.mark.parametrize("cramped", [False, True], ids=["one chunk", "many chunks and workers"])
def test_every_window_and_group_matches_pandas(window, slide, cramped, monkeypatch):
    if cramped:
        monkeypatch.setattr(pre_aggregator, "_CHUNK_ROWS", (100, 300))
        monkeypatch.setattr(pre_aggregator, "_MAX_GROUPS", 5)
        monkeypatch.setattr(pre_aggregator, "_LARGE_GROUP", 20)
    table = events()
    found = summarize(
        [table[:0], table[:2000], *table[2000:].to_batches(450)],
        pipeline=batch_pipeline("--direct_num_workers=2") if cramped else None,
        time_column="at",
        window=window,
        slide=slide,
        group_column="region",
        weight_column="bytes",
    )
    frame = table.to_pandas().assign(at=table["at"].cast("int64"))
    frame["region"] = table["region"].to_pylist()
    expected = {
        (start, None if pd.isna(region) else region): rows
        for start in range(-20 * slide, 100, slide)
        for region, rows in frame[frame["at"].between(start, start + window - 1)].groupby(
            "region", dropna=False
        )
    }
    assert len(found.values) == len(expected)
    assert found.counters["batch_rows"] == len(table)
    for summary in found.values:
        rows = expected[summary.window_start.timestamp(), summary.group]
        sketches = summary.sketches
        assert (summary.window_end - summary.window_start).total_seconds() == window
        assert (summary.events, summary.total_weight) == (len(rows), rows["bytes"].sum())
        assert sketches["users"].estimate().value == rows["user"].nunique()
        weights = rows.groupby("user")["bytes"].sum()
        assert {k: w.value for k, w in sketches["heavy"].top(99)} == weights[weights > 0].to_dict()
        signed = core.CountSketch(64, 3)
        signed.update_many(rows["user"], rows["bytes"])
        assert sketches["signed"] == signed
        median = np.quantile(rows["ms"].dropna(), 0.5, method="inverted_cdf")
        assert sketches["latency"].quantile(0.5).value == median
        assert sketches["rows"].count == len(rows)
        for row in sketches["rows"].items():
            assert row["region"] == summary.group and row["bytes"] in set(rows["bytes"])


def test_without_time_or_group_there_is_one_summary():
    (summary,) = summarize([events(100)]).values
    assert (summary.window_start, summary.window_end, summary.group) == (None, None, None)
    assert summary.events == summary.total_weight == 100


@pytest.mark.parametrize(
    "times",
    [
        pa.array([date(1969, 12, 31), date(2500, 1, 1)]),
        pa.array([-1, 16725225600 * 1000], pa.timestamp("ms", "Asia/Tokyo")),
    ],
)
def test_dates_and_zoned_times_far_apart(times):
    table = pa.table({"at": times, "day": [date(2020, 1, 1)] * 2})
    found = summarize([table], {}, time_column="at", window="1d", group_column="day")
    assert sorted((s.window_start, s.group) for s in found.values) == [
        (datetime(*day, tzinfo=UTC), date(2020, 1, 1)) for day in [(1969, 12, 31), (2500, 1, 1)]
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change, message",
    [
        ({"at": ["2020-01-01"]}, "cast it to a timestamp"),
        ({"at": pa.array([None], pa.timestamp("s"))}, "'at' has nulls"),
        ({"at": pa.array([2**62], pa.timestamp("s"))}, "outside the years 1 to 9999"),
        ({"bytes": [None]}, "'bytes' has a null"),
        ({"bytes": [-1]}, "takes no negative weights"),
        ({"ms": ["slow"]}, "column 'ms': a value must be a number"),
        ({"user": None}, r"no column 'user'; its columns are \['at'"),
    ],
)
def test_a_bad_column_is_named(change, message):
    columns = {"at": pa.array([0], pa.timestamp("s")), "user": [1], "bytes": [1], "ms": [1]}
    table = pa.table({name: c for name, c in {**columns, **change}.items() if c is not None})
    with pytest.raises(Exception, match=message):
        summarize([table], time_column="at", window="1h", weight_column="bytes")


def test_misuse_is_explained():
    with pytest.raises(ValueError, match="time_column and window go together"):
        transforms.SketchBatches(SKETCHES, window="1h")
    with pytest.raises(TypeError, match=r"must be \(prototype, column\)"):
        transforms.SketchBatches({"users": core.HyperLogLog()})
    with pytest.raises(ValueError, match="needs bounded input"):
        _ = stream_pipeline() | TestStream() | transforms.SketchBatches(SKETCHES)
    with pytest.raises(Exception, match="use Sketch for single elements"):
        summarize([{"user": 1}])


def test_its_settings_are_displayed():
    transform = transforms.SketchBatches(SKETCHES, time_column="at", window="1h")
    shown = {item.key: item.value for item in DisplayData.create_from(transform).items}
    assert shown["sketch users"] == "HyperLogLog(precision=14) of user"
    assert shown["window_seconds"] == 3600


def test_beams_windows_are_honoured():
    batches = [
        (5, pa.table({"user": [1, 2]})),
        (50, pa.table({"user": [2]})),
        (70, pa.table({"user": [3]})),
    ]
    transform = transforms.SketchBatches({"users": SKETCHES["users"]})
    found = run(
        lambda p: (
            p | create_timed(batches) | beam.WindowInto(beam.window.FixedWindows(60)) | transform
        )
    )
    assert [
        (window, x.window_start.timestamp(), x.events, x.sketches["users"].estimate().value)
        for window, x in found.by_window
    ] == [((0, 60), 0, 3, 2), ((60, 120), 60, 1, 1)]

"""The Profile transform."""

from datetime import UTC, datetime
from typing import NamedTuple

import apache_beam as beam
import duckdb
import pyarrow as pa
import pytest
from apache_beam.testing.test_stream import TestStream
from apache_beam.testing.util import assert_that, equal_to

from beamsketch import transforms
from tests.support import FLIGHTS
from tests.transforms.beam_support import batch_pipeline, run, stream_pipeline, timed


class Order(NamedTuple):
    user: str | None
    price: float
    at: datetime


def brief(row):
    return row.column, row.type, row.missing, row.distinct, row.min, row.max


def test_after_read_events_it_agrees_with_duckdb():
    names = ["carrier", "tailnum", "dep_delay"]
    table = duckdb.read_csv(str(FLIGHTS), na_values="NA")
    counts = "count(*) - count({0}), count(DISTINCT {0}), mode({0})::TEXT"
    expected = [(x, *table.aggregate(counts.format(x)).fetchall()[0]) for x in names]
    with batch_pipeline() as pipeline:
        events = pipeline | transforms.ReadEvents(FLIGHTS, names, missing="NA", split_size=2**18)
        rows = events | transforms.Profile()
        found = rows | beam.Map(lambda x: (x.column, x.missing, x.distinct, x.top[0].key))
        assert_that(found, equal_to(expected))


def test_every_kind_of_element_is_taken_under_runtime_type_checks():
    at = datetime(2024, 1, 31, tzinfo=UTC)
    elements = [
        Order("ada", 1.5, at),
        {"user": None, "price": float("nan"), "at": at},
        beam.Row(user="ada", price=4.0, at=at),
        pa.table({"user": ["bob"], "price": [4], "at": [at]}),
    ]
    expected = [
        ("user", "text", 1, 2, None, None),
        ("price", "number", 1, 2, 1.5, 4),
        ("at", "time", 0, 1, *["2024-01-31T00:00:00Z"] * 2),
    ]
    with batch_pipeline("--runtime_type_check") as pipeline:
        rows = pipeline | beam.Create([0]) | beam.FlatMap(lambda _: elements) | transforms.Profile()
        assert_that(rows | beam.Reshuffle() | beam.Map(brief), equal_to(expected))


def test_records_may_differ_in_their_fields_and_types():
    records = [
        {"n": 1, "user": {"id": 2**70}, "day": "01/02/2024"},
        {"n": "2.5", "user": None, "tags": [1, 2], "mixed": True},
        {"n": "?", "mixed": 1.5},
    ]
    with batch_pipeline() as pipeline:
        rows = pipeline | beam.Create(records) | transforms.Profile(missing="?", time_format="mdy")
        expected = [
            ("n", "number", 1, 2, 1, 2.5),
            ("user.id", "number", 2, 1, 2**70, 2**70),
            ("day", "time", 2, 1, *["2024-01-02T00:00:00Z"] * 2),
            ("tags", "text", 2, 1, None, None),
            ("mixed", "text", 1, 2, None, None),
        ]
        assert_that(rows | beam.Map(brief), equal_to(expected))


def test_each_window_of_a_stream_has_its_own_profile():
    stream = TestStream().add_elements(timed([(5, {"n": 1}), (70, {"n": "x"})]))
    stream = stream.add_elements(timed([(6, {"n": 3})])).advance_watermark_to_infinity()

    def build(pipeline):
        minutes = pipeline | stream | beam.WindowInto(beam.window.FixedWindows(60))
        return minutes | transforms.Profile() | beam.Map(brief)

    assert run(build, stream_pipeline()).by_window == [
        ((0, 60), ("n", "number", 0, 2, 1, 3)),
        ((60, 120), ("n", "text", 0, 1, None, None)),
    ]


def test_wrong_arguments_and_elements_are_explained():
    for name in ("time_format", "timezone", "decimal"):
        with pytest.raises(ValueError, match=f"{name}.*'other'"):
            transforms.Profile(**{name: "other"})
    with pytest.raises(Exception, match=r"Profile takes Rows.* not the int 1"):
        run(lambda pipeline: pipeline | beam.Create([1]) | transforms.Profile())

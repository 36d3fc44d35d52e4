"""A unit test of a streaming transform. Run it with pytest."""

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_pipeline import TestPipeline
from apache_beam.testing.test_stream import TestStream
from apache_beam.testing.util import assert_that, equal_to

from beamsketch import transforms


def visitors_by_minute(visits):
    return visits | transforms.Summarize("visitors=distinct(user)", group_by="page", window="1m")


def test_each_minute_counts_its_own_visitors():
    visits = (
        TestStream()
        .add_elements([{"page": "/", "user": x} for x in ("ada", "bob", "ada")], event_timestamp=5)
        .advance_watermark_to(60)
        .add_elements([{"page": "/", "user": "cy"}], event_timestamp=70)
        .advance_watermark_to_infinity()
    )
    with TestPipeline("BundleBasedDirectRunner", PipelineOptions(streaming=True)) as pipeline:
        rows = visitors_by_minute(pipeline | visits)
        counts = rows | beam.Map(lambda row: (row.window_start, row.events, row.visitors))
        expected = [("1970-01-01T00:00:00Z", 3, 2), ("1970-01-01T00:01:00Z", 1, 1)]
        assert_that(counts, equal_to(expected))

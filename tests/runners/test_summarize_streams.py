"""Summarize under TestStream on Prism, against Beam's own GroupByKey there."""

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_pipeline import TestPipeline

from beamsketch import transforms
from tests.runners import servers
from tests.transforms.beam_support import run
from tests.transforms.summarize.streams import TRIGGERS, WINDOWS, firings, stream


@pytest.fixture(scope="module")
def prism(tmp_path_factory):
    with servers.prism(tmp_path_factory.mktemp("prism")) as server:
        flags = [f"--job_endpoint={server.address}", "--environment_type=LOOPBACK", "--streaming"]
        yield lambda: TestPipeline("PortableRunner", PipelineOptions(flags))


# Prism itself refuses early firings in windows that merge.
CASES = [
    (x, name)
    for x in WINDOWS
    for name, own in TRIGGERS.items()
    if x != "sessions" or "trigger" not in own
]


@pytest.mark.parametrize("windows, triggers", CASES)
def test_it_fires_as_beams_own_grouping_does(prism, windows, triggers):
    into = beam.WindowInto(WINDOWS[windows], **TRIGGERS[triggers])
    found = run(lambda pipeline: firings(pipeline | stream() | into), prism()).outputs
    ours, theirs = (sorted(x.value for x in found[name]) for name in ("ours", "theirs"))
    assert set(ours) <= set(theirs) and len(ours) >= 4
    # AfterCount(1) may fire once a bundle, where Prism's GroupByKey fires for each element.
    skipped = set(theirs) - set(ours)
    assert not skipped or ("accumulating" in triggers and {x[3] for x in skipped} == {"early"})
    assert {x[:4] for x in ours} == {x[:4] for x in theirs}


@pytest.mark.parametrize(
    "windows, expected",
    [
        ({"window": "1m", "time_column": "t"}, [(63, "y"), (384, "y"), (512, "z")]),
        ({"window": "day", "timezone": "Asia/Tokyo", "time_column": "t"}, [(1023, "z")]),
        ({"window": "1m"}, [(63, "y"), (384, "y"), (512, "z")]),
    ],
)
def test_a_stable_list_in_its_own_windows(prism, windows, expected):
    measures = "total=sum(value); best=stable_top(user, 1, weight=value, price=1)"
    transform = transforms.Summarize(measures, **windows)
    rows = run(lambda pipeline: pipeline | stream() | transform, prism()).values
    assert sorted((row.total, row.best[0].key) for row in rows) == expected

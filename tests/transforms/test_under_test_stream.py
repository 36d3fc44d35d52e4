import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.prism_runner import PrismRunner
from apache_beam.testing.test_pipeline import TestPipeline
from apache_beam.testing.test_stream import TestStream
from apache_beam.testing.util import assert_that, equal_to

from beamsketch import core, transforms
from tests.transforms.beam_support import batch_pipeline, create_timed
from tests.transforms.stable_support import disordered
from tests.transforms.stream_cases import cases, check, two_minutes


@pytest.fixture(params=[[], ["--streaming"]], ids=["plain", "streaming"])
def pipeline(request, monkeypatch):
    def refuse(*args):
        pytest.fail("Beam chose Prism, which it would download")

    monkeypatch.setattr(PrismRunner, "run_pipeline", refuse)
    return TestPipeline(options=PipelineOptions(request.param))


@pytest.mark.slow
@pytest.mark.parametrize("name", cases())
def test_every_window_reaches_assert_that_on_the_default_runner(pipeline, name):
    with pipeline:
        check(two_minutes(pipeline), name)


@pytest.mark.slow
def test_results_can_be_grouped_again_in_their_windows(pipeline):
    events = [(10 * n + 1, (group, "x")) for n in range(12) for group in "abc"]
    with pipeline:
        totals = (
            pipeline
            | disordered(events)
            | beam.WindowInto(beam.window.FixedWindows(10))
            | transforms.Running.PerKey(core.FrequentItems())
            | beam.MapTuple(lambda _, summary: summary.total_weight)
            | beam.CombineGlobally(sum).without_defaults()
        )
        assert_that(totals, equal_to([3 * n for n in range(1, 13)]))


@pytest.mark.slow
def test_one_stateful_transform_can_follow_another(pipeline):
    with pipeline:
        leaders = (
            two_minutes(pipeline)
            | transforms.StableTop.Globally(1, 0)
            | beam.FlatMap(lambda top: top.members)
            | transforms.Running.Globally(core.HyperLogLog())
            | beam.Map(lambda seen: seen.estimate().value)
        )
        assert_that(leaders, equal_to([1, 2]))


@pytest.mark.slow
@pytest.mark.parametrize("shards", [1, 2])
def test_a_late_pane_passes_runtime_type_checks(shards):
    stream = (
        TestStream()
        .add_elements(["a"], event_timestamp=5)
        .advance_watermark_to(70)
        .add_elements(["b"], event_timestamp=6)
        .advance_watermark_to_infinity()
    )
    options = PipelineOptions(["--streaming", "--runtime_type_check"])
    with TestPipeline("BundleBasedDirectRunner", options) as pipeline:
        minutes = beam.WindowInto(beam.window.FixedWindows(60), allowed_lateness=60)
        chosen = pipeline | stream | minutes | transforms.StableSample.Globally(2, shards=shards)
        assert_that(chosen | beam.Map(lambda x: x.members), equal_to([["a"]]))
        late = chosen.late | "Weigh" >> beam.Map(lambda pane: pane.summary.total_weight)
        assert_that(late, equal_to([1]), label="Late")


def test_bounded_input_in_the_global_window_has_its_result_on_the_same_runner():
    with TestPipeline("BundleBasedDirectRunner", PipelineOptions([])) as pipeline:
        top = pipeline | beam.Create(["a", "b", "b"]) | transforms.StableTop.Globally(1)
        assert_that(top | beam.Map(lambda chosen: chosen.members), equal_to([["b"]]))


def test_a_runner_whose_timers_hold_the_watermark_gets_no_extra_shuffle():
    pipeline = batch_pipeline()
    _ = pipeline | create_timed([(0, "a")]) | transforms.StableTop.Globally(1)
    assert [label for label in pipeline.applied_labels if "Hold" in label] == []

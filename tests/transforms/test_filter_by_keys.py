import apache_beam as beam
import pytest
from apache_beam.transforms import window

from beamsketch import transforms
from beamsketch.transforms.filter_by_keys import _may_match
from tests.transforms.beam_support import batch_pipeline, create_timed, run

LARGE = [(key, "large") for key in [*range(5000), None, ("a", 1)]]


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--runtime_type_check", "--direct_num_workers=2"])
@pytest.mark.parametrize("keys", [[], [None, ("a", 1), *range(0, 5000, 10)]])
def test_every_match_is_kept_and_most_others_are_dropped(keys, flag):
    def build(pipeline):
        small = pipeline | "Small" >> beam.Create([(key, "small") for key in keys])
        return pipeline | beam.Create(LARGE) | transforms.FilterByKeys(small, capacity=500)

    kept = {key for key, _ in run(build, batch_pipeline(flag)).values}
    assert kept >= {None, *keys} and len(kept) <= len(keys) + 90


def test_each_window_has_its_own_filter_and_one_with_none_keeps_everything():
    def build(pipeline):
        small, large = (
            pipeline
            | name >> create_timed(events)
            | f"Window {name}" >> beam.WindowInto(window.FixedWindows(10))
            for name, events in {
                "small": [(1, ("a", 0)), (11, ("b", 0))],
                "large": [(at, (key, at)) for at in (2, 12, 22) for key in "ab"],
            }.items()
        )
        return large | transforms.FilterByKeys(small)

    assert sorted(run(build).values) == [("a", 2), ("a", 22), ("b", 12), ("b", 22)]
    assert _may_match(("a", 1), [])


@pytest.mark.parametrize(
    ("windows", "message"),
    [(window.Sessions(5), "sessions"), (window.FixedWindows(5), "different")],
)
def test_windows_in_which_a_filter_could_lack_a_key_are_refused(windows, message):
    pairs = batch_pipeline() | beam.Create(LARGE)
    with pytest.raises(ValueError, match=message):
        _ = pairs | transforms.FilterByKeys(pairs | beam.WindowInto(windows))

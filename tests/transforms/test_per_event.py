from collections import Counter

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import window

from beamsketch import core, transforms
from tests.transforms.beam_support import create_timed, run, stream_pipeline, timed
from tests.transforms.stable_support import disordered, plain, shuffled

FORMS = [
    (transforms.StableTopPerEvent, core.StableTopK),
    (transforms.StableSamplePerEvent, core.StablePPS),
]
both_forms = pytest.mark.parametrize(("transform", "stepper"), FORMS, ids=["top", "sample"])


def random_events(seed):
    """Some share a moment, but no two share a moment and a key."""
    rng = np.random.default_rng(seed)
    moments = sorted({(int(rng.integers(240)) / 2, f"k{rng.integers(9)}") for _ in range(100)})
    return [(at, (key, int(rng.integers(20)))) for at, key in moments]


def by_event(results):
    return sorted(results, key=lambda chosen: (chosen.event_time, chosen.key))


def assert_same(found, expected):
    assert len(found) == len(expected)
    for ours, theirs in zip(by_event(found), expected, strict=True):
        for name, value in theirs._values().items():
            assert getattr(plain(ours), name) == pytest.approx(value, abs=1e-9)


@pytest.mark.slow
@both_forms
@pytest.mark.parametrize("every", [None, "7s"])
def test_shuffled_groups_each_get_the_core_updated_in_order(transform, stepper, every):
    groups = {group: random_events(group) for group in range(2)}
    events = [(at, (group, pair)) for group in groups for at, pair in groups[group]]
    found = run(lambda p: p | create_timed(shuffled(events)) | transform.PerKey(3, 4, every=every))
    for group, own in groups.items():
        alone = stepper(3, 4)
        expected = [alone.update(*pair) for _, pair in own]
        assert_same([chosen for key, chosen in found.values if key == group], expected)


@pytest.mark.slow
@both_forms
def test_a_stream_of_increments_gives_only_the_changes_in_order(transform, stepper):
    events, alone, totals, expected = random_events(2), stepper(3, 4), Counter(), []
    for _, (key, weight) in events:
        totals[key] += weight
        expected.append(alone.update(key, totals[key]))
    changes = transform.Globally(3, 4, increment=True, only_changes=True)
    found = run(lambda p: p | disordered(events) | changes, stream_pipeline()).values
    assert found == by_event(found)
    assert_same(found, [chosen for chosen in expected if chosen.entered or chosen.left])


def test_a_late_event_is_neither_dropped_nor_applied():
    stream = (
        TestStream()
        .add_elements(timed([(5, ("a", 5))]))
        .advance_watermark_to(10)
        .add_elements(timed([(2, ("b", 9)), (11, ("c", 1))]))
        .advance_watermark_to_infinity()
    )

    def build(pipeline):
        chosen = pipeline | stream | transforms.StableTopPerEvent.Globally(1)
        return {"main": chosen, "late": chosen.late}

    found = run(build, stream_pipeline())
    assert [(x.event_time.second, x.members) for x in found.values] == [(5, ["a"]), (11, ["a"])]
    late = [output.value for output in found.outputs["late"]]
    assert [(x.event_time.second, x.key, x.weight) for x in late] == [(2, "b", 9)]


def test_an_event_in_many_sliding_windows_counts_once_and_a_missing_key_not_at_all():
    found = run(
        lambda p: (
            p
            | create_timed([(0, "a"), (3, "a"), (4, None), (4, "a")])
            | beam.WindowInto(window.SlidingWindows(6, 2))
            | transforms.StableTopPerEvent.Globally(1, increment=True)
        )
    )
    assert [chosen.weight for chosen in by_event(found.values)] == [1, 2, 3]
    assert (found.counters["elements"], found.counters["missing"]) == (4, 1)


@pytest.mark.parametrize(
    ("source", "message"),
    [(beam.Create(["a"]), "has no time"), (create_timed([(1, ("a", -1))]), "weight of 'a' is -1")],
)
def test_an_event_that_cannot_be_applied_is_named(source, message):
    with pytest.raises(Exception, match=message):
        run(lambda p: p | source | transforms.StableSamplePerEvent.Globally(1))

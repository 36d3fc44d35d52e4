import os

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms import window

from beamsketch import core, transforms
from beamsketch.core.stable._key_table import hash_of_key
from beamsketch.core.steps.stable_sample import StableSampleStep
from tests.support import assert_covers, assert_mean
from tests.transforms.beam_support import batch_pipeline, create_timed, run, stream_pipeline, timed
from tests.transforms.stable_support import disordered, events_of, plain, random_windows, shuffled


def sampled(source, transform, pipeline=None):
    windowing = beam.WindowInto(window.FixedWindows(10))
    found = run(lambda p: p | source | windowing | transform, pipeline)
    return [chosen for _, chosen in found.by_window]


def in_order(windows, *settings):
    return list(map(core.StablePPS(*settings).step, windows))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["permanent", "subsample", "fixed_size"])
@pytest.mark.parametrize("workers", [1, 2])
def test_shuffled_groups_each_get_the_core_run_in_order(method, workers):
    groups = {group: random_windows(group, 25) for group in range(3)}
    halves = [
        (at, (group, (key, weight / 2)))
        for group, windows in groups.items()
        for at, (key, weight) in 2 * events_of(windows)
    ]
    transform = transforms.StableSample.PerKey(3, 200, 0.8, seed=5, method=method)
    found = sampled(
        create_timed(shuffled(halves)),
        transform.with_hot_key_fanout(workers),
        batch_pipeline(f"--direct_num_workers={workers}"),
    )
    for group, windows in groups.items():
        own = [plain(chosen) for key, chosen in found if key == group]
        assert own == in_order(windows, 3, 200, 0.8, 5, method)
    assert not any(chosen.approximate for _, chosen in found)


def test_a_stream_out_of_order_with_a_retried_bundle_gets_the_core_run(monkeypatch, tmp_path):
    apply = StableSampleStep.apply

    def failing_once(step, state, summary, start, end):
        chosen = apply(step, state, summary, start, end)
        if start.second == 30 and not os.listdir(tmp_path):
            (tmp_path / "failed").touch()
            raise OSError("the worker was lost")
        return chosen

    monkeypatch.setattr(StableSampleStep, "apply", failing_once)
    windows = random_windows(0, 12)
    transform = transforms.StableSample.Globally(3, 50, method="subsample")
    found = sampled(disordered(events_of(windows)), transform, stream_pipeline())
    assert list(map(plain, found)) == in_order(windows, 3, 50, None, 0, "subsample")
    assert os.listdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("live", [False, True])
def test_each_shard_gets_the_core_run_even_through_windows_where_it_is_empty(live):
    windows = [*random_windows(1, 6), {"k1": 5}, *random_windows(2, 3)]
    source = disordered(events_of(windows)) if live else create_timed(events_of(windows))
    transform = transforms.StableSample.Globally(4, 30, 2, shards=3)
    found = sampled(source, transform, stream_pipeline() if live else None)
    shards = [
        in_order(
            [{key: w[key] for key in w if hash_of_key(key) % 3 == shard} for w in windows],
            *(k, 30, k / 2),
        )
        for shard, k in enumerate([2, 1, 1])
    ]
    for chosen, *parts in zip(found, *shards, strict=True):
        assert sorted(chosen.items()) == sorted(item for part in parts for item in part.items())
        assert sorted(chosen.entered) == sorted(key for part in parts for key in part.entered)
        assert sorted(chosen.left) == sorted(key for part in parts for key in part.left)
        assert chosen.fit == pytest.approx(sum(part.fit for part in parts))
    assert [chosen.total_weight for chosen in found] == [sum(w.values()) for w in windows]


@pytest.mark.slow
def test_sharded_samples_are_unbiased_with_bounds_that_hold():
    """Each group has keys of its own, so the groups are independent trials."""
    weights = np.random.default_rng(0).lognormal(0, 1, (2, 30))
    events = [
        (10 * turn, (group, ((group, key), weight)))
        for group in range(120)
        for (turn, key), weight in np.ndenumerate(weights)
    ]
    found = sampled(create_timed(events), transforms.StableSample.PerKey(12, shards=3))[120:]
    estimates = [chosen.subset_sum(lambda key: key[1] < 15) for _, chosen in found]
    assert_mean([estimate.value for estimate in estimates], weights[1, :15].sum())
    assert_covers([weights[1, :15].sum() in estimate for estimate in estimates])
    assert_mean([len(chosen.members) for _, chosen in found], 12)


@pytest.mark.slow
@pytest.mark.parametrize("shards", [1, 2])
def test_late_elements_go_to_the_late_output(shards):
    stream = (
        TestStream()
        .add_elements(timed([(1, ("a", 5)), (11, ("a", 2))]))
        .advance_watermark_to(35)
        .add_elements(timed([(2, ("b", 9))]))
        .advance_watermark_to(36)
        .advance_watermark_to_infinity()
    )

    def build(pipeline):
        windowed = pipeline | stream | beam.WindowInto(window.FixedWindows(10), allowed_lateness=99)
        chosen = windowed | transforms.StableSample.Globally(2, shards=shards)
        return {"main": chosen, "late": chosen.late}

    found = run(build, stream_pipeline())
    assert [chosen.total_weight for _, chosen in found.by_window] == [5, 2]
    assert [late.value.summary.top(9) for late in found.outputs["late"]] == [
        [("b", core.Estimate.exact(9))]
    ]


def test_the_default_price_is_the_square_of_the_plain_threshold():
    windows = [dict.fromkeys("abcd", 1), {"a": 1, "b": 1, "c": 2, "d": 8}]
    found = sampled(create_timed(events_of(windows)), transforms.StableSample.Globally(1))
    assert list(map(plain, found)) == in_order(windows, 1, 12**2)
    assert 0 < found[1].expected_changes < in_order(windows, 1)[1].expected_changes


def test_a_capacity_that_is_passed_is_flagged_and_its_weight_reported():
    events = events_of([{"a": 99} | dict.fromkeys(range(50), 1)])
    (chosen,) = sampled(create_timed(events), transforms.StableSample.Globally(20, capacity=4))
    assert chosen.approximate
    assert chosen.uncovered_weight == 149 - sum(chosen.weights) > 0


def test_shards_are_refused_where_they_cannot_work():
    with pytest.raises(ValueError, match="sample of 2 cannot be split among 3 shards"):
        transforms.StableSample.Globally(2, shards=3)
    sessions = batch_pipeline() | beam.Create(["a"]) | beam.WindowInto(window.Sessions(5))
    with pytest.raises(ValueError, match="use shards=1"):
        _ = sessions | transforms.StableSample.Globally(4, shards=2)


@pytest.mark.parametrize(
    ("settings", "sample"),
    [
        ({"target_changes": 1, "memory": 4}, core.StablePPS(3, target_changes=1, memory=4)),
        ({"smoothing": 4}, core.EwmaPPS(3, 4, keep_absent=True)),
    ],
)
def test_memory_and_smoothing_go_through_the_state(settings, sample):
    windows = random_windows(0, 20)
    source = create_timed(shuffled(events_of(windows)))
    found = sampled(source, transforms.StableSample(3, **settings))
    assert list(map(plain, found)) == list(map(sample.step, windows))

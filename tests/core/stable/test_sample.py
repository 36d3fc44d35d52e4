import math
import pickle

import numpy as np
import pyarrow as pa
import pytest

from beamsketch import core
from tests.core.stable.instances import KINDS, cost, plain_pps, random_weights, replaced
from tests.support import assert_covers, assert_mean

METHODS = ["permanent", "subsample", "fixed_size"]
every_method = pytest.mark.parametrize("method", METHODS)


def chances(sample, size):
    found = sample.probabilities
    return np.array([found.get(key, 0) for key in range(size)])


def drifting(seed, size, steps):
    rng = np.random.default_rng(seed)
    base = rng.lognormal(0, 1.5, size)
    return [base * rng.lognormal(0, 0.7, size) * (rng.random(size) > 0.25) for _ in range(steps)]


def present(weights):
    return {key: weight for key, weight in enumerate(weights.tolist()) if weight}


@pytest.mark.parametrize("settings", [(0, None), (30, None), (0, 0.7), (5, 1)])
def test_steps_follow_the_array_form_as_keys_come_and_go(settings):
    sample, before, members = core.StablePPS(8, *settings), np.zeros(40), set()
    for weights in drifting(0, 40, 30):
        chosen = sample.step(present(weights))
        after, expected = chances(sample, 40), core.stable_pps(weights, before, *settings, k=8)
        assert after[weights > 0] == pytest.approx(expected[weights > 0])
        assert after.sum() == pytest.approx(8)
        assert chosen.fit == pytest.approx(-cost(weights, after))
        assert chosen.best_fit == pytest.approx(-cost(weights, plain_pps(weights, 8)))
        assert chosen.variance == pytest.approx(cost(weights, after) - (weights**2).sum())
        assert chosen.expected_changes == pytest.approx(replaced(before, after))
        assert set(chosen.entered) == set(chosen.members) - members
        assert set(chosen.left) == members - set(chosen.members)
        assert chosen.weights == sorted(weights[chosen.members], reverse=True)
        assert chosen.adjusted_weights == pytest.approx(
            weights[chosen.members] / after[chosen.members]
        )
        before, members = after, set(chosen.members)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS[:2])
def test_keys_are_sampled_by_their_probabilities_with_the_fewest_changes(method):
    steps, hits, surplus = drifting(1, 12, 4), [], []
    for seed in range(1500):
        sample = core.StablePPS(4, 3, seed=seed, method=method)
        for weights in steps:
            before, chosen = chances(sample, 12), sample.step(present(weights))
        after = chances(sample, 12)
        hits.append(np.isin(range(12), chosen.members) - after)
        surplus.append(len(chosen.entered) + len(chosen.left) - np.abs(after - before).sum())
    for column in np.transpose(hits):
        assert_mean(column, 0, spread=0.5)
    assert_mean(surplus, 0)


@pytest.mark.slow
@every_method
def test_subset_sums_are_unbiased_and_their_bounds_hold(method):
    steps = drifting(2, 400, 3)
    subsets = [range(0, 400, 2), range(40), range(5), np.argsort(steps[-1])[100:200]]
    subsets = [set(map(int, subset)) for subset in subsets]
    answers = []
    for seed in range(600):
        sample = core.StablePPS(60, 200, seed=seed, method=method)
        for weights in steps:
            sample.step_arrays(np.arange(400), weights)
        answers.append([sample.subset_sum(subset.__contains__) for subset in subsets])
    for subset, estimates in zip(subsets, zip(*answers, strict=True), strict=True):
        truth = steps[-1][list(subset)].sum()
        assert_mean([estimate.value for estimate in estimates], truth)
        assert_covers([truth in estimate for estimate in estimates])
    values, widths = np.transpose([(x.value, x.upper - x.lower) for x, *_ in answers])
    assert widths.mean() < 1.4 * 2 * 1.96 * values.std()


def test_a_fixed_size_sample_has_k_members_and_changes_little_more():
    fixed, free = (core.StablePPS(100, 300, method=method) for method in METHODS[2::-2])
    changes = np.zeros(2)
    for weights in drifting(3, 2000, 40):
        chosen = [sample.step(present(weights)) for sample in (fixed, free)]
        assert len(chosen[0].members) == 100
        changes += [len(selection.left) for selection in chosen]
    assert changes[0] < 1.25 * changes[1]


@every_method
def test_fewer_keys_than_k_are_all_taken_and_exact(method):
    sample = core.StablePPS(5, price=1e9, method=method)
    sample.step({"a": 1e-12, "b": 1e12})
    chosen = sample.step({"a": 49, ("c", 1): 3, "d": 0})
    assert chosen.items() == [("a", 49, 49), (("c", 1), 3, 3), ("b", 0, 0)]
    assert chosen.subset_sum(lambda key: key != "a") == core.Estimate.exact(3)
    assert (chosen.fit, chosen.best_fit, chosen.entered) == (-2410, -2410, [("c", 1)])


def test_weight_with_no_chance_is_reported_and_widens_the_bounds():
    sample = core.StablePPS(1, max_changes=0)
    sample.step({"a": 1})
    chosen = sample.step({"a": 1, "b": 7})
    assert (chosen.uncovered_weight, chosen.fit) == (7, -math.inf)
    assert 7 in chosen.subset_sum(lambda key: key == "b")
    full = core.FrequentItems(4)
    full.update_many(range(100), [500, *[1] * 99])
    chosen = core.StablePPS(50).step(full)
    assert chosen.uncovered_weight == 599 - sum(chosen.weights) > 0
    assert 99 in chosen.subset_sum(lambda key: key > 0)


@pytest.mark.parametrize("settings", [(0, None), (1e5, None), (0, 0.5)])
def test_absent_keys_do_not_pile_up(settings):
    rng, sample, sizes = np.random.default_rng(4), core.StablePPS(10, *settings), []
    for window in range(1500):
        sample.step_arrays(np.arange(50) + 50 * window, rng.lognormal(size=50))
        sizes.append(len(sample.probabilities))
    assert max(sizes[750:]) <= 1.2 * max(sizes[:750]) <= 1.2 * 50 * 25


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", METHODS)
def test_an_update_agrees_with_a_step_every_time(kind, method):
    rng = np.random.default_rng(5)
    for trial in range(60 if method == "permanent" else 5):
        size, k = rng.choice([3, 10, 60]), int(rng.integers(1, 9))
        weights = random_weights(rng, size, kind) * rng.integers(2)
        single, batch = (core.StablePPS(k, seed=trial, method=method) for _ in range(2))
        single.step(present(weights))
        batch.step(present(weights))
        answers = []
        for turn in range(80):
            if turn % 20 == 0:
                scale = rng.choice([0, 1, 1, 30]) * random_weights(rng, 1, kind)[0]
                single.price = batch.price = scale**2
                single.max_changes = batch.max_changes = rng.choice([None, None, None, 0, 0.2])
            key = int(rng.integers(size))
            weights[key] = random_weights(rng, 1, kind)[0]
            answers.append((single.update(key, weights[key]), batch.step(present(weights))))
            assert chances(single, size) == pytest.approx(chances(batch, size), abs=1e-9)
        # Read last, since an answer must not change with later updates.
        for ours, theirs in answers:
            assert (ours.members, ours.weights) == (theirs.members, theirs.weights)
            assert (ours.entered, ours.left) == (theirs.entered, theirs.left)
            assert ours.expected_changes == pytest.approx(theirs.expected_changes, abs=1e-9)
            for name in ("adjusted_weights", "best_fit", "total_weight"):
                assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-6)
            if kind != "wide":
                for name in ("fit", "variance", "threshold", "uncovered_weight"):
                    assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=1e-7)


def test_updates_alone_leave_no_trace_of_removed_keys():
    sample = core.StablePPS(5, price=4)
    for key in range(5000):
        sample.update(key, 1 + key % 3)
        sample.remove(key - 20)
    assert len(sample.probabilities) < 100
    assert sum(sample.probabilities.values()) == pytest.approx(5)


@every_method
def test_a_stored_sample_goes_on_exactly_as_the_original(method):
    original = core.StablePPS(10, 20, 3, seed=7, method=method)
    for weights in drifting(6, 100, 6):
        twin = pickle.loads(pickle.dumps(original))
        assert twin.items() == original.items()
        shuffled = dict(sorted(present(weights).items(), key=lambda pair: pair[1]))
        assert twin.step(shuffled) == original.step(present(weights))
        assert twin == original
    original.update(3, 50)
    assert original.copy().members == original.members


def test_every_form_of_the_weights_gives_the_same_step():
    keys, weights = ["a", "b", "a", "c", None, "a"], [1, 2, 3, 4, 9, 1]
    summary = core.FrequentItems()
    summary.update_many(keys, weights)
    expected = core.StablePPS(2).step({"a": 5, "b": 2, "c": 4})
    assert core.StablePPS(2).step(summary) == expected
    assert core.StablePPS(2).step_arrays(keys, weights) == expected
    assert core.StablePPS(2).step_arrays(pa.array(keys), np.array(weights)) == expected


def test_many_repeated_keys_of_mixed_kinds_are_added_up():
    keys = [1, "\x01" + 7 * "\0", 2.5, ("t", 1), *range(5000)] * 40
    chosen = core.StablePPS(9000).step_arrays(keys, np.ones(len(keys)))
    assert dict(zip(chosen.members, chosen.weights, strict=True)) == dict.fromkeys(keys, 40) | {
        1: 80
    }


def test_the_frontier_takes_no_step_and_foretells_one():
    first, second = map(present, drifting(7, 50, 2))
    sample = core.StablePPS(10)
    sample.step(first)
    before, curve = sample.to_bytes(), sample.frontier(second)
    assert sample.to_bytes() == before
    changes, fit, sample.price = curve[len(curve) // 2]
    chosen = sample.step(second)
    assert (chosen.expected_changes, chosen.fit) == pytest.approx((changes, fit))
    assert chosen.best_fit == pytest.approx(curve.fit[-1])


@pytest.mark.parametrize("weight", [-1, math.nan, math.inf, 1e101, 1e-101, None, "3"])
@pytest.mark.parametrize("updated", [False, True])
def test_a_bad_weight_is_refused_and_the_state_stays(weight, updated):
    sample = core.StablePPS(2)
    sample.step({"a": 1, "b": 2, "c": 3})
    if updated:
        sample.update("d", 4)
    before = sample.to_bytes()
    for attempt in (lambda: sample.step({"a": 5, "x": weight}), lambda: sample.update("x", weight)):
        with pytest.raises((TypeError, ValueError), match=r"of 'x'|must be a number"):
            attempt()
    assert sample.to_bytes() == before


def test_bad_keys_and_settings_are_named():
    with pytest.raises(ValueError, match="a key cannot be None"):
        core.StablePPS(2).step({None: 1})
    with pytest.raises(ValueError, match="2 keys but 1 weights"):
        core.StablePPS(2).step_arrays([1, 2], [1])
    with pytest.raises(ValueError, match="permanent, subsample, fixed_size"):
        core.StablePPS(2, method="poisson")

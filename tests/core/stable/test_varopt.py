import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from beamsketch import core
from tests.core.stable.instances import KINDS, plain_pps, random_weights
from tests.support import assert_mean


def updates(count, kind, keys=12):
    rng = np.random.default_rng(1)
    return list(
        zip(rng.integers(0, keys, count).tolist(), random_weights(rng, count, kind), strict=True)
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("price", [0, 5])
def test_an_update_lets_at_most_one_key_enter_and_one_leave(kind, price):
    sample, members, weights = core.StablePPS(5, price, method="varopt"), set(), {}
    for key, weight in updates(600, kind, keys=20):
        sample, weights[key] = sample.copy(), weight
        assert set(sample.members) == members
        chosen = sample.update(key, weight)
        assert len(chosen.entered) <= 1 and len(chosen.left) <= 1
        assert set(chosen.entered).isdisjoint(members) and set(chosen.left) <= members
        members = members.union(chosen.entered).difference(chosen.left)
        assert set(chosen.members) == members and chosen.uncovered_weight == 0
        assert chosen.weights == [weights[key] for key in chosen.members]
        assert sum(sample.probabilities.values()) <= 5 + 1e-9
    chosen = sample.step(weights)
    assert set(chosen.members) == members.union(chosen.entered).difference(chosen.left)


@pytest.mark.slow
def test_after_updates_each_key_counts_as_often_as_its_probability_says():
    counted, estimates, given, runs = Counter(), [], updates(25, "plain"), 500
    for seed in range(runs):
        sample = core.StablePPS(4, 2, seed=seed, method="varopt")
        for key, weight in given:
            chosen = sample.update(key, weight)
        counted.update(key for key, _, adjusted in chosen.items() if adjusted)
        estimates.append(chosen.subset_sum(lambda key: key < 6).value)
    assert_mean(estimates, sum(x for key, x in dict(given).items() if key < 6))
    for key, chance in sample.probabilities.items():
        if dict(given)[key]:
            assert stats.binomtest(counted[key], runs, chance).pvalue > 1e-4


def test_a_move_that_was_held_back_is_finished_by_later_updates():
    sample, weights = core.StablePPS(4, method="varopt"), np.array([99, 5, 5, 5, 1, 1, 1, 1, 1.0])
    sample.step(dict(enumerate(weights)))
    weights[0] = 0
    sample.remove(0)
    assert sample.probabilities[0] > 0  # Three keys would have become certain at once.
    for _ in range(4):
        sample.update(8, 1)
    found = [sample.probabilities.get(key, 0) for key in range(9)]
    assert found == pytest.approx(plain_pps(weights, 4))


@pytest.mark.parametrize("seed", range(20))
def test_a_step_changes_as_many_keys_as_expected_but_for_rounding(seed):
    rng, sample = np.random.default_rng(seed), core.StablePPS(20, 3, seed=seed, method="varopt")
    assert len(sample.step(dict(enumerate(random_weights(rng, 100, "plain")))).members) == 20
    members, old = set(sample.members), Counter(sample.probabilities)
    chosen = sample.step(dict(enumerate(random_weights(rng, 100, "plain"))))
    new = Counter(sample.probabilities)
    leaving = sum(lost / old[key] for key, lost in (old - new).items() if key in members)
    entering = sum(won / (1 - old[key]) for key, won in (new - old).items() if key not in members)
    assert math.floor(leaving) <= len(chosen.left) <= math.ceil(leaving)
    assert math.floor(entering) <= len(chosen.entered) <= math.ceil(entering)

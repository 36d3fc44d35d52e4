import math
from collections import Counter

import numpy as np
import pytest

from beamsketch import core
from tests.core.deletions.streams import fed, half_deleted
from tests.core.stored_examples import KEYS, WEIGHTS
from tests.support import assert_uniform


def after_a_crowd(summary, keys, weights):
    """The keys come while the summary is overfull, so they must be read back from its tables."""
    crowd = np.arange(10**9, 10**9 + 3000)
    summary = core.from_bytes(fed(fed(summary, crowd), keys, weights).to_bytes())
    return fed(summary, crowd, np.full(len(crowd), -1))


def test_keys_of_every_kind_come_back_with_their_weights():
    keys, weights = [*KEYS, "", "long " * 500], [*WEIGHTS, -3, 2.5]
    found = after_a_crowd(core.SparseRecovery(10), keys, weights).recover()
    assert found == dict(zip(keys, weights, strict=True))


@pytest.mark.parametrize("capacity", [1, 2, 7, 100])
def test_it_lists_up_to_its_capacity_and_past_it_is_right_or_says_that_it_failed(capacity):
    failures = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        size = capacity + seed % 2 * int(rng.integers(1, 3 * capacity + 300))
        keys, weights = rng.permutation(9999)[:size].tolist(), rng.choice([-2, -1, 1, 2], size)
        summary = after_a_crowd(core.SparseRecovery(capacity, seed), keys, weights)
        assert summary.can_recover or size > capacity
        failures += not summary.can_recover
        if summary.can_recover:
            assert summary.recover() == dict(zip(keys, weights, strict=True))
        else:
            with pytest.raises(core.RecoveryError, match="raise the capacity"):
                summary.recover()
    assert failures > 10


def test_under_a_decreasing_g_the_rare_keys_are_heavy_or_none_is():
    def g(frequency):
        return 1 / math.sqrt(frequency)

    planned = core.plan_heavy(g, share=0.2, keys=10**6, length=10**6).sketch
    few = fed(planned.empty(), ["rare", *range(40)], [1] + [10_000] * 40)
    assert few.heavy(g, 0.2) == [("rare", 1)]
    many = fed(planned.empty(), ["rare", *range(9999)], [1] + [100] * 9999)
    assert not many.can_recover and many.heavy(g, 0.2) == []
    with pytest.raises(core.RecoveryError, match="may be heavy"):
        fed(core.SparseRecovery(2), range(500)).heavy(g, 0.2)


def test_under_a_bounded_g_the_heavy_keys_are_found():
    def capped(frequency):
        return min(frequency, 5)

    planned = core.plan_heavy(capped, share=0.1, keys=10**6, length=10**7).sketch
    summary = after_a_crowd(planned, ["a", "b", *range(30)], [900, 4] + [1] * 30)
    assert summary.heavy(capped, 0.1) == [("a", 900), ("b", 4)]


def test_a_sample_of_survivors_has_exact_weights_and_matches_the_insert_only_one():
    keys, weights, left = half_deleted(np.random.default_rng(0))
    sample = fed(core.SurvivorSample(100), keys, weights).items()
    assert len(sample) == 100 and all(left[key] == weight for key, weight in sample)
    assert sample == fed(core.KeySample(100), list(left.elements())).items()


def test_every_survivor_is_as_likely_as_any_other_whatever_it_weighs():
    seen = Counter()
    for seed in range(600):
        summary = fed(core.SurvivorSample(10, seed), range(300), range(1, 301))
        seen.update(key for key, _ in fed(summary, range(100), range(-1, -101, -1)).items())
    assert min(seen) == 100 and seen.total() == 6000
    assert_uniform([seen[key] for key in range(100, 300)])

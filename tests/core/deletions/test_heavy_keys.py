from collections import Counter

import numpy as np
import pytest

from beamsketch import core
from tests.core.deletions.streams import fed, half_deleted
from tests.support import assert_covers


@pytest.mark.slow
def test_one_pass_names_the_heaviest_survivors_and_bounds_the_rest():
    hits = []
    for seed in range(40):
        keys, weights, left = half_deleted(np.random.default_rng(seed))
        summary = fed(core.HeavyKeys(1024), [f"/page/{key}" for key in keys], weights)
        summary.update_many(["gone"] * 2, [10**6, -(10**6)])
        found = {int(key[6:]): weight for key, weight in summary.top(1000)}
        assert found.keys() >= dict(left.most_common(10)).keys() and found.keys() <= left.keys()
        assert max(n for key, n in left.items() if key not in found) <= summary.max_error
        assert summary.bottom(5) == []
        hits += [left[key] in weight for key, weight in found.items()][3::5]
    assert_covers(hits)


def test_the_bounds_of_keys_that_barely_stand_out_allow_for_their_luck():
    weights, hits = np.random.default_rng(0).geometric(1 / 15, 3000), []
    for seed in range(300):
        listed = fed(core.HeavyKeys(1200, seed), range(3000), weights).top(1)
        hits += [weights[key] in weight for key, weight in listed]
    assert len(hits) > 50
    assert_covers(hits)


def test_a_flat_stream_has_no_heavy_key_to_name():
    summary = fed(core.HeavyKeys(256), range(20_000))
    assert summary.top(10) == [] and summary.max_error >= 1


def test_changes_name_the_risers_and_fallers_among_many_keys():
    rng = np.random.default_rng(0)
    before, after = (fed(core.ChangeSketch(1024), rng.integers(0, 9000, 50_000)) for _ in "ab")
    before.update_many(["steady", "old", "older"], [10**6, 5000, 3000])
    after.update_many(["steady", "new"], [10**6, 4000])
    change = after.changes(before, k=2, confidence=0.999)
    assert [key for key, _ in change.risers + change.fallers] == ["new", "old", "older"]
    assert 4000 in change.risers[0][1] and -5000 in change.fallers[0][1]
    assert change.cosine.value > 0.99 and change.max_error < 200
    assert after.changes(after.empty()).cosine is None


@pytest.mark.parametrize("seed", range(8))
def test_two_passes_give_exact_weights_for_any_increasing_g(seed):
    keys, weights, left = half_deleted(np.random.default_rng(seed))

    def batches():
        return zip(np.array_split(keys, 3), np.array_split(weights, 3), strict=True)

    ranked = sorted(left.items(), key=lambda item: (-item[1], item[0]))
    assert core.exact_heavy_keys(batches, 30, size=256) == ranked[:30]
    for g in (lambda f: f**0.5, lambda f: f, lambda f: f**3):
        total = sum(map(g, left.values()))
        found = core.exact_heavy_keys(batches, share=0.002, g=g, size=512)
        assert found == ranked[: len(found)]
        assert g(ranked[len(found)][1]) < 0.002 * total <= 2 * g(found[-1][1])


def test_two_passes_are_exact_where_no_key_stands_out():
    keys = np.random.default_rng(0).integers(0, 5000, 20_000)
    ranked = sorted(Counter(keys.tolist()).items(), key=lambda item: (-item[1], item[0]))
    assert core.exact_heavy_keys(lambda: [(keys, None)], 5, size=16) == ranked[:5]


def test_two_passes_refuse_a_spent_iterator_and_a_falling_g():
    once = iter([(["a"], None)])
    with pytest.raises(ValueError, match="start afresh"):
        core.exact_heavy_keys(lambda: once, 1)
    with pytest.raises(ValueError, match="must be increasing"):
        core.exact_heavy_keys(lambda: [(["a", "b", "b"], None)], share=0.1, g=lambda f: 1 / f)

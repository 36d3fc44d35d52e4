from collections import Counter

import numpy as np
import pytest
from scipy import optimize, stats

from beamsketch import core
from tests.support import FALSE_ALARM, assert_covers, assert_mean

WEIGHTS = [90, 1, 1, 2, 30, 3, 5, 0, 8, 13, 1, 21, 0.5, 4]


def chances(weights, k):
    """Proportional to weight, capped at 1, and k in all."""
    weights = np.array(weights)
    scale = optimize.brentq(lambda x: np.minimum(1, x * weights).sum() - k, 0, 1e3, xtol=1e-14)
    return np.minimum(1, scale * weights)


def assert_included(seen, trials, weights, k):
    for item, chance in enumerate(chances(weights, k)):
        assert stats.binomtest(seen[item], trials, chance).pvalue > FALSE_ALARM / len(weights)


def merged(rng, weights, k, cuts):
    whole = core.WeightedReservoir(k, int(rng.integers(2**60)))
    for part in np.split(np.arange(len(weights)), cuts):
        sample = core.WeightedReservoir(k, int(rng.integers(2**60)))
        sample.update_many(part, np.array(weights)[part])
        whole.merge(core.from_bytes(sample.to_bytes()))
    return whole


@pytest.mark.slow
@pytest.mark.parametrize("cuts", [[], [1], [2, 3, 13], [7]], ids=str)
def test_each_item_is_kept_in_proportion_to_its_weight_after_uneven_merges(cuts):
    rng, seen = np.random.default_rng(0), Counter()
    for _ in range(4000):
        items = merged(rng, WEIGHTS, 4, cuts).items()
        assert len(items) == 4 and all(weight == WEIGHTS[item] for item, weight, _ in items)
        assert sum(adjusted for _, _, adjusted in items) == pytest.approx(sum(WEIGHTS))
        seen.update(item for item, _, _ in items)
    assert_included(seen, 4000, WEIGHTS, 4)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("every", [2, 97])
def test_subset_sums_are_unbiased_and_bounded_on_sorted_heavy_tails(order, every):
    rng = np.random.default_rng(1)
    weights = np.sort(rng.pareto(1.1, 3000))[::order]
    found = [
        merged(rng, weights, 60, [5, 2000]).subset_sum(lambda item: item % every == 1)
        for _ in range(400)
    ]
    assert_mean([x.value for x in found], weights[1::every].sum())
    assert_covers([weights[1::every].sum() in x for x in found])


def test_it_is_exact_until_it_is_full_and_refuses_a_negative_weight():
    sample = core.WeightedReservoir(3)
    sample.update_many(["a", "b", "c"], [1, 2, 4])
    assert sample.subset_sum("ac".count) == core.Estimate.exact(5)
    with pytest.raises(ValueError, match="negative"):
        sample.update("d", -1)

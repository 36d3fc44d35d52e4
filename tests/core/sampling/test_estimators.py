"""Samples at a rate and by id, counts, means, sample sizes, and percentiles from a sample."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from beamsketch import core
from tests.support import assert_covers, assert_mean, assert_uniform


def fed(summary, *batch):
    summary.update_many(*batch)
    return summary


def test_a_bernoulli_sample_extrapolates_counts_and_sums_after_uneven_merges():
    values = np.random.default_rng(0).exponential(size=2000)
    counts, sums, seen = [], [], Counter()
    for seed in range(0, 1500, 3):
        first, *rest = (
            fed(core.BernoulliSample(0.05, seed + n), part)
            for n, part in enumerate(np.split(values, [3, 150]))
        )
        for other in rest:
            first.merge(other)
        counts.append(first.subset_count(lambda x: x > 2))
        sums.append(first.sum())
        seen.update(first.items())
    assert_uniform([seen[value] for value in values])
    for found, truth in [(counts, (values > 2).sum()), (sums, values.sum())]:
        assert_mean([x.value for x in found], truth)
        assert_covers([truth in x for x in found])


def test_a_sum_that_saw_nothing_is_bounded_only_by_what_a_value_can_be():
    sample = fed(core.BernoulliSample(1e-6, seed=0), range(10))
    assert sample.sum().upper == math.inf
    assert 45 in sample.sum(within=(0, 9)) and sample.sum(within=(0, 9)).upper < math.inf


@pytest.mark.parametrize("size", [{"k": 20}, {"rate": 0.1}, {"k": 20, "rate": 0.05}], ids=str)
def test_a_sample_by_id_survives_reordering_splits_and_redelivery(size):
    rng = np.random.default_rng(0)
    rows = [{"id": f"r{n}", "n": n} for n in range(500)]

    def sample(rows):
        return fed(core.ReproducibleSample(**size, seed=4), rows, [row["id"] for row in rows])

    again = sample([])
    for part in np.array_split(rng.permutation([*rows, *rows[:200]]), 5):
        again.merge(sample(list(part)))
    assert again.items() == sample(rows).items() != []
    assert again.subset_count() == sample(rows).subset_count()


def test_a_sample_by_id_is_uniform_over_seeds_and_needs_every_id():
    samples = (fed(core.ReproducibleSample(5, seed=seed), range(50)) for seed in range(2000))
    assert_uniform([*Counter(item for sample in samples for item in sample.items()).values()])
    with pytest.raises(ValueError, match="position 1 has a missing id"):
        core.ReproducibleSample(5).update_many(["a", "b"], [1, None])


@pytest.mark.parametrize("parts", [[1], [40], [10**9], [5, 10**6, 3, 10**6], [7] * 60], ids=len)
def test_a_morris_counter_is_unbiased_and_as_exact_as_it_says(parts):
    found = []
    for seed in range(1000):
        whole = core.MorrisCounter(0.1)
        for number, count in enumerate(parts):
            part = core.MorrisCounter(0.1, seed * 100 + number)
            part.add(count)
            whole.merge(part)
        found.append(whole.estimate())
    values = [x.value for x in found]
    assert_mean(values, sum(parts))
    assert_covers([sum(parts) in x for x in found])
    assert np.std(values) <= 0.11 * sum(parts)


def test_a_median_of_means_meets_its_error_with_the_stated_sample_size():
    shape = stats.pareto(2.2)
    size = core.sample_size(0.1, 0.01, variance=shape.var())
    errors = [
        fed(core.MedianOfMeans.for_error(0.1, 0.01, seed), shape.rvs(size, seed)).estimate().value
        - shape.mean()
        for seed in range(200)
    ]
    assert_covers(np.abs(errors) <= 0.1, 0.99)


@pytest.mark.parametrize("epsilon, delta, share", [(0.05, 0.05, None), (0.1, 0.01, 0.02)])
def test_a_sample_size_is_enough_and_not_far_more(epsilon, delta, share):
    def risk(size):
        p, error = share or 0.5, epsilon * (share or 1)
        return 1 - np.diff(stats.binom.cdf([size * (p - error), size * (p + error)], size, p))[0]

    size = core.sample_size(epsilon, delta, share=share)
    assert risk(size) <= delta < risk(size // 3)


@pytest.mark.parametrize("population", [60, 5000])
def test_percentiles_and_ranks_from_a_uniform_sample_hold_their_bounds(population):
    samples = [fed(core.Reservoir(50, seed), range(population)) for seed in range(300)]
    for q in (0.05, 0.5, 0.9):
        value = math.ceil(q * population) - 1
        assert_covers([value in sample.quantile(q) for sample in samples])
        assert_covers([(value + 1) / population in sample.rank(value) for sample in samples[:100]])


def test_the_interval_of_a_share_is_clopper_and_pearsons_on_a_long_stream():
    sample = fed(core.Reservoir(200, seed=1), np.arange(2_000_000))
    found = sample.share(lambda n: n % 10 == 0)
    expected = stats.binomtest(round(200 * found.value), 200).proportion_ci()
    assert (found.lower, found.upper) == pytest.approx(expected, rel=1e-3)

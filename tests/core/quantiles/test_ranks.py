"""A rank or share times a count, against exact arithmetic."""

import math
from bisect import bisect_left
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest

from beamsketch import core
from beamsketch.core.quantiles.distribution import Distribution
from beamsketch.core.ranks import target_rank
from beamsketch.core.sampling.intervals import sampled_quantile

RANKS = [Fraction(n, 1000) for n in range(1001)]  # The hundredths are among them.
COUNTS = [1, 2, 3, 7, 20, 25, 50, 100, 180, 200, 300, 600, 1000]

SKETCHES = pytest.mark.parametrize(
    "make", [lambda: core.KLL(1000), lambda: core.DDSketch(1e-5)], ids=["KLL", "DDSketch"]
)


def fed(sketch, *batch):
    sketch.update_many(*batch)
    return sketch


def assert_exact_quantiles(sketch, weights):
    """The sketch holds the values 1, 2, 3 and so on, with these exact weights."""
    totals = list(accumulate(weights))
    for q in RANKS:
        truth = bisect_left(totals, q * totals[-1]) + 1
        found = sketch.quantile(float(q))
        assert round(found.value) == round(found.lower) == round(found.upper) == truth, q


@pytest.mark.slow
def test_the_target_rank_is_the_exact_product_rounded_up():
    for count in [*range(301), 10**6, 10**9 + 7, 10**15 + 1, 2**63 - 1]:
        assert [target_rank(float(q), count) for q in RANKS] == [
            math.ceil(q * count) for q in RANKS
        ], count


def test_a_rank_just_over_a_boundary_is_not_rounded_down():
    assert target_rank(0.550000000000001, 100) == 56
    assert target_rank(1e-300, 100) == 1


def test_the_quantile_at_the_rank_of_a_value_is_that_value():
    for count in range(1, 120):
        sketch = fed(core.KLL(), range(count))
        assert [sketch.quantile(sketch.rank(x).value).value for x in range(count)] == [
            *range(count)
        ]


@pytest.mark.slow
@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize(
    "sketch",
    [core.KLL(1000), core.DDSketch(1e-5), core.Reservoir(1000, seed=0)],
    ids=lambda sketch: type(sketch).__name__,
)
def test_quantiles_of_unweighted_values_are_exact(sketch, count):
    assert_exact_quantiles(fed(sketch.copy(), np.arange(1, count + 1)), [1] * count)


@pytest.mark.slow
@SKETCHES
@pytest.mark.parametrize("count", [3, 20, 100, 1000])
@pytest.mark.parametrize("cycle", ["3", "1 2 7", "1e12 3", "0.1", "0.7", "0.1 0.2 0.3", "1 0.01"])
def test_quantiles_of_weighted_values_are_exact(make, count, cycle):
    weights = ([Fraction(text) for text in cycle.split()] * count)[:count]
    sketch = fed(make(), np.arange(1, count + 1), [float(weight) for weight in weights])
    assert_exact_quantiles(sketch, weights)


@SKETCHES
def test_the_top_rank_reaches_a_last_value_that_is_very_light(make):
    assert fed(make(), [1, 2], [0.5, 2e-16]).quantile(1).value == 2


@pytest.mark.parametrize("count", [100, 200, 1000, 3000])
def test_a_compacted_kll_answers_by_the_exact_rank_among_the_values_it_kept(count):
    sketch = fed(core.KLL(20), np.random.default_rng(0).permutation(count))
    assert not sketch.quantile(0.5).is_exact
    ranks = [round(sketch.rank(x).value * count) for x in range(count)]
    for q in RANKS:
        rank = math.ceil(q * count)
        if 1 < rank < count:  # The extremes are kept apart from the compacted values.
            found = sketch.quantile(float(q))
            assert found.value == bisect_left(ranks, rank) and found.value in found, q


@pytest.mark.parametrize("deviation", [1e-20, 2])
@pytest.mark.parametrize("weight", [1, 0.1])
def test_a_distribution_with_rank_error_has_the_exact_value_within_its_bounds(weight, deviation):
    values = np.arange(1.0, 101)
    totals = np.cumsum(np.full(100, float(weight)))
    distribution = Distribution(values, values, values, totals, 1, 100, deviation)
    for q in RANKS:
        found = distribution.quantile(float(q), 0.95)
        assert found.value == max(math.ceil(q * 100), 1) and found.value in found, q


def test_a_partial_sample_uses_the_exact_rank_in_the_sample_and_in_the_population():
    values = np.arange(1.0, 101)
    for q in RANKS[10::10]:
        found = sampled_quantile(values, 200, float(q), 0.95)
        assert found.value == math.ceil(q * 100), q
        # A slightly lower rank picks the same item of both, and is far from any boundary.
        assert found == sampled_quantile(values, 200, float(q) - 0.001, 0.95), q


@pytest.mark.parametrize("unit", [1, Fraction(1, 10)], ids=str)
def test_a_key_with_exactly_the_share_is_heavy_and_a_lighter_one_is_not(unit):
    for percent in range(1, 100):
        weights = {"a": percent, "b": percent - 1, "c": 101 - 2 * percent}
        if percent > 50:
            weights = {"a": percent, "b": 100 - percent}
        heavy = {key for key, weight in weights.items() if weight >= percent}
        batch = list(weights), [float(weight * unit) for weight in weights.values()]
        recovered = fed(core.SparseRecovery(8), *batch).heavy(lambda f: f, percent / 100)
        counted = core.exact_heavy_keys(lambda batch=batch: [batch], share=percent / 100)
        assert dict(recovered).keys() == dict(counted).keys() == heavy, percent


def test_a_key_with_exactly_the_share_is_heavy_among_more_keys_than_the_sketch_lists():
    batch = ["a", *range(9300)], [700, *[1] * 9300]
    assert core.exact_heavy_keys(lambda: [batch], share=0.07, size=256) == [("a", 700)]

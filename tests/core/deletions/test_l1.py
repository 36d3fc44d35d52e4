import numpy as np
import pytest
from scipy import stats

from beamsketch import core
from tests.core.deletions.streams import fed
from tests.support import FALSE_ALARM, assert_covers


@pytest.mark.parametrize("scale", [1e-300, 0.1, 1, 2.0**80])
def test_the_projections_over_the_norm_are_cauchy_in_any_unit(scale):
    weights = np.random.default_rng(0).integers(-99, 99, 3000) * scale
    is_exact, sizes = (sketch := fed(core.L1Sketch(2000), np.arange(3000), weights))._cached(
        "sizes", sketch._sizes
    )
    ratios = np.array(sizes) / np.abs(weights).sum()
    assert not is_exact and stats.kstest(ratios, stats.halfcauchy.cdf).pvalue > FALSE_ALARM


@pytest.mark.parametrize("shape", [0.5, 50])
def test_a_sketch_for_an_error_meets_it_whatever_the_skew(shape):
    errors, hits = [], []
    for seed in range(100):
        first, second = np.random.default_rng(seed).pareto(shape, (2, 600))
        ours, theirs = (
            fed(core.L1Sketch.for_error(0.25, seed=seed), np.arange(600), x)
            for x in (first, second)
        )
        found, truth = ours.distance(theirs), np.abs(first - second).sum()
        errors.append(abs(found.value / truth - 1))
        hits.append(truth in found)
    assert_covers(hits)
    assert_covers([error <= 0.25 for error in errors])
    assert np.median(errors) > 0.02


def test_streams_that_differ_in_few_keys_have_an_exact_distance():
    weights = np.random.default_rng(0).random(20_000)
    ours, theirs = (fed(core.L1Sketch(64), np.arange(20_000), weights) for _ in range(2))
    theirs.update_many([5, 6, -1], [0.25, -3, 2])
    assert ours.distance(theirs) == core.Estimate.exact(5.25)

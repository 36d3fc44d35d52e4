import numpy as np
import pytest
from scipy import stats

from beamsketch import core
from tests.support import assert_covers

both_sketches = pytest.mark.parametrize(
    "make", [lambda seed: core.KLL(50, seed), lambda seed: core.DDSketch()], ids=["KLL", "DDSketch"]
)


def fed(sketch, *batch):
    sketch.update_many(*batch)
    return sketch


@both_sketches
def test_histograms_and_cdfs_of_weighted_values_hold_their_bounds(make):
    edges, hits, widths = [-1, 0.5, 0.6, 2], [], []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        values = rng.normal(size=3000)
        weights = rng.pareto(1.5, 3000) * (1 + (values > 0))
        sketch = fed(make(seed), values, weights)
        bins = np.bincount(np.searchsorted(edges, values), weights)
        found = sketch.histogram(edges) + sketch.cdf(edges)
        exact = [*bins, *np.cumsum(bins)[:-1] / bins.sum()]
        hits.append(
            [x.lower - 1e-9 <= y <= x.upper + 1e-9 for x, y in zip(found, exact, strict=True)]
        )
        widths.append(max(x.upper - x.lower for x in found[:5]) / bins.sum())
    assert np.median(widths) < 0.1
    for column in zip(*hits, strict=True):
        assert_covers(column)


@pytest.mark.slow
@both_sketches
@pytest.mark.parametrize("shift", [0, 0.5])
def test_the_kolmogorov_smirnov_distance_holds_its_bounds(make, shift):
    hits = []
    for seed in range(100):
        one, other = np.random.default_rng(seed).normal([[0], [shift]], size=(2, 4000))
        found = fed(make(seed), one).ks_distance(fed(core.KLL(100, seed + 1), other))
        hits.append(stats.ks_2samp(one, other).statistic in found)
        assert found.upper - found.lower < 0.25
    assert_covers(hits)


def test_small_sketches_are_exact():
    one, other = fed(core.KLL(), [1, 2, 2, 5], [1, 2, 0.5, 0.5]), fed(core.KLL(), [2, 3])
    assert one.histogram([1, 4]) == list(map(core.Estimate.exact, [1, 2.5, 0.5]))
    assert one.quantile(0.9) == core.Estimate.exact(5)
    assert one.ks_distance(other) == core.Estimate.exact(0.375)


def test_what_cannot_be_answered_is_explained():
    weighted = fed(core.KLL(), [1], [2])
    for wrong, message in [
        (lambda: weighted.histogram([2, 1]), "must rise"),
        (lambda: weighted.ks_distance(core.DDSketch()), "no values"),
        (lambda: weighted.update(1, -1), "negative"),
        (weighted.to_datasketches, "has weights"),
    ]:
        with pytest.raises(ValueError, match=message):
            wrong()

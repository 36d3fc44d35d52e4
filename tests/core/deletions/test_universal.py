import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from beamsketch import core
from tests.core.deletions.streams import fed, half_deleted
from tests.support import assert_covers

QUESTIONS = {
    "distinct": (lambda s: s.distinct(), len),
    "singletons": (lambda s: s.singletons(), lambda f: (f == 1).sum()),
    "twice": (lambda s: s.histogram([2, 3])[2], lambda f: (f == 2).sum()),
    "negative moment": (lambda s: s.moment(-2), lambda f: (f**-2).sum()),
    "moment 1.5": (lambda s: s.moment(1.5), lambda f: (f**1.5).sum()),
    "moment 2": (lambda s: s.moment(2), lambda f: f @ f),
    "harmonic": (lambda s: s.mean(-1), stats.hmean),
    "geometric": (lambda s: s.mean(0), stats.gmean),
    "power": (lambda s: s.mean(-0.5), lambda f: stats.pmean(f, -0.5)),
    "entropy": (lambda s: s.entropy(), lambda f: stats.entropy(f, base=2)),
    "log": (lambda s: s.sum(math.log1p), lambda f: np.log1p(f).sum()),
}


@pytest.fixture(scope="module")
def trials():
    streams = (half_deleted(np.random.default_rng(seed)) for seed in range(150))
    return [
        (fed(core.UniversalSketch(1024), keys, weights), np.array([*left.values()], float))
        for keys, weights, left in streams
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", QUESTIONS)
def test_a_ready_made_sum_is_exact_on_few_keys_and_within_its_bounds_on_many(trials, name):
    ask, truth = QUESTIONS[name]
    keys, weights, left = half_deleted(np.random.default_rng(0), 2000)
    small = ask(fed(core.UniversalSketch(1024), keys, weights))
    assert small.is_exact and small.value == pytest.approx(truth(np.array([*left.values()], float)))
    answers = [(ask(sketch), truth(frequencies)) for sketch, frequencies in trials]
    assert_covers([exact in found for found, exact in answers])
    widths = [(found.upper - found.lower) / exact for found, exact in answers]
    assert 0 < np.median(widths) < (0.8 if name == "twice" else 0.25)


@pytest.mark.slow
def test_distances_and_products_hold_their_bounds():
    hits = []
    for seed in range(120):
        rng = np.random.default_rng(seed)
        days = [(rng.zipf(1.2, 20_000) + shift) % 50_000 + seed * 10**6 for shift in (0, 2)]
        one, other = (np.bincount(day % 10**6, minlength=50_000) for day in days)
        ours, theirs = (fed(core.UniversalSketch(512), day) for day in days)
        norms = np.linalg.norm(one) * np.linalg.norm(other)
        answers = [
            (ours.distance(theirs, 1), np.abs(one - other).sum()),
            (ours.distance(theirs), np.linalg.norm(one - other)),
            (ours.inner_product(theirs), one @ other),
            (ours.cosine(theirs), one @ other / norms),
        ]
        hits.append([exact in found for found, exact in answers])
        assert all(found.value == pytest.approx(exact, rel=0.25) for found, exact in answers)
    for column in zip(*hits, strict=True):
        assert_covers(column)


def test_streams_that_differ_in_few_keys_have_an_exact_distance():
    one = fed(core.UniversalSketch(16), range(50_000))
    other = fed(one.copy(), [7, "new"], [-3, 4])
    assert (one.distance(other, 1), one.distance(other)) == tuple(map(core.Estimate.exact, (7, 5)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "g, message",
    [(lambda f: f - 2, "can cancel"), (lambda f: 1 / (f - 1), "not finite"), (math.exp, "finite")],
)
def test_it_says_so_where_it_cannot_vouch_for_a_g(trials, g, message):
    with pytest.raises(ValueError, match=message):
        trials[0][0].sum(g)


def test_an_empty_sketch_has_sums_but_no_mean():
    empty = core.UniversalSketch()
    assert empty.distinct() == empty.sum(math.log) == core.Estimate.exact(0)
    with pytest.raises(ValueError, match="no key survives"):
        empty.mean()


def test_a_periodic_sum_ignores_the_keys_that_came_full_circle():
    rng = np.random.default_rng(0)
    keys = np.concatenate([np.tile(np.arange(50_000), 3), rng.integers(0, 50_000, 90)])
    exact = sum((n % 3) ** 2 for n in Counter(keys.tolist()).values())
    sketch = fed(core.PeriodicSketch(3, 100), keys)
    assert sketch.sum(lambda n: (n % 3) ** 2) == core.Estimate.exact(exact)
    with pytest.raises(ValueError, match="repeat every 3"):
        sketch.sum(lambda n: n % 2)
    with pytest.raises(ValueError, match="fraction"):
        sketch.update("a", 0.5)


@pytest.mark.parametrize(
    ("heavy", "g"),
    [
        ([1000], lambda f: f * (f % 100 == 0)),
        ([1001], lambda f: f * (f % 100 != 1)),
        ([123_457], lambda f: f == 123_457),
        ([5000 + 1000 * n for n in range(30)], lambda f: f * (f % 1000 == 0)),
        ([1000.5], lambda f: f * (f % 100 == 0.5)),
        ([3000], lambda f: f * (1 + math.sin(f))),
    ],
)
def test_the_bounds_hold_for_a_g_with_narrow_peaks(heavy, g):
    frequencies, hits = np.r_[heavy, 1 + np.arange(6000) % 9], []
    truth = sum(map(g, frequencies.tolist()))
    for seed in range(40):
        sketch = fed(core.UniversalSketch(512, seed), np.arange(len(frequencies)), frequencies)
        hits.append(truth in sketch.sum(g))
    assert_covers(hits)


def test_the_bounds_hold_for_a_sum_of_one_light_key_that_is_often_sampled():
    frequencies, hits = np.r_[10, 1 + np.arange(2500) % 9], []
    for seed in range(60):
        sketch = fed(core.UniversalSketch(512, seed), np.arange(len(frequencies)), frequencies)
        hits.append(10 in sketch.sum(lambda f: f * (f == 10)))
    assert_covers(hits)


def test_a_g_that_cannot_be_tried_wherever_a_key_may_be_is_refused_unless_it_is_bounded():
    frequencies = np.r_[10**12, np.random.default_rng(0).integers(1, 10**7, 6000)]
    sketch = fed(core.UniversalSketch(512), np.arange(len(frequencies)), frequencies)
    with pytest.raises(ValueError, match="rises and falls often"):
        sketch.sum(lambda f: f * (f % 100 == 0))
    assert (frequencies % 3).sum() in sketch.sum(lambda f: f % 3, 0.999)
    assert np.sqrt(frequencies).sum() in sketch.sum(math.sqrt, 0.999)

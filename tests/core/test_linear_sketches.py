import numpy as np
import pytest

from beamsketch import core
from tests.support import assert_covers

both = pytest.mark.parametrize("kind", [core.CountMin, core.CountSketch])
KEYS = np.arange(2000)


def sketch_of(kind, weights, seed, width=256, depth=5):
    sketch = kind(width, depth, seed)
    sketch.update_many(KEYS, weights)
    return sketch


def skewed(rng, signed):
    weights = 10_000 // rng.permutation(KEYS + 1)
    return weights * rng.choice([-1, 1], len(KEYS)) if signed else weights


@both
@pytest.mark.parametrize("weights", [[5], [0.1, 0.2, 1e9], list(range(1000))])
def test_deleting_everything_gives_the_empty_sketch(kind, weights):
    sketch = kind(64, 3)
    sketch.update_many(range(len(weights)), weights)
    sketch.update_many(range(len(weights)), [-weight for weight in weights])
    assert sketch.total_weight == 0
    assert sketch.to_bytes() == kind(64, 3).to_bytes()


@both
def test_subtracting_is_deleting(kind):
    rng = np.random.default_rng(0)
    first, second = skewed(rng, False), skewed(rng, False)
    sketch = sketch_of(kind, first, 0)
    sketch.estimate(0)
    sketch.subtract(sketch_of(kind, second, 0))
    assert sketch.estimate(0) == sketch_of(kind, first - second, 0).estimate(0)
    assert sketch == sketch_of(kind, first - second, 0)
    sketch.subtract(sketch)
    assert sketch == kind(256, 5)


@both
def test_long_churn_does_not_count_toward_the_limit(kind):
    sketch = kind(8, 1)
    for _ in range(20):
        sketch.update("a", 4e29)
        sketch.update("a", -4e29)
    assert sketch == kind(8, 1)


def test_count_min_is_never_too_low_and_beats_its_worst_case_bound():
    weights = skewed(np.random.default_rng(0), False)
    sketch = sketch_of(core.CountMin, weights, 0)
    estimates = [sketch.estimate(key) for key in KEYS]
    assert all(e.value >= weight for e, weight in zip(estimates, weights, strict=True))
    assert max(e.upper - e.lower for e in estimates) < np.e / 256 * weights.sum() / 3


@pytest.mark.slow
@both
@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("depth", [1, 4, 5])
def test_bounds_on_weights_and_inner_products_hold(kind, signed, depth):
    rng = np.random.default_rng(0)
    first, second = skewed(rng, signed), skewed(rng, signed)
    second += first // 2
    heavy, light = np.abs(first).argmax(), np.abs(first).argmin()
    trials = []
    for seed in range(300):
        ours, theirs = (sketch_of(kind, weights, seed, 512, depth) for weights in (first, second))
        product = ours.inner_product(theirs)
        trials.append(
            [
                first[heavy] in ours.estimate(heavy),
                first[light] in ours.estimate(light),
                0 in ours.estimate("absent"),
                first @ second in product,
            ]
        )
        assert depth == 1 or product.upper - product.lower < 2 * (first @ second)
    for hits in zip(*trials, strict=True):
        assert_covers(hits)


@pytest.mark.parametrize("flat", [False, True])
def test_second_moment_and_distance_hold_and_are_useful(flat):
    rng = np.random.default_rng(0)
    first, second = (np.ones(len(KEYS)) if flat else skewed(rng, True)), rng.integers(0, 9, 2000)
    moments, distances = [], []
    for seed in range(200):
        ours, theirs = (sketch_of(core.CountSketch, w, seed, 1024) for w in (first, second))
        moments.append(ours.second_moment())
        distances.append(ours.distance(theirs))
    for estimates, truth in [(moments, first @ first), (distances, np.linalg.norm(first - second))]:
        assert_covers([truth in estimate for estimate in estimates])
        assert max(estimate.upper - estimate.lower for estimate in estimates) < 0.25 * truth


@both
def test_for_error_meets_the_error(kind):
    weights = np.ones(len(KEYS))
    norm = np.linalg.norm(weights, 1 if kind is core.CountMin else 2)
    hits = []
    for seed in range(200):
        sketch = kind.for_error(0.1, 0.05, seed=seed)
        sketch.update_many(KEYS, weights)
        hits.append(abs(sketch.estimate(0).value - 1) <= 0.1 * norm)
    assert_covers(hits)


@both
def test_a_huge_table_costs_nothing_until_it_is_filled(kind):
    sketches = [kind(2**26, 4) for _ in range(1000)]  # 4 GB each, were they dense.
    for sketch in sketches:
        sketch.update("a", 3)
    assert sketches[0].estimate("a") == core.Estimate(3, 3, 3)
    with pytest.raises(ValueError, match="width must be from 2 to 67,108,864"):
        kind(2**26 + 1, 4)

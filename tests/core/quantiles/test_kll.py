import numpy as np
import pytest

from beamsketch import core
from tests.support import assert_covers, exact_quantile


def sketch_of(values, k=200, seed=0):
    sketch = core.KLL(k, seed)
    sketch.update_many(values)
    return sketch


@pytest.mark.parametrize("size", [1, 2, 7, 8, 9, 10, 100, 333, 600])
def test_while_small_it_is_exact(size):
    values = np.random.default_rng(size).integers(-50, 50, size)
    sketch = sketch_of(values)
    for q in np.arange(101) / 100:
        truth = exact_quantile(values, q)
        assert sketch.quantile(q) == core.Estimate.exact(truth)
        assert sketch.rank(truth) == core.Estimate.exact(np.mean(values <= truth))


def test_extreme_quantiles():
    assert sketch_of(range(1, 11)).quantile(0.1).value == 1
    assert sketch_of([*range(1, 20), 10**6]).quantile(0.9).value == 18


def test_quantiles_never_decrease_and_the_ends_are_exact():
    values = np.random.default_rng(0).standard_cauchy(100_000)
    sketch = sketch_of(values)
    estimates = [sketch.quantile(q) for q in np.linspace(0, 1, 2001)]
    assert [e.value for e in estimates] == sorted(e.value for e in estimates)
    assert estimates[0] == core.Estimate.exact(values.min())
    assert estimates[-1] == core.Estimate.exact(values.max())
    assert sketch.rank(values.min() - 1) == core.Estimate.exact(0)
    assert sketch.rank(values.max()) == core.Estimate.exact(1)


ORDERS = {
    "ascending": lambda rng: np.arange(20_000),
    "descending": lambda rng: np.arange(20_000)[::-1],
    "zigzag": lambda rng: np.arange(20_000) * (-1) ** np.arange(20_000),
    "few values": lambda rng: rng.integers(0, 40, 20_000),
    "one part repeated": lambda rng: np.tile(rng.normal(size=200), 100),
}


@pytest.mark.slow
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("parts", [1, 100])
def test_bounds_hold_on_orderly_input(order, parts):
    rng = np.random.default_rng(0)
    hits = []
    for trial in range(200):
        values = ORDERS[order](rng) + trial
        sketch = core.KLL(50)
        for part in np.split(values, parts):
            sketch.merge(sketch_of(part, 50))
        q = rng.uniform()
        hits.append(exact_quantile(values, q) in sketch.quantile(q))
    assert_covers(hits)


def test_the_same_input_and_merge_order_give_the_same_bytes():
    values = np.random.default_rng(0).normal(size=(10, 5000))

    def merged(seed):
        sketch = core.KLL(seed=seed)
        for part in values:
            sketch.merge(sketch_of(part, seed=seed))
        return sketch

    assert merged(0).to_bytes() == merged(0).to_bytes()
    assert merged(0).quantile(0.5) != merged(1).quantile(0.5)


def test_its_size_barely_grows():
    assert len(sketch_of(np.random.default_rng(0).normal(size=2_000_000)).to_bytes()) < 6000


def test_for_error_meets_the_error():
    rng = np.random.default_rng(0)
    hits = []
    for _ in range(200):
        values = rng.permutation(rng.integers(5000, 50_000))
        sketch = core.KLL.for_error(0.01)
        sketch.update_many(values)
        hits.append(abs(sketch.rank(len(values) // 2).value - 0.5) <= 0.01)
    assert_covers(hits)


def test_infinities_are_values_and_nan_is_not():
    sketch = core.from_bytes(sketch_of([np.nan, np.inf, 1, -np.inf] * 1000).to_bytes())
    assert (sketch.count, sketch.min, sketch.max) == (3000, -np.inf, np.inf)
    assert sketch.quantile(0.5).value == 1


def test_an_empty_sketch_says_so():
    sketch = sketch_of([np.nan])
    assert (sketch.count, sketch.min, sketch.max) == (0, None, None)
    with pytest.raises(ValueError, match="no values"):
        sketch.quantile(0.5)


@pytest.mark.parametrize("batch", [["1.5"], np.array(["1.5"]), np.array([1], "datetime64[ns]")])
def test_text_and_times_are_not_taken_for_numbers(batch):
    with pytest.raises(TypeError, match="a value must be a number"):
        sketch_of(batch)


@pytest.mark.parametrize("q", [-0.1, 50, np.nan])
def test_a_rank_outside_zero_to_one_is_refused(q):
    with pytest.raises(ValueError, match="q must be from 0 to 1"):
        sketch_of([1]).quantile(q)

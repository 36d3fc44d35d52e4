from collections import Counter

import numpy as np
import pytest

from beamsketch import core
from tests.core.cases import totals


def test_it_is_exact_up_to_its_capacity():
    keys = np.random.default_rng(0).integers(0, 100, 5000).tolist()
    summary = core.FrequentItems(100)
    summary.update_many(keys)
    expected = sorted(Counter(keys).items(), key=lambda pair: (-pair[1], pair[0]))
    assert summary.top(1000) == [(key, core.Estimate.exact(n)) for key, n in expected]
    assert summary.estimate("absent") == core.Estimate.exact(0)


STREAMS = {
    "skewed": lambda rng: rng.zipf(1.1, 4000) % 5000,
    "all unique": lambda rng: np.arange(4000),
    "heavy key last": lambda rng: np.minimum(np.arange(4000), 3000),
    "cycle": lambda rng: np.arange(4000) % 33,
}


@pytest.mark.parametrize("stream", STREAMS)
@pytest.mark.parametrize("capacity", [1, 16])
@pytest.mark.parametrize("parts", [1, 2, 50])
def test_bounds_never_fail_and_no_key_is_listed_twice(stream, capacity, parts):
    rng = np.random.default_rng(0)
    keys, weights = STREAMS[stream](rng), rng.integers(0, 50, 4000)
    summary = core.FrequentItems(capacity)
    for rows in np.split(np.arange(4000), parts):
        part = core.FrequentItems(capacity)
        part.update_many(keys[rows], weights[rows])
        summary.merge(part)
    exact = totals(keys.tolist(), weights.tolist())
    listed = [key for key, _ in summary.top(9999)]
    assert len(listed) == len(set(listed)) <= 2 * capacity
    assert summary.max_error <= weights.sum() / capacity
    for key, weight in exact.items():
        estimate = summary.estimate(key)
        assert estimate.lower <= weight <= estimate.upper <= estimate.lower + summary.max_error
        assert key in listed or weight <= summary.max_error


def test_a_key_that_is_heavy_from_the_start_stays_exact():
    summary = core.FrequentItems(8)
    summary.update_many(["hot" if n % 2 == 0 else n for n in range(10_000)])
    assert summary.max_error > 0
    assert summary.top(1) == [("hot", core.Estimate.exact(5000))]


def test_ties_go_in_the_order_of_the_keys_whatever_the_order_of_arrival():
    keys = [-3, 2, 10, 0.5, 1.5, "a", "ab", "b", "é", ("a",)]
    summary = core.FrequentItems()
    summary.update_many(keys[::-1])
    assert [key for key, _ in summary.top(99)] == keys


def test_a_negative_weight_is_refused_with_the_way_out():
    summary = core.FrequentItems()
    summary.update("a", 5)
    with pytest.raises(ValueError, match=r"weight is -5.*CountSketch, HeavyKeys"):
        summary.update("a", -5)
    assert summary.total_weight == 5

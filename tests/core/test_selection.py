import math
import pickle

import numpy as np
import pytest

from beamsketch import core
from tests.support import assert_covers, assert_uniform

ESTIMATORS = ["approximate", "exact", "plain"]


def fed(selector, values):
    selector.update_many(values)
    return selector


def kth_largest(values, k):
    return np.sort(values)[-min(k, len(values))]


@pytest.mark.parametrize("k", [100, 3000])
def test_the_approximate_rank_is_off_by_under_the_root_of_k(k):
    errors = []
    for seed in range(200):
        values = np.random.default_rng(seed).permutation(10 * k)
        found = fed(core.ApproximateSelect(10 * k, k, seed), values).result()
        assert 9 * k in found
        errors.append(abs(found.value - 9 * k))
    assert np.mean(errors) <= math.sqrt(k)


@pytest.mark.parametrize("k", [1, 100, 3000])
@pytest.mark.parametrize("levels", [3, 10**9])
def test_exact_selection_nearly_always_succeeds_with_ties_or_without(k, levels):
    hits = []
    for seed in range(200):
        values = np.random.default_rng(seed).integers(0, levels, 6000)
        found = fed(core.ExactSelect(6000, k, seed), values).result()
        assert found in (None, core.Estimate.exact(kth_largest(values, k)))
        hits.append(found is not None)
    assert_covers(hits, 0.99)


def odd_streams():
    rng = np.random.default_rng(0)
    for n, k in [(1, 1), (2, 1), (5, 5), (5, 9), (900, 1), (900, 400), (900, 900), (900, 5000)]:
        for length in {1, n // 3 + 1, n, 3 * n}:
            for values in (rng.normal(size=length), rng.integers(0, 3, length), np.ones(length)):
                yield from ((n, k, x) for x in (values, np.sort(values), np.sort(values)[::-1]))


def test_no_order_length_or_tie_makes_a_selector_wrong():
    for n, k, values in odd_streams():
        exact = kth_largest(values, k)
        assert exact in fed(core.ApproximateSelect(n, k, 1), values).result()
        assert fed(core.ExactSelect(n, k, 1), values).result() in (None, core.Estimate.exact(exact))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_secretary_never_passes_its_quota_and_takes_all_when_there_is_room(estimator):
    for n, k, values in odd_streams():
        desk = core.Secretary(n, k, 1, estimator)
        taken = desk.offer_many(values)
        assert taken.sum() == desk.accepted <= k
        assert k < n or taken[:n].all()


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("kind", ["uniform", "heavy", "ones"])
def test_a_secretary_gets_most_of_the_best_sum(estimator, kind):
    n, k, shares = 20_000, 400, []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        values = {
            "uniform": rng.uniform(size=n),
            "heavy": rng.pareto(1.5, n),
            "ones": rng.permutation(n) < k,
        }[kind]
        taken = core.Secretary(n, k, seed, estimator).offer_many(values)
        shares.append(values[taken].sum() / np.sort(values)[-k:].sum())
    assert np.mean(shares) >= 1 - 3 / math.sqrt(k)


def test_with_one_place_the_best_is_taken_about_once_in_e():
    orders = (np.random.default_rng(seed).permutation(200) for seed in range(1500))
    assert_covers([core.Secretary(200, 1, 0).offer_many(x)[x.argmax()] for x in orders], 1 / math.e)


@pytest.mark.parametrize(
    "make",
    [core.ApproximateSelect, core.ExactSelect]
    + [lambda n, k, name=name: core.Secretary(n, k, None, name) for name in ESTIMATORS],
)
def test_a_machine_that_is_stored_at_every_value_goes_on_as_it_would_have(make):
    values = np.random.default_rng(0).integers(0, 300, 2200).tolist()
    whole = make(2000, 500)
    resumed, is_secretary = pickle.loads(pickle.dumps(whole)), isinstance(whole, core.Secretary)
    answers = []
    for value in values:
        resumed = core.from_bytes(resumed.to_bytes())
        answers.append(resumed.offer(value) if is_secretary else resumed.update(value))
    if is_secretary:
        assert whole.offer_many(values).tolist() == answers
    else:
        assert fed(whole, values).result() == resumed.result()
    assert whole == resumed


def test_a_shuffle_is_uniform_and_fixed_by_its_seed():
    orders = [tuple(core.shuffled("abcd", seed)) for seed in range(2400)]
    assert orders[5] == tuple(core.shuffled("abcd", 5)) and len(set(orders)) == 24
    assert_uniform([orders.count(order) for order in set(orders)])

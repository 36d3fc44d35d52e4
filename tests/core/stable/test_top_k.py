import itertools
import pickle

import numpy as np
import pytest

from beamsketch import core


def random_weights(rng, low=0):
    keys = rng.choice(8, rng.integers(0, 8), replace=False)
    return {f"k{key}": int(rng.integers(low, 7)) for key in keys}


def random_stepper(rng):
    limit = rng.choice([None, 0, 1, 1.5, 2])
    return core.StableTopK(int(rng.integers(1, 5)), rng.choice([0, 1, 2, 2.5]), limit)


def brute_force(stepper, before, weights):
    """The best fit less price, and the fewest changes that reach it."""
    keys = set(before) | set(weights)
    outcomes = []
    for chosen in itertools.combinations(keys, min(stepper.k, len(keys))):
        changes = len(set(before) - set(chosen))
        if stepper.max_changes is None or changes <= stepper.max_changes:
            fit = sum(weights.get(key, 0) for key in chosen)
            outcomes.append((fit - stepper.price * changes, -changes))
    return max(outcomes)


@pytest.mark.parametrize("low", [0, -4])
def test_each_step_is_optimal_and_ties_go_to_the_incumbent(low):
    for seed in range(300):
        rng = np.random.default_rng(seed)
        stepper = random_stepper(rng)
        for _ in range(6):
            before, weights = stepper.members, random_weights(rng, low)
            chosen = stepper.step(weights)
            changes = len(chosen.left)
            assert (chosen.fit - stepper.price * changes, -changes) == brute_force(
                stepper, before, weights
            )
            assert chosen.fit == sum(weights.get(key, 0) for key in chosen.members)
            assert set(chosen.entered) == set(chosen.members) - set(before)
            assert set(chosen.left) == set(before) - set(chosen.members)
            assert chosen.best_fit >= chosen.fit
            assert low or chosen.best_fit == sum(sorted(weights.values())[-stepper.k :])


@pytest.mark.parametrize(
    "power, price, members",
    [
        (1, 6, {1, 2}),
        (1, 5.9, {2, 3}),
        (1, 1, {2, 3}),
        (1, 0.9, {3, 4}),
        (2, 47, {2, 3}),
        (2, 8, {3, 4}),
    ],
)
def test_the_example_of_the_paper(power, price, members):
    stepper = core.StableTopK(2, price)
    stepper.step({1: 1, 2: 1})
    weights = {key: weight**power for key, weight in enumerate([1, 4, 7, 5], 1)}
    assert set(stepper.step(weights).members) == members


def test_single_updates_agree_with_whole_steps():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        single = random_stepper(rng)
        whole, weights, answers = single.copy(), {}, []
        for _ in range(150):
            key, action = f"k{rng.integers(8)}", rng.random()
            if action < 0.03:
                weights = random_weights(rng, -2)
                answer = single.step(weights)
            elif action < 0.2:
                weights.pop(key, None)
                answer = single.remove(key)
            else:
                weights[key] = int(rng.integers(-2, 9))
                answer = single.update(key, weights[key])
            answers.append((answer, whole.step(weights)))
            if action > 0.95:
                single.price = whole.price = rng.integers(4)
            elif action > 0.9:
                single = core.from_bytes(single.to_bytes())
        # Read only now, to show that an answer does not change with later updates.
        assert all(pickle.loads(pickle.dumps(ours)) == theirs for ours, theirs in answers)
        assert single == whole


def test_an_absent_incumbent_weighs_nothing_and_costs_the_price_to_replace():
    stepper = core.StableTopK(1, price=5)
    stepper.step({"a": 9})
    assert stepper.step({"b": 5}) == core.Selection(["a"], [], [], 0, 5)
    assert stepper.step({"b": 6}) == core.Selection(["b"], ["b"], ["a"], 6, 6)


def test_keys_are_the_same_as_in_the_summaries():
    stepper = core.StableTopK(3)
    stepper.step({1: 3, "1": 2, (1, "a"): 1})
    chosen = stepper.step({np.int32(1): np.float32(3), "1": 2, (1.0, "a"): 1})
    assert (chosen.members, chosen.entered) == ([1, "1", (1, "a")], [])


@pytest.mark.parametrize("bad", [{"b": np.nan}, {"b": np.inf}, {"b": "9"}, {None: 1}, {1j: 1}])
def test_bad_input_leaves_the_state_as_it_was(bad):
    stepper = core.StableTopK(1)
    stepper.step({"a": 1})
    before = stepper.to_bytes()
    with pytest.raises((TypeError, ValueError)):
        stepper.step({"c": 5, **bad})
    with pytest.raises((TypeError, ValueError)):
        stepper.update(*next(iter(bad.items())))
    assert stepper.to_bytes() == before


@pytest.mark.parametrize("name", ["price", "max_changes"])
def test_a_negative_setting_is_refused(name):
    with pytest.raises(ValueError, match=f"{name} must be at least 0"):
        core.StableTopK(1, **{name: -1})


def test_the_frontier_is_what_each_budget_and_price_reach():
    rng, top = np.random.default_rng(9), core.StableTopK(4)
    for _ in range(100):
        weights = {int(key): int(rng.integers(-2, 9)) for key in rng.choice(12, rng.integers(12))}
        before, curve = top.to_bytes(), top.frontier(weights)
        assert top.to_bytes() == before
        for changes, fit, price in curve:
            capped, priced = top.copy(), top.copy()
            capped.max_changes, priced.price = changes, price
            chosen = capped.step(weights)
            assert (len(chosen.left), chosen.fit) == (changes, fit)
            assert len(priced.step(weights).left) == list(curve.price).index(price)
        assert top.step(weights).fit == curve.fit[-1]

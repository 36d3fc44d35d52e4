import math

import numpy as np
import pytest
from scipy import optimize

from beamsketch import core
from tests.core.stable.instances import (
    KINDS,
    cost,
    plain_pps,
    random_probabilities,
    random_weights,
    replaced,
)

WEIGHTS, UNIFORM = np.array([2.0, 4, 1, 5, 6, 0]), np.full(6, 1 / 3)
every_kind = pytest.mark.parametrize("kind", KINDS)


def random_case(rng, kind, most=12):
    size = rng.integers(1, most)
    weights, previous = random_weights(rng, size, kind), random_probabilities(rng, size)
    price = rng.choice([0, 1, 1]) * (rng.choice(weights) * rng.lognormal(1)) ** 2
    budget = rng.choice([None, None, 0, rng.random() / 5, rng.random() * 2])
    return weights, previous, price, budget, previous.sum() + rng.choice([0, 0, 0.5, 3])


@pytest.mark.parametrize(
    ("settings", "expected", "total"),
    [
        ({"max_changes": 0.1}, [1 / 3, 1 / 3, 1 / 3, 0.34848, 0.41818, 0.23333], 220.826),
        ({"max_changes": 0.25}, [1 / 3, 1 / 3, 1 / 3, 5 / 12, 1 / 2, 1 / 12], 195),
        ({"max_changes": 0.5}, [1 / 3, 2 / 5, 1 / 6, 1 / 2, 3 / 5, 0], 168),
        ({"price": 64}, [1 / 3, 2 / 5, 1 / 6, 1 / 2, 3 / 5, 0], 168),
        ({"max_changes": 2 / 3}, [2 / 9, 4 / 9, 1 / 9, 5 / 9, 2 / 3, 0], 162),
        ({}, [2 / 9, 4 / 9, 1 / 9, 5 / 9, 2 / 3, 0], 162),
    ],
)
def test_the_papers_example_has_the_values_that_a_general_solver_found(settings, expected, total):
    found = core.stable_pps(WEIGHTS, UNIFORM, **settings)
    assert found == pytest.approx(expected, abs=1e-5)
    assert cost(WEIGHTS, found) == pytest.approx(total, abs=1e-3)


@pytest.mark.parametrize("kind", ["plain", "ties"])
def test_scipy_finds_nothing_better(kind):
    rng, agreed = np.random.default_rng(0), 0
    for _ in range(60):
        weights, previous, price, budget, _ = random_case(rng, kind, 7)
        previous, size = previous.clip(0.05), len(weights)
        budget = size if budget is None else budget

        def objective(moves, w=weights, p=previous, a=price, n=size):
            return cost(w, (p + moves[:n] - moves[n:]).clip(1e-9)) + a * moves[n:].sum()

        scale = objective(np.zeros(2 * size)) or 1
        solved = optimize.minimize(
            lambda moves, scale=scale: objective(moves) / scale,
            np.zeros(2 * size),
            method="SLSQP",
            bounds=[(0, room) for room in [*(1 - previous), *previous]],
            constraints=[
                optimize.LinearConstraint([1] * size + [-1] * size, 0, 0),
                optimize.LinearConstraint([0] * size + [1] * size, ub=budget),
            ],
            options={"ftol": 1e-12, "maxiter": 500},
        )
        found = core.stable_pps(weights, previous, price, budget)
        ours = (cost(weights, found) + price * replaced(previous, found)) / scale
        assert ours <= solved.fun + 1e-7
        agreed += ours == pytest.approx(solved.fun, rel=1e-5)
    assert agreed > 50


@pytest.mark.slow
@every_kind
def test_no_transfer_between_two_keys_would_gain(kind):
    """The problem is convex, so this proves the answer best, at any range of weights."""
    rng = np.random.default_rng(1)
    for _ in range(3000):
        weights, previous, price, budget, k = random_case(rng, kind)
        found = core.stable_pps(weights, previous, price, budget, k=k)
        assert ((found >= 0) & (found <= 1)).all()
        assert found.sum() == pytest.approx(k) or (found[weights > 0] == 1).all()
        assert found.sum() <= k + 1e-9
        spent = replaced(previous, found)
        assert budget is None or spent <= budget + 1e-12
        with np.errstate(divide="ignore", invalid="ignore"):
            margins = np.where(weights > 0, (weights / found) ** 2, 0)
        fell, slack = found < previous - 1e-12, 1 + 1e-6
        rose = found > previous * (1 + 1e-9)
        gain = margins[found < 1 - 1e-12].max(initial=0)
        loss = margins[found > 0].min(initial=math.inf)
        if budget is None or spent < budget - 1e-9:
            assert gain <= (loss + price) * slack
        # Nor would it gain to undo a move, or to give it to another key.
        assert margins[rose].min(initial=math.inf) * slack >= gain
        assert margins[fell].max(initial=0) <= loss * slack
        if fell.any():
            assert margins[rose].min() * slack >= margins[fell].max() + price


@every_kind
def test_with_no_price_the_answer_is_plain_pps_down_to_the_least_probability(kind):
    rng = np.random.default_rng(2)
    for _ in range(300):
        weights, k = random_weights(rng, rng.choice([3, 30, 3000]), kind), rng.integers(1, 20)
        found = core.stable_pps(weights, np.zeros(len(weights)), k=k)
        np.testing.assert_allclose(found, plain_pps(weights, k), rtol=1e-3, atol=1e-14)
        np.testing.assert_allclose(found, plain_pps(weights, k), rtol=0, atol=1e-11)
        assert ((found > 0) == (weights > 0)).all()


@every_kind
def test_a_repeated_step_moves_nothing(kind):
    rng = np.random.default_rng(3)
    for _ in range(300):
        weights, previous, price, _, _ = random_case(rng, kind)
        once = core.stable_pps(weights, previous, price)
        assert core.stable_pps(weights, once, price) == pytest.approx(once, abs=1e-12)
        assert core.stable_pps(weights, previous, math.inf).tolist() == previous.tolist()


def test_absent_keys_give_way_least_likely_first():
    found = core.stable_pps([0, 0, 0, 9], [0.3, 0.1, 0.2, 0.4], max_changes=0.15)
    assert found == pytest.approx([0.3, 0, 0.15, 0.55])


@pytest.mark.slow
@every_kind
def test_the_frontier_is_what_each_budget_and_price_reach(kind):
    rng = np.random.default_rng(4)
    for _ in range(300):
        weights, previous, _, _, k = random_case(rng, kind)
        corners = core.pps_frontier(weights, previous, k=k)
        between = core.pps_frontier(weights, previous, k=k, changes=rng.random(3) * 2)
        plain = core.stable_pps(weights, previous, k=k)
        assert corners.changes[[0, -1]] == pytest.approx([0, replaced(previous, plain)])
        assert (np.diff(corners.changes) > 0).all()
        for changes, fit, price in [*corners, *between]:
            by_budget = core.stable_pps(weights, previous, 0, changes, k=k)
            assert fit == pytest.approx(-cost(weights, by_budget), rel=1e-3, abs=0)
            if kind != "wide":
                assert fit == pytest.approx(-cost(weights, by_budget), rel=1e-9)
                by_price = core.stable_pps(weights, previous, price, k=k)
                assert by_price == pytest.approx(by_budget, abs=1e-7)


def test_the_frontier_has_the_corners_that_the_paper_works_out():
    curve = core.pps_frontier(WEIGHTS, UNIFORM)
    assert curve.changes == pytest.approx([0, 1 / 15, 1 / 4, 1 / 3, 1 / 2, 2 / 3])
    assert curve.price[[0, 1, 2, 4, 5]] == pytest.approx([324, 225, 144, 64, 0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, -1], [0, 1]), "weight at position 1 is -1"),
        (([math.nan], [1]), "position 0 is nan"),
        (([math.inf], [1]), "must be finite"),
        (([1], [1.5]), "from 0 to 1"),
        (([1], [math.nan]), "from 0 to 1"),
        (([1, 2], [1]), "2 weights but 1"),
        (([1], [1], -1), "price must be at least 0"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        core.stable_pps(*arguments)


def test_the_input_is_left_alone_and_may_be_empty():
    weights, previous = WEIGHTS.copy(), UNIFORM.copy()
    core.stable_pps(weights, previous)
    assert (weights.tolist(), previous.tolist()) == (WEIGHTS.tolist(), UNIFORM.tolist())
    assert core.stable_pps([], []).tolist() == []
    assert list(core.pps_frontier([], [])) == [(0, 0, 0)]

"""Each problem against every feasible set of a small instance."""

import math
import pickle
import sys
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np
import pytest

from beamsketch import core
from tests.core.stable.instances import KINDS, random_weights
from tests.support import each


def subsets(keys):
    return [set(chosen) for size in range(len(keys) + 1) for chosen in combinations(keys, size)]


def largest(sets):
    return [chosen for chosen in sets if len(chosen) == max(map(len, sets))]


def is_forest(edges):
    parts = {node: {node} for edge in edges for node in edge}
    for a, b in edges:
        if parts[a] is parts[b]:
            return False
        parts.update(dict.fromkeys(joined := parts[a] | parts[b], joined))
    return True


def matchings(pairs):
    return [s for s in subsets(pairs) if len({a for a, _ in s}) == len({b for _, b in s}) == len(s)]


def two_of_different_parity(weights):
    feasible = [s for s in subsets(list(weights)) if len({key % 2 for key in s}) == len(s)]
    return max(largest(feasible), key=lambda chosen: sum(Fraction(weights[x]) for x in chosen))


SIZES = dict(enumerate([3, 1, 4, 1.5, 5, 9, 2, 0]))
SETS = {"p": [0, 1, 2], "q": [2, 3], "r": [3, 4, 5], "s": [0, 5, 6], "t": [6], "u": [1, 4]}
PAIRS = list(product("abc", range(3)))


@dataclass
class Case:
    name: str
    make: Any
    keys: list
    feasible: Any  # From the keys that are present or held.
    sign: int = 1
    keeps_absent: bool = False
    spends_budget: bool = True

    def fit(self, chosen, weights):
        items = {x for name in chosen for x in SETS[name]} if self.name == "cover" else chosen
        return self.sign * sum(Fraction(weights.get(item, 0)) for item in items)

    def options(self, weights, members, costs):
        """The changes and exact fit of each feasible set."""
        held = {key for key in members if self.keeps_absent or key in weights}
        return {
            frozenset(chosen): (
                sum(costs.get(x, 1) for x in held - chosen),
                self.fit(chosen, weights),
            )
            for chosen in self.feasible(list(weights.keys() | held))
        }


CASES = [
    Case(
        "tree",
        core.StableSpanningTree,
        list(combinations(range(5), 2)),
        lambda edges: largest(list(filter(is_forest, subsets(edges)))),
        sign=-1,
    ),
    Case("assignment", core.StableAssignment, PAIRS, matchings),
    Case(
        "cheapest assignment",
        lambda **settings: core.StableAssignment(**settings, minimize=True),
        PAIRS,
        lambda pairs: largest(matchings(pairs)),
        sign=-1,
    ),
    Case(
        "knapsack",
        lambda **settings: core.StableKnapsack(SIZES, 8.5, **settings),
        list(SIZES),
        lambda items: [s for s in subsets(items) if sum(map(SIZES.get, s)) <= 8.5],
        keeps_absent=True,
    ),
    Case(
        "cover",
        lambda **settings: core.StableCover(SETS, 2, **settings),
        list(range(7)),
        lambda _: [s for s in subsets(list(SETS)) if len(s) <= 2],
        keeps_absent=True,
    ),
    Case(
        "own solver",
        lambda **settings: core.StableChoice(two_of_different_parity, **settings),
        list(range(6)),
        lambda keys: largest([s for s in subsets(keys) if len({x % 2 for x in s}) == len(s)]),
        keeps_absent=True,
        spends_budget=False,
    ),
]


def random_step(rng, case, kind):
    weights = random_weights(rng, len(case.keys), kind).tolist()
    return {key: w for key, w in zip(case.keys, weights, strict=True) if rng.random() < 0.85}


@pytest.mark.slow
@each("case", CASES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("priced_apart", [False, True])
def test_each_step_is_the_best_of_all_feasible_sets(case, kind, priced_apart):
    rng = np.random.default_rng(0)
    names = SETS if case.name == "cover" else case.keys
    costs = {key: rng.choice([0, 0.5, 2]) for key in names if priced_apart}
    problem = case.make(costs=costs)
    for _ in range(30):
        weights = random_step(rng, case, kind)
        problem.price = float(rng.choice([0, *weights.values()]))
        problem.max_changes = rng.choice([None, None, 0, 1, 2.5])
        before = set(problem.members)
        options = case.options(weights, before, costs)
        chosen = problem.step(weights)
        changes, fit = options[frozenset(chosen.members)]
        assert chosen.fit == pytest.approx(float(fit), rel=1e-12)
        assert chosen.best_fit == pytest.approx(
            float(max(x for _, x in options.values())), rel=1e-9
        )
        assert set(chosen.entered) == set(chosen.members) - before
        assert set(chosen.left) == before - set(chosen.members)
        budget = math.inf if problem.max_changes is None else problem.max_changes
        budget = max(budget, min(spent for spent, _ in options.values()))
        assert changes <= budget
        if not case.spends_budget or (priced_apart and case.name == "tree"):
            budget = changes if budget < math.inf else budget
        price = Fraction(problem.price)
        scores = [(x - price * Fraction(n), -n) for n, x in options.values() if n <= budget]
        ours, slack = fit - price * Fraction(changes), 1e-9 * (abs(fit) + price * 3)
        assert ours >= max(scores)[0] - slack and not chosen.gap
        if kind == "ties" and not priced_apart:
            assert (ours, -changes) == max(scores)


@pytest.mark.slow
@each("case", [case for case in CASES if case.name not in ("tree", "own solver")])
@pytest.mark.parametrize("kind", KINDS)
def test_with_no_time_for_the_solver_a_step_is_within_its_gap_and_its_guarantee(case, kind):
    rng, problem = np.random.default_rng(0), case.make(time_limit=0)
    for _ in range(60):
        weights = random_step(rng, case, kind)
        problem.price = float(rng.choice([0, *weights.values()]))
        problem.max_changes = rng.choice([None, None, 0, 1])
        held = len(problem.members)
        options = case.options(weights, set(problem.members), {})
        chosen = problem.step(weights)
        budget = math.inf if problem.max_changes is None else problem.max_changes
        budget = max(budget, min(spent for spent, _ in options.values()))
        scores = {
            members: float(fit + Fraction(problem.price) * (held - changes))
            for members, (changes, fit) in options.items()
            if changes <= budget
        }
        ours, best = scores[frozenset(chosen.members)], max(scores.values())
        assert best <= ours + chosen.gap + 1e-9 * max(abs(best), *weights.values())
        if budget == math.inf and case.name in ("knapsack", "cover"):
            assert ours >= {"knapsack": 0.95, "cover": 0.632}[case.name] * best
            assert problem.price or chosen.guarantee <= ours / (best or 1) + 1e-9 or not best


def test_a_knapsack_that_misleads_greed_gets_within_a_twentieth_of_a_dynamic_program():
    rng = np.random.default_rng(0)
    for _ in range(30):
        sizes = np.r_[rng.integers(260, 600, 40), rng.integers(1, 9, 10)]
        weights = sizes * (1 + sizes / 2000) * rng.uniform(0.9, 1, 50)
        best = np.zeros(1001)
        for size, weight in zip(sizes, weights, strict=True):
            best[size:] = np.maximum(best[size:], best[:-size] + weight)
        problem = core.StableKnapsack(dict(enumerate(sizes)), 1000, time_limit=0)
        chosen = problem.step(dict(enumerate(weights)))
        assert sizes[chosen.members].sum() <= 1000
        assert 0.95 <= chosen.guarantee <= chosen.fit / best[-1] + 1e-9


def test_a_cover_that_the_solver_cannot_finish_is_answered_with_its_guarantee():
    rng = np.random.default_rng(0)
    sets = {name: rng.choice(500, 20, replace=False).tolist() for name in range(200)}
    problem = core.StableCover(sets, 20, price=1, max_changes=5, time_limit=0.4)
    for _ in range(2):
        weights = dict(enumerate(rng.random(500)))
        chosen = pickle.loads(pickle.dumps(problem.step(weights)))
        covered = {item for name in chosen.members for item in sets[name]}
        assert chosen.fit == pytest.approx(sum(map(weights.get, covered)))
        assert len(chosen.members) == 20 and len(chosen.left) <= 5
        assert 0.632 < chosen.guarantee < 1


@pytest.mark.slow
@each("case", CASES[:3])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("priced_apart", [False, True])
def test_each_update_is_the_best_of_all_feasible_sets(case, kind, priced_apart):
    rng, weights = np.random.default_rng(0), {}
    costs = {key: rng.choice([0, 0.5, 2]) for key in case.keys if priced_apart}
    problem = case.make(costs=costs)
    for turn, weight in enumerate(random_weights(rng, 150, kind).tolist()):
        if turn % 30 == 29:
            problem = pickle.loads(pickle.dumps(problem))
            problem.price = abs(rng.choice([0.5, 1, *weights.values()]))
        key, before = case.keys[rng.integers(len(case.keys))], set(problem.members)
        if rng.random() < 0.25:
            chosen, _ = problem.remove(key), weights.pop(key, None)
        else:
            weights[key] = weight - (turn % 7 == 0)
            chosen = problem.update(key[::-1] if case.name == "tree" else key, weights[key])
        options, price = case.options(weights, before, costs), Fraction(problem.price)
        scores = {x: fit - price * Fraction(changes) for x, (changes, fit) in options.items()}
        fit, slack = options[frozenset(chosen.members)][1], 1e-9 * (abs(chosen.fit) + price * 3)
        assert scores[frozenset(chosen.members)] >= max(scores.values()) - slack
        assert chosen.members == problem.members and chosen.fit == pytest.approx(float(fit))
        assert chosen.best_fit == pytest.approx(float(max(x for _, x in options.values())))
        assert set(chosen.entered) == set(chosen.members) - before
        assert set(chosen.left) == before - set(chosen.members)
        if kind == "ties" and scores.get(frozenset(before)) == max(scores.values()):
            assert not chosen.left


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [core.StableSpanningTree, core.StableAssignment, partial(core.StableAssignment, minimize=True)],
)
def test_updates_of_a_growing_graph_agree_with_whole_steps_and_seldom_take_one(make, monkeypatch):
    rng, weights, whole = np.random.default_rng(0), {}, []
    updated, stepped = make(price=0.1), make(price=0.1)
    step = updated._step
    monkeypatch.setattr(updated, "_step", lambda weights: whole.append(1) or step(weights))
    for turn in range(1000):
        key = int(rng.integers(3 + turn // 30)), 100 + int(rng.integers(3 + turn // 20))
        if key in weights and turn % 3 == 0:
            chosen, _ = updated.remove(key), weights.pop(key)
        else:
            weights[key] = rng.random()
            chosen = updated.update(key, weights[key])
        assert chosen == stepped.step(weights)
    assert len(whole) < 20


@pytest.mark.slow
@each("case", CASES)
@pytest.mark.parametrize("kind", ["plain", "ties"])
def test_the_frontier_is_the_upper_hull_of_all_feasible_sets(case, kind):
    rng, problem = np.random.default_rng(1), case.make()
    for _ in range(20):
        weights, before = random_step(rng, case, kind), problem.members
        options = {(n, float(x)) for n, x in case.options(weights, before, {}).values()}
        curve = problem.frontier(weights)
        assert problem.members == before
        assert curve.changes[0] == min(options)[0]
        assert curve.price[-1] == 0
        assert (np.diff(curve.price) <= 1e-12).all()
        assert (curve.price[:-1] > 0).all()
        for changes, fit, price in curve:
            assert (changes, fit) in options
            assert fit - price * changes == pytest.approx(max(x - price * n for n, x in options))
        problem.step(weights)


def test_a_frontier_of_assignments_can_drop_a_pair_and_take_it_back():
    """The pair (0, 0) is in the solutions with 0 and 3 changes, but not that with 2."""
    weights = {(n, n): 0 for n in range(4)} | {(0, 1): 4.5, (1, 0): 4.5}
    weights |= {(1, 2): 4, (2, 3): 4, (3, 1): 4}
    kept = []
    for price in (5, 4, 1):
        problem = core.StableAssignment(price)
        problem.step({(n, n): 1 for n in range(4)})
        kept.append((0, 0) in problem.step(weights).members)
    assert kept == [True, False, True]


def test_a_transform_changes_which_swaps_pay():
    def top_two(weights):
        return sorted(weights, key=weights.get)[-2:]

    for transform, gains in [(None, [6, 1, 0]), (np.square, [48, 9, 0])]:
        problem = core.StableChoice(top_two, transform=transform)
        problem.step({1: 1, 2: 1})
        assert problem.frontier({1: 1, 2: 4, 3: 7, 4: 5}).price.tolist() == gains


def test_a_solver_that_minimizes_sees_cheaper_incumbents_and_no_absent_ones():
    offers = []

    def cheapest(weights):
        offers.append(weights)
        return [min(weights, key=weights.get)]

    problem = core.StableChoice(cheapest, 2, minimize=True, costs=len)
    problem.step({"aa": 5})
    assert problem.step({"aa": 5, "b": 2}) == core.Selection(["aa"], [], [], -5, -2)
    assert offers[1] == {"aa": 1, "b": 2}
    assert problem.step({"b": 9}).members == ["b"]


def test_a_large_tree_spends_its_whole_budget_on_tied_swaps():
    path = {(n, n + 1): 1 for n in range(300)}
    tree = core.StableSpanningTree(max_changes=7)
    tree.step(path)
    chosen = tree.step(dict.fromkeys(path, 2) | {(n + 2, n): 1 for n in range(299)})
    assert (len(chosen.left), chosen.fit, chosen.best_fit) == (7, -593, -301)


def test_a_knapsack_is_not_overfilled_by_a_hair():
    problem = core.StableKnapsack({"a": 0.5, "b": 0.5 + 1e-11, "c": 0.1}, 1)
    assert problem.step({"a": 5, "b": 4, "c": 1}).members == ["a", "c"]


@each("case", CASES)
def test_a_refused_step_leaves_the_solution_and_an_empty_one_works(case):
    problem = case.make(price=1)
    problem.step(dict.fromkeys(case.keys, 1))
    before = problem.members
    with pytest.raises(ValueError, match="must be finite"):
        problem.step({case.keys[0]: math.nan})
    assert problem.members == before != []
    assert problem.step({}).members == (before if case.keeps_absent else [])
    assert case.make().step({}) == core.Selection([], [], [], 0, 0)


@pytest.mark.parametrize(
    ("problem", "weights", "message"),
    [
        (core.StableSpanningTree(), {"ab": 1}, r"an edge \(a, b\), not 'ab'"),
        (core.StableAssignment(), {(n, n): 1 for n in range(6000)}, "limit on their product"),
        (core.StableKnapsack({"a": 1}, 1), {"b": 1}, "'b' has a weight, but no entry in sizes"),
        (core.StableCover(SETS, 1), {0: -1}, "cannot be negative"),
        (core.StableChoice(lambda weights: ["z"]), {"a": 1}, "chose 'z', which it was not"),
    ],
)
def test_bad_input_is_named(problem, weights, message):
    with pytest.raises(ValueError, match=message):
        problem.step(weights)


def test_a_problem_pickles_with_its_solution():
    tree = core.StableSpanningTree(price=9)
    tree.step({(1, 2): 1, (2, 3): 1})
    assert pickle.loads(pickle.dumps(tree)).step({(1, 2): 5, (2, 3): 5, (1, 3): 1}).left == []


def test_without_scipy_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.sparse", None)
    with pytest.raises(ImportError, match=r"beamsketch\[graphs\]"):
        core.StableSpanningTree().step({(1, 2): 1})

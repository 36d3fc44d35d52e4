"""Every guarantee, against trying every set."""

import ctypes
import os
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from scipy import optimize

from beamsketch.core import graphs
from beamsketch.core.graphs.interdiction.bipartite import Bipartite


def subsets(elements):
    return [frozenset(x) for size in range(len(elements) + 1) for x in combinations(elements, size)]


def random_costs(rng, elements):
    whole = rng.random() < 0.5
    return {x: int(rng.integers(0, 7)) if whole else rng.uniform(0.1, 6) for x in elements}


def flow_problem(rng):
    directed = rng.random() < 0.5
    links = [(int(u), int(v), n) for n, (u, v) in enumerate(rng.choice([0, 0, 1, 1, 2, 3], (9, 2)))]
    scale = rng.choice([1, 1e-7, 1e12])
    capacities = {
        link: scale * rng.choice([rng.integers(1, 9), rng.lognormal(0, 3)]) for link in links
    }
    costs = random_costs(rng, links)

    def value(removed):
        def crosses(link, side):
            start, end = link[0] in side, link[1] in side
            return start > end if directed else start != end

        sides = [{0} | others for others in subsets([2, 3])]
        return min(sum(capacities[x] for x in set(links) - removed if crosses(x, s)) for s in sides)

    return graphs.MaxFlow(capacities, 0, 1, costs, directed=directed), value


def best_weight(elements, is_allowed, weights):
    allowed = [x for x in subsets(elements) if is_allowed(list(x))]
    return lambda removed: max(sum(map(weights, x)) for x in allowed if not x & removed)


def random_edges(rng, count=7):
    return [(int(u), int(v), n) for n, (u, v) in enumerate(rng.integers(0, 4, (count, 2)))]


def is_acyclic(edges):
    columns = np.array([np.eye(4)[u] - np.eye(4)[v] for u, v, _ in edges])
    return not edges or np.linalg.matrix_rank(columns) == len(edges)


def matroid_problem(rng, submodular=False):
    edges = random_edges(rng)
    weights, fees = random_costs(rng, edges), rng.uniform(0, 3, 4)

    def visits(removed):
        return sum(fees[node] for node in {edge[0] for edge in removed}) + len(removed) ** 0.5

    costs = {"set_cost": visits} if submodular else {"costs": random_costs(rng, edges)}
    oracle = graphs.WeightedMatroid(edges, graphs.is_forest, weights, **costs)
    return oracle, best_weight(edges, is_acyclic, weights.get)


def intersection_problem(rng):
    edges, colours = random_edges(rng), rng.integers(0, 4, 7)

    def is_colourful(some):
        return len({colours[edge[2]] for edge in some}) == len(some)

    oracle = graphs.MatroidIntersection(
        edges, graphs.is_forest, is_colourful, random_costs(rng, edges)
    )
    return oracle, best_weight(edges, lambda x: is_acyclic(x) and is_colourful(x), lambda edge: 1)


def most_packed(matrix, limits):
    points = np.array(list(product(range(max(limits) + 1), repeat=matrix.shape[1])))
    points = points[(points @ matrix.T <= limits).all(axis=1)]
    return lambda removed: points[(points[:, list(removed)] == 0).all(axis=1)].sum(axis=1).max()


def packing_problem(rng):
    starts = rng.integers(0, 5, 6)
    matrix = (np.arange(5)[:, None] >= starts) & (
        np.arange(5)[:, None] <= starts + rng.integers(0, 3, 6)
    )
    limits = rng.integers(0, 4, 5)
    return graphs.Packing(matrix, limits, random_costs(rng, range(6))), most_packed(matrix, limits)


PROBLEMS = {
    "flow": flow_problem,
    "matroid": matroid_problem,
    "submodular": lambda rng: matroid_problem(rng, True),
    "intersection": intersection_problem,
    "packing": packing_problem,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_one_of_the_two_guarantees_holds_and_the_bound_is_the_relaxations(name):
    guarantees = set()
    for seed in range(70):
        rng = np.random.default_rng(seed)
        (oracle, value), alpha = PROBLEMS[name](rng), rng.choice([0.05, 0.3, 1, 4])
        value, budget = cache(value), rng.choice([rng.integers(0, 6), rng.uniform(0, 9)])
        sets = subsets(oracle.elements)
        values, costs = (np.array(list(map(x, sets))) for x in (value, oracle.cost))
        best, scale = values[costs <= budget].min(), values.max() or 1
        found, slack = graphs.interdict(oracle, budget, alpha, search=False), 1e-8 * scale
        removed = frozenset(found.removed)
        assert found.value == pytest.approx(value(removed), abs=slack)
        assert (found.cost, found.full_value) == pytest.approx((oracle.cost(removed), values[0]))
        mixed = optimize.linprog(values / scale, [costs], [budget], [np.ones(len(sets))], [1])
        assert found.lower_bound == pytest.approx(mixed.fun * scale, abs=100 * slack)
        if found.guarantee == "within_budget":
            assert found.cost <= budget and found.value <= (1 + alpha) * best + slack
        else:
            assert found.value <= best + slack and found.cost <= (1 + 1 / alpha) * budget + 1e-9
        guarantees.add(found.guarantee)
        if name == "flow":
            searched = graphs.interdict(oracle, budget, alpha)
            assert searched.cost <= budget and searched.lower_bound <= best + slack
            assert searched.value == pytest.approx(best, abs=slack) and searched.is_optimal
    assert guarantees == {"within_budget", "over_budget"}


def random_bipartite(rng):
    edges = [(u, v) for u in range(3) for v in range(3, 7) if rng.random() < 0.45]
    return edges or [(0, 3)], rng.uniform(0, 12)


@pytest.mark.slow
def test_stable_sets_are_interdicted_exactly():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        (edges, budget), costs = random_bipartite(rng), random_costs(rng, range(7))
        value = best_weight(
            range(7), lambda x, own=edges: not any({*e} <= {*x} for e in own), lambda node: 1
        )
        best = min(value(x) for x in subsets(range(7)) if sum(map(costs.get, x)) <= budget)
        found = graphs.interdict_stable_set(edges, budget, costs)
        assert found.value == value(frozenset(found.removed)) == best and found.is_optimal
        assert sum(map(costs.get, found.removed)) <= budget and found.full_value == value(
            frozenset()
        )


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [0.001, 0.3, 2])
def test_b_stable_sets_are_interdicted_within_epsilon(epsilon):
    for seed in range(50):
        rng = np.random.default_rng(seed)
        edges, budget = random_bipartite(rng)
        nodes, limits = sorted(set().union(*edges)), rng.integers(0, 5, len(edges))
        packed = most_packed(np.array([[x in edge for x in nodes] for edge in edges]), limits)
        costs = random_costs(rng, nodes)
        values = {x: packed([*map(nodes.index, x)]) for x in subsets(nodes)}
        best = min(values[x] for x in values if sum(map(costs.get, x)) <= budget)
        capacities = dict(zip(edges, limits, strict=True))
        found = graphs.interdict_b_stable_set(capacities, budget, costs, epsilon)
        assert found.cost <= budget and found.value == values[frozenset(found.removed)]
        assert found.lower_bound - 1e-6 <= best <= found.value <= (1 + epsilon) * best


def test_what_is_outside_a_method_is_explained():
    triangle = [(0, 1), (1, 2), (0, 2)]
    for wrong, message in [
        (lambda: graphs.interdict_stable_set(triangle, 1), "not bipartite"),
        (
            lambda: graphs.Packing(1 - np.eye(3), [1] * 3).value(frozenset()),
            "not totally unimodular",
        ),
        (lambda: graphs.MaxFlow({(0, 1): -1}, 0, 1), r"capacity of \(0, 1\) must be"),
        (lambda: graphs.MaxFlow({(0, 1): 1}, 0, 1, {}), "no cost for"),
        (lambda: graphs.WeightedMatroid(range(151), bool), "limit is 150"),
    ]:
        with pytest.raises(ValueError, match=message):
            wrong()


@pytest.mark.slow
@pytest.mark.parametrize("count", [12, 300])
@pytest.mark.parametrize("spread", [0, 0.001])
def test_edges_that_are_alike_do_not_stall_the_b_stable_search(count, spread):
    capacities = {(n, -1 - n): 1 + spread * n / count for n in range(count)}
    found = graphs.interdict_b_stable_set(capacities, 2 * count - 7, time_limit=60)
    assert round(found.value) == 4 and found.guarantee == "within_budget"
    assert found.lower_bound <= sum(sorted(capacities.values())[:4]) + 1e-9


def test_with_no_time_the_b_stable_search_gives_the_best_that_it_found():
    found = graphs.interdict_b_stable_set({(n, -1 - n): 1 for n in range(40)}, 73, time_limit=0)
    assert (found.guarantee, found.is_optimal) == ("best_found", False)
    assert found.cost <= 73 and found.lower_bound <= 4 <= found.value


def test_a_stable_set_that_the_solver_got_wrong_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(Bipartite, "removed", lambda self, corner: [0])
    found = graphs.interdict_stable_set([("hub", "a"), ("hub", "b"), ("hub", "c")], budget=2)
    assert (found.value, found.lower_bound, found.is_optimal) == (3, 1, False)


def test_the_solvers_own_lines_are_dropped_and_others_kept(monkeypatch, capfd):
    def talkative(*arguments, **settings):
        ctypes.CDLL(None).puts(b"HighsMipSolverData::transformNewIntegerFeasibleSolution")
        os.write(1, b"another thread\n")
        return solve(*arguments, **settings)

    solve = optimize.milp
    monkeypatch.setattr(optimize, "milp", talkative)
    assert graphs.MaxFlow({("s", "t"): 2}, "s", "t").search(1)[1] == 0
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr().out == "another thread\n"

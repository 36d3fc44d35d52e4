import math
from itertools import permutations, product

import numpy as np
import pytest
from scipy.sparse import csgraph

from beamsketch import core
from beamsketch.core.stable.problems import routing
from tests.core.stable.instances import KINDS, random_weights


def total_length(hops, lengths, demands):
    """None if some route does not end at node 0."""
    total = 0
    for start in hops:
        node, path = start, []
        while node in hops and len(path) <= len(hops):
            path.append(lengths[node, hops[node]])
            node = hops[node]
        if node != 0:
            return None
        total += demands.get(start, 1) * math.fsum(path)
    return total


def all_trees(lengths, demands, incumbents):
    """The changes and total length of every tree over the nodes that can reach node 0."""
    reached = {0}
    for _ in lengths:
        reached |= {a for a, b in lengths if b in reached}
    held = {(a, b) for a, b in incumbents if (a, b) in lengths and b in reached}
    choices = [[(a, b) for a, b in lengths if a == node] for node in reached - {0}]
    return {
        frozenset(tree): (len(held.difference(tree)), total)
        for tree in product(*choices)
        if (total := total_length(dict(tree), lengths, demands)) is not None
    }


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("exact", [True, False])
def test_steps_are_the_best_of_all_trees_or_near_it_by_local_search(kind, exact, monkeypatch):
    if not exact:
        monkeypatch.setattr(routing, "_EXACT_SIZE", 0)
    rng, demands, best_found = np.random.default_rng(0), {1: 3, 2: 0}, 0
    problem = core.StableRouting(0, demands=demands, directed=True)
    for _ in range(80):
        weights = zip(permutations(range(6), 2), random_weights(rng, 30, kind), strict=True)
        lengths = {link: weight for link, weight in weights if rng.random() < 0.6}
        problem.price = price = rng.choice([0, *lengths.values()])
        problem.max_changes = rng.choice([None, None, 0, 1])
        trees = all_trees(lengths, demands, problem.members)
        chosen = problem.step(lengths)
        changes, total = trees[frozenset(chosen.members)]
        assert chosen.fit == pytest.approx(-total)
        assert chosen.best_fit == pytest.approx(-min(x for _, x in trees.values()))
        budget = math.inf if problem.max_changes is None else problem.max_changes
        budget = max(budget, min(trees.values())[0])
        assert changes <= budget
        best, fewest = min((x + price * n, n) for n, x in trees.values() if n <= budget)
        is_best = total + price * changes == pytest.approx(best, rel=1e-6)
        assert not exact or (is_best and (kind != "ties" or changes == fewest))
        best_found += is_best
    assert best_found >= 70


def test_a_large_network_has_scipys_shortest_paths_and_keeps_to_its_budget():
    rng = np.random.default_rng(1)
    links = [(n, n + step) for n in range(380) for step in (1, 20)]
    problem = core.StableRouting(0)
    for budget in (None, None, 5, 0):
        lengths, table = dict(zip(links, 1 + rng.random(760), strict=True)), np.zeros((400, 400))
        table[tuple(np.transpose(links))] = list(lengths.values())
        problem.max_changes = budget
        chosen = problem.step(lengths)
        assert chosen.best_fit == pytest.approx(-csgraph.dijkstra(table, False, 0).sum())
        if budget is None:
            assert chosen.fit == pytest.approx(chosen.best_fit)
        else:
            assert len(chosen.left) == budget


def test_a_link_that_is_down_turns_others_round_even_past_the_budget():
    problem = core.StableRouting("hub", max_changes=0)
    problem.step({("a", "hub"): 1, ("a", "b"): 1, ("b", "hub"): 9})
    assert problem.step({("a", "b"): 1, ("b", "hub"): 9}).members == [("a", "b"), ("b", "hub")]
    with pytest.raises(ValueError, match=r"length of .* cannot be negative"):
        problem.step({("a", "hub"): -1})
    assert problem.step({("a", "b"): 1}).left == [("a", "b"), ("b", "hub")]

from itertools import combinations

import numpy as np
import pytest
from scipy.sparse import csgraph

from beamsketch import core
from beamsketch.core import graphs


def kruskal(edges, key):
    tree = []
    for edge in sorted(edges, key=key):
        tree += [edge] * graphs.is_forest([*tree, edge])
    return sorted(tree)


def fewest_look_ups(intervals, truth, closed):
    """A tree is proved if it wins with its own edges at their worst, and others at their best."""
    edges, size = list(intervals), len(kruskal(intervals, truth.get))
    trees = [x for x in combinations(edges, size) if graphs.is_forest(x)]
    for count in range(len(edges) + 1):
        for asked in combinations(edges, count):
            known = intervals | {edge: (truth[edge],) * 2 for edge in asked}
            for tree in trees:
                worst = {x: (known[x][x in tree], x[2] if closed else x not in tree) for x in edges}
                if kruskal(edges, worst.get) == sorted(tree):
                    return count


@pytest.mark.slow
@pytest.mark.parametrize("closed", [True, False])
def test_the_tree_is_least_with_at_most_twice_the_fewest_look_ups(closed):
    ratios = set()
    for seed in range(400):
        rng = np.random.default_rng(seed)
        edges = [(int(u), int(v), n) for n, (u, v) in enumerate(rng.integers(0, 4, (7, 2)))]
        intervals = {edge: tuple(sorted(2 * rng.integers(0, 5, 2))) for edge in edges}
        truth = {
            edge: rng.integers(low + (not closed), high + closed) if low < high else low
            for edge, (low, high) in intervals.items()
        }
        found = graphs.uncertain_spanning_tree(intervals, truth.get, closed=closed)
        best = kruskal(edges, truth.get)
        assert graphs.is_forest(found.edges) and len(found.edges) == len(best)
        assert sum(map(truth.get, found.edges)) == sum(map(truth.get, best))
        assert sorted(found.edges) == best or not closed
        fewest = fewest_look_ups(intervals, truth, closed)
        assert fewest <= len(found.looked_up) <= 2 * fewest
        ratios.add(len(found.looked_up) / max(fewest, 1))
    assert {0, 1, 2} <= ratios


def test_it_takes_a_sketchs_estimates_and_looks_up_few_of_many():
    rng = np.random.default_rng(0)
    truth = {(u, v): int(rng.integers(1, 9999)) for u, v in combinations(range(40), 2)}
    sketch = core.CountMin(2048, 4)
    sketch.update_many(list(truth), list(truth.values()))
    estimates = {edge: sketch.estimate(edge, 0.99) for edge in truth}
    found, table = graphs.uncertain_spanning_tree(estimates, truth.get), np.zeros((40, 40))
    table[tuple(zip(*truth, strict=True))] = list(truth.values())
    assert sum(map(truth.get, found.edges)) == csgraph.minimum_spanning_tree(table).sum()
    assert 0 < len(found.looked_up) < len(truth)


def test_a_weight_outside_its_interval_is_reported_and_brings_back_a_dropped_edge():
    intervals = {"ab1": (1, 3), "ab2": 4, "bc": (2, 6), "ac": (2, 7)}
    truth = {tuple(x): y for x, y in {"ab1": 9, "bc": 5, "ac": 6}.items()}
    intervals = {tuple(name): x for name, x in intervals.items()} | {tuple("ab3"): (2, 9)}
    found = graphs.uncertain_spanning_tree(intervals, (truth | {tuple("ab3"): 8}).get)
    assert (found.edges, found.outside) == ([tuple("ab2"), tuple("bc")], [tuple("ab1")])
    with pytest.raises(ValueError, match=r"must be \(lower, upper\)"):
        graphs.uncertain_spanning_tree({(0, 1): (2, 1)}, float)

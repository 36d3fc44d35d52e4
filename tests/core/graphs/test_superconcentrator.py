from itertools import combinations, product

import numpy as np
import pytest

from beamsketch.core import graphs


@pytest.mark.parametrize("n", [1, 4, 6])
def test_every_choice_of_terminals_is_joined_in_a_small_network(n):
    network = graphs.Superconcentrator(n, base=3)
    for k in range(1, n + 1):
        for inputs, outputs in product(combinations(range(n), k), repeat=2):
            assert network.disjoint_paths(inputs, outputs) == k


@pytest.mark.parametrize("n", [41, 300, 1500])
def test_random_and_huddled_terminals_are_joined_in_a_large_one(n):
    network, rng = graphs.Superconcentrator(n, seed=n), np.random.default_rng(0)
    for k in [*rng.integers(1, n, 8), n // 2, n]:
        assert network.disjoint_paths(rng.permutation(n)[:k], rng.permutation(n)[:k]) == k
        assert network.disjoint_paths(range(k), range(n - k, n)) == k
    assert network.failure_chance < 1e-9


def test_the_flow_notices_a_missing_expander():
    network = graphs.Superconcentrator(60)
    network.edges = network.edges[:60]
    assert network.disjoint_paths(range(30), range(20, 50)) == 10


def test_the_edges_grow_in_step_with_the_terminals():
    assert max(len(graphs.Superconcentrator(n).edges) / n for n in (300, 3000, 30_000)) < 90

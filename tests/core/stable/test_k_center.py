import math
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from beamsketch import core
from beamsketch.core.stable.problems import k_center


@pytest.mark.parametrize(("searched", "factor"), [(10, 2), (0, 3)])
@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_each_step_is_within_its_factor_of_the_best(searched, factor, metric, monkeypatch):
    monkeypatch.setattr(k_center, "_SEARCHED", searched)
    rng, ratios = np.random.default_rng(0), []
    for k in range(1, 5):
        problem, places = core.StableKCenter(k, metric=metric), {}
        for _ in range(40):
            keys = rng.choice(14, rng.integers(1, 10), replace=False).tolist()
            points = {key: rng.integers(0, 12, 2) for key in keys}
            problem.price, problem.max_changes = rng.choice([0, 0.5, 3]), rng.choice([None, 0, 1])
            places |= points
            before = set(problem.members)
            options = {}
            for size in range(1, k + 1):
                for centres in combinations(before | set(points), size):
                    gaps = cdist([places[key] for key in centres], list(points.values()), metric)
                    changes = len(before.difference(centres))
                    if problem.max_changes is None or changes <= problem.max_changes:
                        options[frozenset(centres)] = gaps.min(axis=0).max(), changes
            chosen = problem.step(points)
            radius, changes = options[frozenset(chosen.members)]
            assert (chosen.fit, len(chosen.left)) == (pytest.approx(-radius), changes)
            best = min(r + problem.price * n for r, n in options.values())
            assert radius + problem.price * changes <= factor * best + 1e-12
            ratios.append((radius + problem.price * changes) / best if best else 1)
    assert np.mean(ratios) < 1.2


def test_many_centres_follow_only_the_cluster_that_moved():
    clusters = {(n, side): (10 * n, side) for n in range(30) for side in (0, 1)}
    problem = core.StableKCenter(30, price=2)
    problem.step(clusters)
    moved = {key: point for key, point in clusters.items() if key[0] != 7} | {"far": (0, 90)}
    chosen = problem.step(moved)
    assert (chosen.entered, [key[0] for key in chosen.left], chosen.fit) == (["far"], [7], -1)


@pytest.mark.parametrize(
    ("points", "message"),
    [({"b": (1, math.nan)}, "finite coordinates"), ({"b": 3}, "1 coordinates, and some 2")],
)
def test_bad_points_are_refused_and_the_centres_stay(points, message):
    problem = core.StableKCenter(1)
    problem.step({"a": (0, 0)})
    with pytest.raises(ValueError, match=message):
        problem.step(points)
    assert problem.step({}).members == ["a"]

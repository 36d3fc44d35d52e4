import math
from itertools import product

import numpy as np
import pytest

from beamsketch import core
from tests.core.deletions.streams import fed
from tests.support import assert_covers

KEYS, LENGTH = 200_000, 10**6


@pytest.mark.slow
@pytest.mark.parametrize(
    "g, epsilon",
    [(lambda f: 1, 0.1), (lambda f: f**-0.25, 0.2), (lambda f: f * f, 0.3), (lambda f: f % 2, 0.1)],
    ids=["distinct", "falling", "squares", "parity"],
)
def test_a_planned_sketch_meets_its_error_in_about_its_bytes(g, epsilon):
    found, hits = core.plan(g, epsilon, KEYS, LENGTH), []
    frequencies = np.repeat([1, 4, 1001], [KEYS // 2, KEYS // 2 - 400, 400])
    for seed in range(30):
        sketch = fed(found.sketch.empty(), np.arange(KEYS) + seed * KEYS, frequencies)
        hits.append(abs(sketch.sum(g).value / np.sum(g(frequencies * 1.0) + 0 * frequencies) - 1))
    assert_covers([error <= epsilon for error in hits])
    assert 0.5 * found.bytes < len(sketch.to_bytes()) < 1.1 * found.bytes


@pytest.mark.parametrize(
    "g, reason",
    [
        (lambda f: f == 1, "zero at 2 and does not repeat"),
        (lambda f: f - 1.5, "can cancel"),
        (lambda f: f**5, "grows so fast"),
        (lambda f: f**-8, "falls so fast"),
    ],
)
def test_it_gives_the_reason_where_no_small_sketch_exists(g, reason):
    found = core.plan(g, 0.05, keys=10**6, length=10**9)
    assert found.sketch is None and reason in found.reason


def test_a_smaller_error_takes_more_bytes():
    rough, fine = (core.plan(lambda f: 1, error, 10**8, 10**9) for error in (0.1, 0.01))
    assert fine.sketch.size == pytest.approx(100 * rough.sketch.size, rel=0.1)
    assert fine.bytes > 30 * rough.bytes


@pytest.mark.parametrize("g", [lambda f: 1, lambda f: 1 / f, lambda f: 1 + (f > 3), math.sqrt])
def test_the_proved_size_meets_chebyshevs_bound_on_streams_of_two_frequencies(g):
    keys, length, epsilon, delta = 10**7, 10**8, 0.2, 0.1
    found = core.plan(g, epsilon, keys, length, delta)
    assert found.sketch.size < found.proved_size < keys
    for x, y, a, b in product([1, 9, 10**5], [1, 4, 999], [1, 500], [10**4, 10**5, 9 * 10**6]):
        if a * x + b * y <= length and a + b > found.proved_size:
            rate = 0.55 * found.proved_size / (a + b)
            variance = (a * g(x) ** 2 + b * g(y) ** 2) * (1 / rate - 1)
            assert variance <= delta * (epsilon * (a * g(x) + b * g(y))) ** 2

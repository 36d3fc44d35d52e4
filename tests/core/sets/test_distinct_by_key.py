from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

from beamsketch import core
from tests.support import assert_covers


def fed(keys, values, size):
    sketch = core.DistinctByKey(size)
    sketch.update_many(pa.StructArray.from_arrays([keys, values], ["key", "value"]))
    return sketch


def test_keys_of_any_type_are_counted_exactly_while_the_pairs_fit():
    keys = ["", "é", 7, 0.5, b"x", 2**70, ("a", (1, None), ()), ()]
    sketch = core.DistinctByKey(64)
    sketch.update_many([(key, value) for n, key in enumerate(keys) for value in [*range(n + 1), 0]])
    sketch.update_many([(None, 1), None])
    found = core.from_bytes(sketch.to_bytes()).top(99)
    assert found == [(key, core.Estimate.exact(n + 1)) for n, key in enumerate(keys)][::-1]
    assert (sketch.estimate(7).value, sketch.estimate("no").value) == (3, 0)


@pytest.mark.slow
@pytest.mark.parametrize("skew", [None, 1.3])
def test_the_listed_keys_are_within_their_bounds_even_if_none_stands_out(skew):
    firsts, lasts = [], []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        keys = rng.zipf(skew, 8000) % 2000 if skew else rng.integers(0, 400, 8000)
        values = rng.integers(0, 3000, 8000) + (seed << 32)
        exact = Counter(key for key, _ in set(zip(keys.tolist(), values.tolist(), strict=True)))
        sketch = fed(keys[:3000], values[:3000], 512)
        sketch.merge(fed(keys[2000:], values[2000:], 512))
        assert sketch == fed(keys[::-1], values[::-1], 512)
        first, *_, last = sketch.top(5)
        firsts.append(exact[first[0]] in first[1])
        lasts.append(exact[last[0]] in last[1])
    assert_covers(firsts)
    assert_covers(lasts)


def test_a_scanner_stands_out_among_any_number_of_keys_in_bounded_bytes():
    keys = np.r_[np.arange(1, 300_000), np.zeros(6000, int), np.full(50_000, -1)]
    ports = np.r_[np.full(299_999, 80), np.arange(6000), np.full(50_000, 443)]
    sketch = fed(keys, ports, 4096)
    [(key, found)] = sketch.top(1)
    assert key == 0 and 6000 in found and len(sketch.to_bytes()) < 20 * 4096

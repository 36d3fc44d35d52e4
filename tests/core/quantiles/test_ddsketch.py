import numpy as np
import pytest

from beamsketch import core
from tests.support import exact_quantile

RANKS = [0, 0.001, 0.1, 0.3, 0.5, 0.9, 0.999, 0.9999, 1]


def fed(values, weights=None, error=0.01):
    sketch = core.DDSketch(error)
    sketch.update_many(values, weights)
    return sketch


@pytest.mark.parametrize("error", [0.0001, 0.01, 0.3])
@pytest.mark.parametrize("spread", [0.1, 3, 120])
def test_every_quantile_is_within_its_share_with_negatives_zeros_and_weights(error, spread):
    rng = np.random.default_rng(0)
    values = rng.lognormal(0, spread, 20_000) * rng.choice([-1, 0, 1, 1], 20_000)
    weights = rng.integers(1, 5, 20_000)
    sketch = fed(values, weights, error)
    for q in RANKS:
        exact = exact_quantile(np.repeat(values, weights), q)
        found = sketch.quantile(q)
        assert exact in found and found.confidence == 1
        assert abs(found.value - exact) <= error * (1 + 1e-6) * abs(exact)
    assert (sketch.min, sketch.max) == (values.min(), values.max())
    for x in values[:50]:
        assert np.average(values <= x, weights=weights) in sketch.rank(x)


def test_values_that_are_taken_out_leave_no_trace():
    rng = np.random.default_rng(1)
    kept, gone = rng.lognormal(size=999), rng.normal(50, 99, 5000)
    sketch = fed(np.append(kept, gone))
    sketch.subtract(fed(gone[:100]))
    sketch.update_many(gone[100:], np.full(4900, -1))
    for q in RANKS:
        assert sketch.quantile(q).value == pytest.approx(fed(kept).quantile(q).value, rel=0.02)
        assert exact_quantile(kept, q) in sketch.quantile(q)
    sketch.update_many(kept, np.full(999, -1))
    assert sketch.to_bytes() == core.DDSketch().to_bytes()


def test_a_deletion_may_come_before_its_insertion_but_not_be_asked_about():
    sketch = fed([5, 7, 9], [-1, 1, 1])
    assert sketch.is_overdrawn
    with pytest.raises(ValueError, match="taken out near 5"):
        sketch.quantile(0.5)
    sketch.merge(fed([5]))
    assert not sketch.is_overdrawn and 7 in sketch.quantile(0.5)

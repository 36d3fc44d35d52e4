import numpy as np
import pytest

from beamsketch import core
from tests.core.deletions.streams import fed, half_deleted

every_linear = pytest.mark.parametrize(
    "prototype",
    [
        core.SparseRecovery(50),
        core.SurvivorSample(50),
        core.UniversalSketch(50),
        core.PeriodicSketch(5, 50),
        core.HeavyKeys(50),
        core.ChangeSketch(50),
    ],
    ids=repr,
)


@every_linear
@pytest.mark.parametrize("size", [30, 3000, 40_000])
def test_deleting_all_that_was_inserted_gives_the_empty_sketch(prototype, size):
    rng = np.random.default_rng(0)
    keys = [f"key {n}" * (1 + n % 3) for n in rng.integers(0, size, size)]
    weights = rng.integers(1, 99, size) * (1 if hasattr(prototype, "period") else 0.1)
    full = core.from_bytes(fed(prototype.empty(), keys, weights).to_bytes())
    assert full != prototype
    assert fed(full.copy(), keys[::-1], -weights[::-1]).to_bytes() == prototype.to_bytes()
    full.subtract(full)
    assert full.to_bytes() == prototype.to_bytes()


@every_linear
def test_the_bytes_depend_on_the_net_weights_alone(prototype):
    rng = np.random.default_rng(1)
    keys, weights, left = half_deleted(rng)
    expected = fed(prototype.empty(), list(left), list(left.values())).to_bytes()
    merged = prototype.empty()
    for part in np.array_split(rng.permutation(len(keys)), 7):
        merged.merge(core.from_bytes(fed(prototype.empty(), keys[part], weights[part]).to_bytes()))
    subtracted = fed(prototype.empty(), keys[weights > 0])
    subtracted.subtract(fed(prototype.empty(), keys[weights < 0]))
    assert merged.to_bytes() == subtracted.to_bytes() == expected


def test_the_insert_only_sample_refuses_a_deletion():
    with pytest.raises(ValueError, match="negative"):
        core.KeySample(5).update("a", -1)

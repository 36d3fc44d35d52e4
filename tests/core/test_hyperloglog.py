import datasketches
import numpy as np
import pytest

from beamsketch import core
from tests.support import assert_covers


def test_it_is_exact_up_to_an_eighth_of_its_registers():
    sketch = core.HyperLogLog(14)
    sketch.update_many(np.tile(np.arange(2048), 2))
    assert sketch.estimate() == core.Estimate.exact(2048)
    sketch.update(-1)
    assert not sketch.estimate().is_exact


@pytest.mark.parametrize("precision", [4, 7, 10])
def test_it_is_unbiased_and_honest_at_every_load(precision):
    """Older estimators have a bump of several percent near 2.5 keys to a register."""
    size, trials = 2**precision, 600
    counts = sorted({max(int(load * size), 17) for load in (0.15, 0.5, 1, 2, 2.5, 3, 5, 10, 40)})
    answers = {count: [] for count in counts}
    for trial in range(trials):
        sketch = core.HyperLogLog(precision)
        for before, count in zip([0, *counts], counts, strict=False):
            sketch.update_many(np.arange(before, count) + (trial << 32))
            answers[count].append(sketch.estimate())
    for count, estimates in answers.items():
        ratios = np.array([estimate.value for estimate in estimates]) / count
        rounding = 0.5 / count
        assert abs(ratios.mean() - 1) < 4.5 * ratios.std() / trials**0.5 + rounding
        assert_covers([count in estimate for estimate in estimates])
        half_width = np.mean([estimate.upper - estimate.lower for estimate in estimates]) / 2
        assert half_width < 1.4 * 1.96 * ratios.std() * count + 1


def test_its_registers_are_those_of_datasketches():
    keys = [*range(3000), *map(str, range(3000))]
    ours, theirs = core.HyperLogLog(6), datasketches.hll_sketch(6, datasketches.HLL_8)
    ours.update_many(keys)
    for key in keys:
        theirs.update(key)
    registers = np.frombuffer(theirs.serialize_updatable()[-64:], np.uint8)
    assert np.array_equal(np.frombuffer(ours._kernel.registers(), np.uint8), registers)


def test_for_error_meets_the_error_with_no_size_to_spare():
    errors = []
    for trial in range(300):
        sketch = core.HyperLogLog.for_error(0.05, 0.05)
        sketch.update_many(np.arange(20_000) + (trial << 32))
        errors.append(abs(sketch.estimate().value / 20_000 - 1))
    assert_covers([error <= 0.05 for error in errors])
    assert sketch.precision == 11  # (1.96 * 1.04 / 0.05)^2 = 1,662 registers.


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: core.HyperLogLog(3), "precision must be from 4 to 21, not 3"),
        (lambda: core.HyperLogLog(14.0), "precision must be a whole number"),
        (lambda: core.HyperLogLog.for_error(1e-5), "allow a larger epsilon"),
        (lambda: core.HyperLogLog().estimate(95), "confidence must be from 0 to 1"),
    ],
)
def test_bad_arguments_are_explained(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@pytest.mark.parametrize("largest", [30, 31, 32, 63])
def test_fingerprints_of_any_rank_are_stored_in_order(largest):
    rng, sketch = np.random.default_rng(0), core.HyperLogLog()
    coupons = np.append(rng.integers(1, largest, 200), [largest] * 20) << 26
    coupons |= rng.choice(2**26, len(coupons), replace=False)
    sketch._kernel.add_coupons(coupons.astype(np.uint32))
    assert core.from_bytes(sketch.to_bytes())._kernel.coupons().tolist() == sorted(coupons)

"""Both ways against the datasketches package."""

import contextlib
import random

import datasketches as ds
import numpy as np
import pytest

from beamsketch import core
from tests.support import assert_covers

TYPES = {4: ds.tgt_hll_type.HLL_4, 6: ds.tgt_hll_type.HLL_6, 8: ds.tgt_hll_type.HLL_8}
SIZES = [0, 1, 7, 8, 90, 110, 3000, 100_000]  # Empty, list, set and registers, at precision 10.


def keys(start, stop):
    return [n if n % 2 else f"é{n}" for n in range(start, stop)]


def their_hll(items, precision=10, bits=4):
    sketch = ds.hll_sketch(precision, TYPES[bits])
    for item in items:
        sketch.update(item)
    return sketch


def our_hll(items, precision=10):
    sketch = core.HyperLogLog(precision)
    sketch.update_many(items)
    return sketch


def united(precision, *sketches):
    union = ds.hll_union(precision)
    for sketch in sketches:
        union.update(sketch)
    return union.get_result(TYPES[8])


@pytest.mark.parametrize("bits", TYPES)
@pytest.mark.parametrize("size", SIZES)
def test_their_hll_merges_with_ours_and_the_overlap_counts_once(bits, size):
    theirs = their_hll(keys(0, size), bits=bits)
    for data in (theirs.serialize_compact(), theirs.serialize_updatable()):
        sketch = core.HyperLogLog.from_datasketches(data)
        sketch.merge(our_hll(keys(size // 2, size + size // 3)))
        assert core.from_bytes(sketch.to_bytes()) == sketch
        if size < 97:
            assert sketch.estimate().value == size + size // 3
        else:
            assert sketch == our_hll(keys(0, size + size // 3))


@pytest.mark.parametrize("bits", TYPES)
@pytest.mark.parametrize("size", SIZES)
def test_our_hll_joins_their_union_and_the_overlap_counts_once(bits, size):
    ours = ds.hll_sketch.deserialize(our_hll(keys(0, size)).to_datasketches(bits))
    assert ours.tgt_type == TYPES[bits] and ours.get_estimate() == pytest.approx(size, rel=0.12)
    union = united(10, ours, their_hll(keys(size // 2, 2 * size)))
    whole = united(10, their_hll(keys(0, size)), their_hll(keys(size, 2 * size)))
    if size < 90:
        assert union.get_estimate() == pytest.approx(2 * size, abs=1e-3)
    else:
        assert union.serialize_compact()[40:] == whole.serialize_compact()[40:]
    for key in keys(size, 2 * size):  # It must also take updates where it is.
        ours.update(key)
    assert ours.get_estimate() == pytest.approx(2 * size, rel=0.12)


def test_registers_that_overflow_four_bits_cross_both_ways():
    items = range(400_000)
    ours, theirs = our_hll(items, 18), their_hll(items, 18)
    assert int.from_bytes(theirs.serialize_compact()[36:40], "little") > 3
    for data in (theirs.serialize_compact(), theirs.serialize_updatable()):
        assert core.HyperLogLog.from_datasketches(data) == ours
    crossed = united(18, ds.hll_sketch.deserialize(ours.to_datasketches()))
    assert crossed.serialize_compact()[40:] == united(18, theirs).serialize_compact()[40:]


def test_a_sketch_can_be_read_at_a_lower_precision():
    data = their_hll(range(9000), 12).serialize_compact()
    assert core.HyperLogLog.from_datasketches(data, precision=9) == our_hll(range(9000), 9)
    with pytest.raises(ValueError, match="precision 12, which cannot rise to 14"):
        core.HyperLogLog.from_datasketches(data, precision=14)


def test_keys_that_share_a_coupon_are_within_the_bounds():
    size, estimates = 60_000, []
    for trial in range(30):
        data = our_hll(np.arange(size) + size * trial, 21).to_datasketches()
        estimates.append(core.HyperLogLog.from_datasketches(data).estimate())
    assert max(estimate.lower for estimate in estimates) < size
    assert_covers([size in estimate for estimate in estimates])


def their_kll(values, k=200):
    sketch = ds.kll_doubles_sketch(k)
    sketch.update(np.array(values, float))
    return sketch


@pytest.mark.parametrize("k", [8, 200])
@pytest.mark.parametrize("size", [0, 1, 2, 8, 201, 600, 100_000])
def test_kll_crosses_both_ways_and_merges(k, size):
    values = np.random.default_rng(size).permutation(size).astype(float)
    ours = core.KLL(k)
    ours.update_many(values)
    before = ours.to_bytes()
    exported = ds.kll_doubles_sketch.deserialize(ours.to_datasketches())
    theirs = their_kll(values, k)
    imported = core.KLL.from_datasketches(theirs.serialize())
    assert ours.to_bytes() == before and core.from_bytes(imported.to_bytes()) == imported
    assert (exported.n, imported.count, imported.k) == (size, size, k)
    if size:
        assert (exported.get_min_value(), imported.max) == (0, size - 1)
        assert imported.quantile(0.5).value == theirs.get_quantile(0.5, inclusive=True)
        assert imported.quantile(0.5).is_exact == (size <= k)
        exported.merge(their_kll(values + size, k))
        exported.update(values + 2 * size)
        assert exported.get_rank(size) == pytest.approx(1 / 3, abs=8 / k)


def test_the_bounds_of_a_kll_hold_after_crossing():
    """Their sketch draws its own coins, so this is the one check here that is not seeded."""
    rng, in_ours, in_theirs = np.random.default_rng(0), [], []
    for _ in range(300):
        size = int(rng.integers(300, 30_000))
        values, truth = rng.permutation(size).astype(float), (size // 2 + 1) / size
        imported = core.KLL.from_datasketches(their_kll(values).serialize())
        in_ours.append(truth in imported.rank(size // 2))
        ours = core.KLL()
        ours.update_many(values)
        exported = ds.kll_doubles_sketch.deserialize(ours.to_datasketches())
        error = abs(exported.get_rank(size // 2, inclusive=True) - truth)
        in_theirs.append(error <= exported.normalized_rank_error(False))
    assert_covers(in_ours)
    assert_covers(in_theirs, 0.99)


def test_other_bytes_are_refused_with_the_cause():
    floats = ds.kll_floats_sketch()
    floats.update(np.arange(9, dtype=np.float32))
    for kind, data, message in [
        (core.KLL, floats.serialize(), "4 bytes"),
        (core.KLL, their_hll([1]).serialize_compact(), "its family is 7"),
        (core.HyperLogLog, core.HyperLogLog().to_bytes(), "use from_bytes"),
    ]:
        with pytest.raises(core.FormatError, match=message):
            kind.from_datasketches(data)


def test_damaged_bytes_are_refused_or_give_a_sound_sketch():
    rng, loaded = random.Random(0), 0
    sketches = [their_hll(range(n), 8, bits) for n in (3, 20, 999) for bits in TYPES]
    samples = [(core.HyperLogLog, x.serialize_compact()) for x in sketches]
    samples += [(core.HyperLogLog, x.serialize_updatable()) for x in sketches]
    samples += [(core.KLL, their_kll(range(n), 8).serialize()) for n in (1, 5, 99)] * 5
    for kind, data in samples:
        for _ in range(300):
            damaged = bytearray(data[: rng.choice([len(data)] * 5 + [rng.randrange(1, len(data))])])
            damaged[rng.randrange(min(len(damaged), 60))] = rng.choice(
                [0, 1, 255, rng.randrange(256)]
            )
            sketch = None
            with contextlib.suppress(core.FormatError):
                sketch = kind.from_datasketches(damaged)
            if sketch is not None:
                loaded += 1
                assert kind.from_bytes(sketch.to_bytes()) == sketch and sketch.to_datasketches()
    assert loaded > 1000

import operator
import struct

import datasketches as peer
import numpy as np
import pyarrow as pa
import pytest

from beamsketch import core
from tests.support import assert_covers, assert_mean


def ours(keys, *settings):
    sketch = core.ThetaSketch(*settings)
    sketch.update_many(keys)
    return sketch


def theirs(keys, *settings):
    sketch = peer.update_theta_sketch(*settings)
    for key in keys:
        sketch.update(key)
    return sketch


def test_any_expression_of_small_sets_is_that_of_pythons_sets():
    rng = np.random.default_rng(0)
    for _ in range(200):
        sets = [set(rng.integers(0, 60, rng.integers(0, 50)).tolist()) for _ in range(4)]
        exact, sketch = sets[0], ours(sets[0], 64)
        for other, combine in zip(
            sets[1:], rng.choice([operator.or_, operator.and_, operator.sub], 3), strict=True
        ):
            exact, sketch = combine(exact, other), combine(sketch, ours(other, 64))
            sketch.update(-1)
            exact = exact | {-1}
        assert sketch == ours(exact, 64) and sketch.estimate() == core.Estimate.exact(len(exact))
        assert sketch.jaccard(ours(sets[0])).value == len(exact & sets[0]) / len(exact | sets[0])


@pytest.mark.slow
@pytest.mark.parametrize("shared", [0, 1, 30, 300, 5000])
def test_the_bounds_hold_for_any_overlap_of_sketches_of_two_sizes(shared):
    found, shares = [], []
    for seed in range(300):
        keys = np.arange(20_000 - shared) + (seed << 32)
        first, second = ours(keys[:10_000], 256), ours(keys[-10_000:], 100)
        found.append((first & second).estimate())
        shares.append(shared / len(keys) in first.jaccard(second))
    assert_covers([shared in x for x in found])
    assert_covers(shares)
    assert all(x.upper > 0 and not x.is_exact for x in found)
    if shared >= 30:  # A smaller overlap is hardly ever sampled.
        assert_mean([x.value for x in found], shared)


def test_a_set_that_is_known_to_be_empty_gives_exact_answers():
    empty, large = core.ThetaSketch(), ours(range(9999))
    assert empty & large == large & empty == empty - large == empty
    assert large - empty == large | empty == large
    assert not (large - large).estimate().is_exact


@pytest.mark.parametrize("count", [0, 1, 2, 9, 256, 5000, 90_000])
@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("kind", [int, str])
def test_the_bytes_are_those_of_datasketches(count, compressed, kind):
    keys = list(map(kind, range(count)))
    foreign = theirs(keys)
    for is_ordered in (False, True):
        read = core.ThetaSketch.from_datasketches(foreign.compact(is_ordered).serialize(compressed))
        assert read.estimate().value == round(foreign.get_estimate())
    assert read.to_datasketches(compressed) == foreign.compact().serialize(compressed)
    foreign.trim()
    assert ours(keys).to_datasketches(compressed) == foreign.compact().serialize(compressed)


def test_results_with_no_hash_and_sampled_sketches_travel_both_ways():
    nothing = ours(range(9000)) & ours(range(9000, 18_000))
    for compressed in (False, True):
        read = peer.compact_theta_sketch.deserialize(nothing.to_datasketches(compressed))
        assert not read.is_empty() and read.get_estimate() == 0 < read.get_upper_bound(2)
        assert core.ThetaSketch.from_datasketches(read.serialize(compressed)) == nothing
    sampled = theirs(range(1000), 12, 0.25).compact().serialize()
    assert 1000 in (core.ThetaSketch.from_datasketches(sampled) & ours(range(2000))).estimate(0.999)


@pytest.mark.parametrize("compressed", [False, True])
def test_damaged_and_foreign_bytes_are_refused(compressed):
    data = ours(range(99), 32).to_datasketches(compressed)
    huge = data[:8] + struct.pack("<I", 2**32 - 1) + data[12:]
    if compressed:
        huge = data[:4] + b"\x04" + data[5:16] + b"\xff" * 4 + data[17:]
    for bad in [*(data[:at] for at in range(len(data))), data + b"\0", huge]:
        with pytest.raises(core.FormatError):
            core.ThetaSketch.from_datasketches(bad)
    for bad, message in [
        (theirs("ab", 12, 1.0, 7).compact().serialize(compressed), "another seed"),
        (core.HyperLogLog().to_datasketches(), "family is 7"),
        (core.ThetaSketch().to_bytes(), "use from_bytes"),
    ]:
        with pytest.raises(core.FormatError, match=message):
            core.ThetaSketch.from_datasketches(bad)


@pytest.mark.parametrize("kind", [core.ThetaSketch, core.HyperLogLog])
def test_each_hashing_gives_the_hashes_of_its_own_form(kind):
    def hashes(keys, hashing=None):
        sketch = kind(hashing=hashing)
        sketch.update_many(keys)
        return core.from_bytes(sketch.to_bytes()).to_datasketches()

    assert hashes([7, "-8", None], "integer") == hashes([7, -8])
    assert hashes([7, "é", -(2**63)], "text") == hashes(["7", "é", str(-(2**63))])
    words = ["ada", "é€", "a😀z"]
    wide = pa.array([x.encode("utf-16-le") for x in (*words, "12")]).view(pa.string())
    assert hashes([*words, 12], "utf16") == hashes(wide) != hashes([*words, "12"])
    for key, hashing in [
        ("7a", "integer"),
        (str(2**63), "integer"),
        (0.5, "text"),
        ((1, 2), "utf16"),
    ]:
        with pytest.raises(ValueError, match="has no such form"):
            hashes([key], hashing)


def test_a_sketch_of_druids_is_merged_only_with_one_of_the_same_hashing():
    users, druids = [f"user{n}" for n in range(100)], peer.hll_sketch(12)
    for user in users:
        druids.update(user.encode("utf-16-le").decode())
    read = core.HyperLogLog.from_datasketches(druids.serialize_compact(), hashing="utf16")
    with pytest.raises(ValueError, match="hashing=None and hashing=utf16"):
        core.HyperLogLog(12).merge(read)
    with pytest.raises(ValueError, match="hashing=text and hashing=integer"):
        _ = ours([1], 16, "text") & ours([1], 16, "integer")
    own = core.HyperLogLog(12, "utf16")
    own.update_many(users)
    own.merge(read)
    assert own.estimate().value == 100

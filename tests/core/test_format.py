import zlib
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pytest

from beamsketch import core, measures
from beamsketch.core.exact.aggregates import Extremes, Total
from tests.core.stored_examples import (
    DECIMALS,
    FIXTURES,
    ITEMS,
    KEYS,
    SAMPLE_STEPS,
    SHUFFLED,
    TIMES,
    WEIGHTS,
    examples,
)

EXAMPLES = examples()
every_example = pytest.mark.parametrize("name", EXAMPLES)


def load(name):
    return core.from_bytes((FIXTURES / "v1" / f"{name}.bin").read_bytes())


def sealed(body):
    return bytes(body) + zlib.crc32(body).to_bytes(4, "little")


@pytest.mark.slow
@every_example
def test_any_cut_flipped_bit_or_extra_byte_is_refused(name):
    data = EXAMPLES[name].to_bytes()
    damaged = [data + b"\0", sealed(data[:-4] + b"\0")]
    for at in range(len(data)):
        damaged += [data[:at], data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]]
    damaged += [sealed(data[:at]) for at in range(len(data) - 4)]
    for bad in damaged:
        with pytest.raises(core.FormatError):
            core.from_bytes(bad)


@pytest.mark.slow
@every_example
def test_damage_under_a_good_checksum_is_refused_or_leaves_a_working_summary(name):
    rng = np.random.default_rng(0)
    body = EXAMPLES[name].to_bytes()[:-4]
    refused = 0
    for _ in range(1500):
        bad = bytearray(body)
        at = min(rng.integers(5, 40), rng.integers(5, len(bad))) if rng.random() < 0.5 else None
        at = rng.integers(5, len(bad)) if at is None else at
        bad[at : at + rng.integers(3)] = rng.choice([rng.bytes(1), b"\xff" * 8 + b"\x7f", b"\x01"])
        try:
            loaded = core.from_bytes(sealed(bad))
        except core.FormatError:
            refused += 1
            continue
        assert core.from_bytes(loaded.to_bytes()).to_bytes() == loaded.to_bytes()
        if isinstance(loaded, (Total, Extremes)):
            with suppress(OverflowError, ValueError):  # Times cannot be compared with numbers.
                loaded.update_many(pa.array(range(100)))
        elif isinstance(loaded, core.Summary):
            with suppress(OverflowError):  # A count may be at its limit.
                loaded.update_many(range(100))
    assert refused > 0


def test_errors_say_what_the_bytes_are():
    data = core.KLL().to_bytes()
    with pytest.raises(core.FormatError, match="not a beamsketch summary"):
        core.from_bytes(b"\x80\x04pickle")
    with pytest.raises(core.FormatError, match=r"format version 9.*upgrade"):
        core.from_bytes(sealed(data[:4] + b"\x09" + data[5:-4]))
    with pytest.raises(core.FormatError, match="unknown kind 99"):
        core.from_bytes(sealed(data[:5] + b"\x63" + data[6:-4]))
    with pytest.raises(core.FormatError, match="hold a KLL, not a HyperLogLog"):
        core.HyperLogLog.from_bytes(data)
    with pytest.raises(TypeError, match="not str"):
        core.from_bytes("BSKT")


@every_example
def test_every_kind_has_a_fixture_that_survives_a_round_trip(name):
    loaded = load(name)
    assert loaded.parameters == EXAMPLES[name].parameters
    assert core.from_bytes(loaded.to_bytes()) == loaded


def test_version_1_bytes_still_give_their_answers():
    distinct = load("hyperloglog-exact")
    distinct.update_many([*KEYS, "new"])
    assert distinct.estimate() == core.Estimate.exact(len(KEYS) + 1)
    assert 5000 in load("hyperloglog").estimate(0.999)
    for name in ("count-min", "frequent-items-exact"):
        assert [load(name).estimate(key).value for key in KEYS] == WEIGHTS
    for name in ("count-sketch", "frequent-items"):
        assert load(name).total_weight == 5000
        assert load(name).estimate(1).value == pytest.approx(2500, rel=0.02)
    assert load("count-sketch-packed") == EXAMPLES["count-sketch-packed"]
    assert load("kll-exact").quantile(0.5) == core.Estimate.exact(2)
    assert (load("kll").count, load("kll").max) == (5000, 4999)
    assert 2499 in load("kll").quantile(0.5, 0.999)
    assert load("reservoir").items() == ITEMS
    assert load("stable-top-k").update("c", 3.5) == core.Selection(
        ["a", "c"], ["c"], [7], 12.5, 12.5
    )
    assert load("events").events == [(5, "a", 1), (-1, ("b", 2), 0.5)]
    assert load("record").entries == {"a": None, (1, 2): (1, 2)}
    assert load("totals").totals() == dict(zip(KEYS, WEIGHTS, strict=True)) | {"a": -3}
    assert load("totals").means()["a"] == -1.5


@pytest.mark.parametrize(
    "name",
    ["sparse-recovery", "survivor-sample", "universal", "periodic", "heavy-keys", "changes", "l1"],
)
def test_a_version_1_sketch_still_takes_deletions(name):
    stored, keys = load(name), 5000 // np.arange(1, 5001)
    stored.update_many(keys[1:], np.full(4999, -1))
    only_the_first = stored.empty()
    only_the_first.update(5000)
    assert stored == only_the_first


def test_version_1_samples_and_selectors_still_give_their_answers():
    assert load("sparse-recovery-exact").recover() == dict(zip(KEYS, WEIGHTS, strict=True))
    assert load("key-sample").items() == EXAMPLES["key-sample"].items()
    assert load("reproducible").items() == EXAMPLES["reproducible"].items()
    assert load("weighted-reservoir").items()[0] == (2**70, 2**63, 2**63)
    assert 5000 in load("bernoulli").subset_count(confidence=0.999)
    assert 5000 in load("morris").estimate(0.999)
    assert 2499.5 in load("median-of-means").estimate()
    median = np.quantile(np.repeat(np.arange(5000), 5000 // np.arange(1, 5001)), 0.5)
    assert median in load("kll-weighted").quantile(0.5, 0.999)
    assert median - 100 in load("ddsketch").quantile(0.5)
    for name in ("approximate-select", "exact-select"):
        selector = load(name)
        selector.update_many(SHUFFLED[1500:])
        assert selector.result().value == pytest.approx(4500, abs=80)
    for name in ("secretary-approximate", "secretary-exact", "secretary-plain"):
        rest = SHUFFLED[2000:]
        assert (load(name).offer_many(rest) == EXAMPLES[name].copy().offer_many(rest)).all()


@pytest.mark.parametrize("method", ["permanent", "subsample", "fixed_size"])
def test_a_version_1_sample_keeps_its_random_numbers(method):
    stored = load(f"stable-pps-{method}")
    fresh = EXAMPLES[f"stable-pps-{method}"].copy()
    assert stored.members == fresh.members
    assert stored.probabilities == pytest.approx(fresh.probabilities)
    assert stored.step(SAMPLE_STEPS[1]).members == fresh.step(SAMPLE_STEPS[1]).members


def test_version_1_sets_still_give_their_answers():
    assert (load("theta-exact") & EXAMPLES["theta-exact"]).estimate().value == len(KEYS)
    assert load("theta").jaccard(EXAMPLES["theta"]).value == 1 and 5000 in load("theta").estimate()
    assert load("hyperloglog-utf16") == EXAMPLES["hyperloglog-utf16"]
    assert load("bloom-exact").contains_many(KEYS).all()
    assert load("bloom").contains_many(np.arange(100) * 7919 % 5000).all()
    assert [load("distinct-by-key-exact").estimate(key).value for key in KEYS] == [2] * len(KEYS)
    assert 2500 in load("distinct-by-key").estimate(1)


def test_version_1_exact_aggregates_still_give_their_answers():
    def answer(name, text):
        measure = measures.parse(text)
        return measure.finalize(measure.aggregator.load([load(name).to_bytes()]))[""][0]

    assert answer("count", "count()") == 5000
    assert load("bin-counts").counts() == [2, 0.5, 2**63 - 2]
    assert answer("total", "sum(x)") == sum(DECIMALS) + 2**63
    assert answer("total-floats", "mean(x)") == 0.5 / 3
    assert (answer("extremes", "min(x)"), answer("extremes", "max(x)")) == (-0.25, DECIMALS[0])
    assert [answer("extremes-times", text) for text in ("max(x)", "min(x)")] == TIMES
    assert answer("deviation", "stddev(x)") == 2
    carried = load("carried-state")
    assert carried.steps["steady"].step({"a": 9, "c": 4}).left == [7]
    assert core.from_bytes(carried.totals["n"]).counts() == [5000]

import os
import struct
import subprocess
import sys

import mmh3
import numpy as np
import pyarrow as pa
import pytest

from beamsketch import core
from beamsketch.core.columns import keys_of


def murmur(data):
    return mmh3.hash64(data, seed=9001, x64arch=True, signed=False)


@pytest.mark.parametrize("kind", [None, pa.string(), pa.large_string(), pa.string_view()])
def test_text_of_every_length_hashes_as_mmh3_does(kind):
    rng = np.random.default_rng(0)
    texts = [
        "".join(rng.choice(list(letters), n)) for letters in ("abc", "aé€😀") for n in range(70)
    ]
    column = texts if kind is None else pa.array(texts, kind)
    assert keys_of(column).hashes() == [murmur(text.encode()) for text in texts]


@pytest.mark.parametrize("wrap", [list, np.array, pa.array])
def test_numbers_hash_as_their_eight_bytes(wrap):
    integers, reals = [0, 1, -1, 2**63 - 1, -(2**63)], [0.5, -1e-300, float("inf")]
    assert keys_of(wrap(integers)).hashes() == [murmur(struct.pack("<q", n)) for n in integers]
    assert keys_of(wrap(reals)).hashes() == [murmur(struct.pack("<d", x)) for x in reals]


SAME = [
    [1, 1.0, True, np.int32(1), np.uint8(1), np.float32(1), np.True_],
    [0, 0.0, -0.0],
    ["1", np.str_("1")],
    [b"1"],
    [""],
    [-1],
    [2**64 - 1, np.uint64(2**64 - 1)],
    [2**70, 2.0**70],
    [0.5, np.float16(0.5)],
    ["\ud800"],
    [(1, "a"), (1.0, np.str_("a"))],
    [(1,)],
    [()],
    [("a", "b")],
    [("ab", "")],
    [(("a",), "b")],
    [(None, 2**70, b"x", 0.5), (float("nan"), 2.0**70, b"x", 0.5)],
]


def test_a_key_is_the_same_in_any_width_and_differs_from_all_others():
    keys = [key for spellings in SAME for key in spellings]
    distinct, counts = core.HyperLogLog(), core.FrequentItems()
    distinct.update_many(keys)
    counts.update_many(keys)
    assert distinct.estimate().value == len(SAME)
    listed = core.from_bytes(counts.to_bytes()).top(99)
    assert {key: n.value for key, n in listed} == {same[0]: len(same) for same in SAME}


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", "i4", "u8", "f4", "f8"])
def test_arrays_of_any_width_give_the_keys_of_plain_numbers(dtype):
    values = np.array([0, 1], dtype)
    assert (
        keys_of(values).hashes() == keys_of(pa.array(values)).hashes() == keys_of([0, 1]).hashes()
    )


def test_unsigned_arrays_do_not_wrap_into_negative_keys():
    large = np.array([2**64 - 1], np.uint64)
    assert keys_of(large).hashes() == keys_of(pa.array(large)).hashes() != keys_of([-1]).hashes()


@pytest.mark.parametrize(
    "batch, name",
    [
        ([[1]], "list"),
        ([("a", {})], "dict"),
        ([object()], "object"),
        ([1j], "complex"),
    ],
)
def test_any_other_type_is_refused_by_name(batch, name):
    with pytest.raises(TypeError, match=f"type {name};"):
        keys_of(batch)


def test_endless_nesting_is_refused():
    key = ()
    for _ in range(10_000):
        key = (key,)
    with pytest.raises(ValueError, match="nested more than 32"):
        keys_of([key])


def test_processes_with_different_hash_seeds_agree():
    program = (
        "import sys; from beamsketch import core; s = core.HyperLogLog();"
        "s.update_many([(str(n), n) if n % 2 else str(n) for n in range(1000)]);"
        "assert 'apache_beam' not in sys.modules; sys.stdout.buffer.write(s.to_bytes())"
    )
    first, second = (
        core.from_bytes(
            subprocess.check_output(
                [sys.executable, "-c", program], env={**os.environ, "PYTHONHASHSEED": seed}
            )
        )
        for seed in "12"
    )
    first.merge(second)
    assert first.estimate() == core.Estimate.exact(1000)

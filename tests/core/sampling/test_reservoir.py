import copy
import itertools
import pickle
from collections import Counter
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest

from beamsketch import core
from tests.support import assert_uniform


def sample_of(parts, k, seed):
    whole = core.Reservoir(k)
    for number, part in enumerate(parts):
        reservoir = core.Reservoir(k, seed=1000 * seed + number)
        reservoir.update_many(part)
        whole.merge(reservoir)
    return whole


@pytest.mark.parametrize("cuts", [[], [1], [3], [2, 2, 3, 6]])
def test_every_subset_is_as_likely_after_uneven_merges(cuts):
    parts = np.split(np.arange(7), cuts)
    seen = Counter(frozenset(sample_of(parts, 3, seed).items()) for seed in range(3500))
    assert_uniform([seen[frozenset(subset)] for subset in itertools.combinations(range(7), 3)])


def test_updates_after_a_merge_stay_uniform():
    seen = Counter()
    for seed in range(2000):
        reservoir = sample_of([range(3), range(3, 30)], 5, seed)
        reservoir.update_many(range(30, 50))
        seen.update(reservoir.items())
    assert_uniform([seen[item] for item in range(50)])


@pytest.mark.parametrize("seed", range(5))
def test_small_batches_do_not_reuse_the_random_stream(seed):
    reservoir = core.Reservoir(500, seed)
    for start in range(0, 1000, 2):
        reservoir.update_many([start, start + 1])
    late = [item for item in reservoir.items() if item >= 500]
    assert 210 < len(late) < 290  # Five standard deviations.
    assert 85 < sum(item % 2 for item in late) < 165


def test_without_a_seed_no_two_reservoirs_choose_alike():
    empty = core.Reservoir(10)
    twins = [empty, copy.copy(empty), core.from_bytes(empty.to_bytes())]
    twins += [core.Reservoir(10, seed=1).empty(), core.Reservoir(10, seed=1).empty()]
    for reservoir in twins:
        reservoir.update_many(range(10_000))
    assert len({tuple(reservoir.items()) for reservoir in twins}) == len(twins)


def test_any_object_can_be_sampled_and_pickled_but_bytes_never_hold_a_pickle():
    reservoir = core.Reservoir(2)
    reservoir.update(Fraction(1, 3))
    assert pickle.loads(pickle.dumps(reservoir)).items() == [Fraction(1, 3)]
    with pytest.raises(TypeError, match="type Fraction"):
        reservoir.to_bytes()


def test_the_rows_of_an_arrow_table_are_sampled_as_dicts():
    reservoir = core.Reservoir(5)
    reservoir.update_many(pa.table({"a": [1, 2], "b": ["x", None]}))
    assert reservoir.items() == [{"a": 1, "b": "x"}, {"a": 2, "b": None}]

import numpy as np
import pytest
from scipy import stats

from beamsketch import core
from tests.support import FALSE_ALARM


@pytest.mark.parametrize("rate", [0.3, 0.01, 0.0005])
@pytest.mark.parametrize("load", [1, 3])
def test_no_member_is_missed_and_others_pass_at_the_stated_rate(rate, load):
    parts = [core.BloomFilter(20_000, rate) for _ in range(3)]
    for part, keys in zip(parts, np.split(np.arange(load * 20_000), [9, 5000]), strict=True):
        part.update_many(keys)
        parts[0].merge(core.from_bytes(part.to_bytes()))
    bloom = parts[0]
    assert bloom.contains_many(np.arange(load * 20_000)).all()
    passed = bloom.contains_many(-1 - np.arange(200_000)).sum()
    assert stats.binomtest(passed, 200_000, bloom.current_false_positive_rate).pvalue > FALSE_ALARM
    if load == 1:
        assert bloom.current_false_positive_rate == pytest.approx(rate, rel=0.1)
        assert 8 * len(bloom.to_bytes()) < 1.05 * 20_000 * -np.log(rate) / np.log(2) ** 2


def test_a_few_keys_are_held_exactly_and_equal_keys_are_one():
    bloom = core.BloomFilter(10**8)
    bloom.update_many([1, "a", (2, "b")])
    assert bloom.contains_many([1.0, True, "a", (2.0, "b"), "1", None]).tolist() == [
        1,
        1,
        1,
        1,
        0,
        0,
    ]
    assert len(bloom.to_bytes()) < 100 and bloom.current_false_positive_rate == 0
    assert len(bloom.contains_many([])) == 0


def test_a_filter_past_the_limit_is_refused_at_once():
    with pytest.raises(ValueError, match="the limit is 1,073,741,824"):
        core.BloomFilter(10**10)

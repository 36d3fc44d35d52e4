"""The kernels that number and sort rows have shortcuts for rows that come in runs."""

import numpy as np
import pytest

from beamsketch.core.aggregation._groups import GroupIndex, hash_rows, sort_rows


def samples():
    rng = np.random.default_rng(0)
    for rows in (0, 1, 2, 50, 400):
        for count in (1, 3, 40, 5000):
            groups = rng.integers(count, size=rows)
            yield from (groups, np.sort(groups), np.sort(groups)[::-1].copy(), groups.repeat(3))


@pytest.mark.parametrize("groups", list(samples()))
def test_rows_are_numbered_and_sorted_as_numpy_would(groups):
    order, present, offsets = sort_rows(groups, 5000)
    names, firsts, sizes = np.unique(groups, return_index=True, return_counts=True)
    assert order.tolist() == np.argsort(groups, kind="stable").tolist()
    assert (present.tolist(), offsets.tolist()) == (names.tolist(), [0, *sizes.cumsum()])

    numbers, new = GroupIndex().assign(hash_rows(groups // 2, groups % 2, []))
    assert new.tolist() == sorted(firsts)
    assert groups[new[numbers]].tolist() == groups.tolist()

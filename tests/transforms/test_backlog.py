import numpy as np
import pytest

from beamsketch.transforms.stateful.backlog import TIERS, Backlog


class Cell:
    """Both kinds of Beam state that a backlog uses, with a count of the items read."""

    def __init__(self):
        self.items, self.items_read = [], 0

    def read(self):
        self.items_read += len(self.items)
        return list(self.items)

    def add(self, item):
        self.items.append(item)

    def write(self, items):
        self.items = list(items)

    def clear(self):
        self.items = []


def new_state():
    return [Cell() for _ in range(len(TIERS) + 1)]


@pytest.mark.parametrize("seed", range(10))
def test_it_gives_what_a_sorted_list_would_and_leaves_nothing_behind(seed):
    rng = np.random.default_rng(seed)
    state, waiting = new_state(), []
    for now in [*np.sort(rng.integers(0, 900, 150)).tolist(), 10**6]:
        for end in rng.integers(-5, 300, rng.choice([0, 1, 5, 200])).tolist():
            waiting.append((min(now + end, 10**6), int(rng.integers(3)), b""))
            Backlog(*state).add(waiting[-1])
        assert Backlog(*state).take(now) == sorted(pane for pane in waiting if pane[0] <= now)
        waiting = [pane for pane in waiting if pane[0] > now]
    assert not any(cell.items for cell in state)


@pytest.mark.parametrize("count", [1000, 20_000])
def test_a_long_backfill_reads_each_window_only_a_few_times(count):
    state = new_state()
    for end in np.random.default_rng(0).permutation(count).tolist():
        Backlog(*state).add((end, 0, b""))
    for now in range(count):
        assert len(Backlog(*state).take(now)) == 1
    assert sum(bag.items_read for bag in state[1:]) < 25 * count

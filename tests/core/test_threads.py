"""Work on several threads gives what it gives on one."""

import os
import threading
from functools import partial

import pytest

from beamsketch.core import threads
from beamsketch.core.threads import default_threads, prefetched, run_all


@pytest.mark.parametrize("count", [1, 2, 5])
def test_results_keep_their_order_and_only_a_few_are_made_ahead(count):
    made = []

    def tasks():
        for number in range(50):
            made.append(number)
            yield partial(pow, number, 2)

    for number, result in enumerate(prefetched(tasks(), count)):
        assert result == number**2 and len(made) <= number + count + 1
    assert len(made) == 50


def test_tasks_run_at_once():
    meeting = threading.Barrier(3, timeout=60)
    assert sorted(prefetched((meeting.wait for _ in range(3)), 3)) == [0, 1, 2]
    run_all([meeting.wait] * 3, 3)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("fails", ["task", "generator", "consumer"])
def test_a_failure_comes_in_its_turn_and_leaves_nothing_running(count, fails):
    before, taken, closed = threading.active_count(), [], []

    def check(who, number):
        if (who, number) == (fails, 5):
            raise KeyError(number)
        return number

    def tasks():
        try:
            for number in range(100):
                yield partial(check, "task", check("generator", number))
        finally:
            closed.append(True)

    results = prefetched(tasks(), count)
    with pytest.raises(KeyError):
        taken.extend(check("consumer", number) for number in results)
    results.close()
    assert (taken, closed, threading.active_count()) == ([0, 1, 2, 3, 4], [True], before)


def test_the_first_of_several_errors_is_raised():
    with pytest.raises(KeyError):
        run_all([list, partial({}.pop, 1), partial(divmod, 1, 0)], 3)


@pytest.mark.parametrize(
    "cores, quota, expected",
    [(4, "max 100000", 4), (4, "150000 100000", 2), (4, None, 4), (64, None, 8), (1, "9 1", 1)],
)
def test_the_default_follows_the_cores_and_the_quota(monkeypatch, tmp_path, cores, quota, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(cores)), raising=False)
    monkeypatch.setattr(threads, "_CPU_QUOTA", path := tmp_path / "cpu.max")
    if quota:
        path.write_text(f"{quota}\n")
    assert default_threads() == expected

"""Times the stable problems on large inputs, and an update beside a whole step."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from beamsketch import core
from benchmarks.measure import print_table

rng = np.random.default_rng(0)


def timed(call: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = call(*arguments)
    return time.perf_counter() - began, result


def random_weights(keys: Any) -> dict[Any, float]:
    return dict(zip(keys, rng.random(len(keys)).tolist(), strict=True))


def hard_problems() -> Iterator[tuple[str, Any, Any]]:
    for count, size, items, k in [(200, 20, 500, 20), (20_000, 30, 100_000, 500)]:
        sets = {name: rng.integers(0, items, size).tolist() for name in range(count)}
        name = f"Cover: {k} of {count:,} sets of {size}, among {items:,} items"
        yield name, core.StableCover(sets, k, price=0.5), range(items)
    for count in (2000, 200_000):
        knapsack = core.StableKnapsack(random_weights(range(count)), count / 20, price=0.1)
        yield f"Knapsack of {count:,} items", knapsack, range(count)
    for count in (100, 300):
        pairs = [(worker, task) for worker in range(count) for task in range(count)]
        yield f"Assignment, {count} by {count}", core.StableAssignment(price=0.01), pairs


def main() -> None:
    rows = []
    for name, problem, keys in hard_problems():
        problem.step(random_weights(keys))
        rows.append([name])
        for limit in (None, len(problem.members) // 10):
            problem.max_changes = limit
            seconds, chosen = timed(problem.step, random_weights(keys))
            rows[-1] += [f"{seconds:.2f}", f"{chosen.guarantee:.4f}"]
    print_table(["Problem", "A step, s", "Guarantee", "With `max_changes`, s", "Guarantee"], rows)

    edges = list({(a, b) for a, b in np.sort(rng.integers(0, 20_000, (100_000, 2))).tolist()})
    pairs = [(worker, task) for worker in range(500) for task in range(500)]
    rows = []
    for name, problem, keys in [
        ("Tree: 20,000 nodes and 100,000 edges", core.StableSpanningTree(price=0.05), edges),
        ("Assignment, 500 by 500", core.StableAssignment(price=0.01), pairs),
    ]:
        step, first = (
            timed(problem.step, random_weights(keys))[0],
            timed(problem.update, keys[0], 1)[0],
        )
        rows.append([name, f"{1e3 * step:,.0f}", f"{1e3 * first:,.0f}"])
        for own in (keys, problem.members):
            updates = [(own[x], rng.random()) for x in rng.integers(0, len(own), 300)]
            rows[-1].append(f"{1e3 * np.mean([timed(problem.update, *x)[0] for x in updates]):.2f}")
    print_table(["Milliseconds", "A step", "The first update", "Any key", "A member"], rows)


if __name__ == "__main__":
    main()

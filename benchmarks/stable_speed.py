"""What a stable step costs beside a sort, and how the cost of one update grows with the keys."""

import time
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pyarrow as pa

from beamsketch import core
from benchmarks.measure import print_table, race

SIZE = 1_000_000
K = 1000
UPDATES = 50_000


def step_rows(rng: np.random.Generator) -> Iterator[list[str]]:
    """Two windows take turns. Their weights drift, and a tenth of their keys differ."""
    lasting = 1 + rng.pareto(1.2, SIZE)
    windows = [lasting * rng.lognormal(0, 0.5, SIZE) for _ in range(2)]
    ids = [rng.permutation(SIZE)] * 2
    ids[1] = ids[0] + SIZE * (rng.random(SIZE) < 0.1)
    previous = core.stable_pps(windows[0], np.zeros(SIZE), k=K) * (ids[0] == ids[1])
    previous *= np.minimum(1, K / previous.sum())
    price = (lasting.sum() / K) ** 2
    names = [np.char.add("flow-", column.astype(str)).tolist() for column in ids]

    def stepper(method: str, inputs: Any) -> Any:
        sample, turns = core.StablePPS(K, price), cycle(inputs)
        getattr(sample, method)(*next(turns))
        return lambda: getattr(sample, method)(*next(turns))

    works = {
        "`stable_pps` by price": lambda: core.stable_pps(windows[1], previous, price),
        "`stable_pps` by `max_changes`": lambda: core.stable_pps(windows[1], previous, 0, 50),
        "`StablePPS.step_arrays`, int64 keys": stepper(
            "step_arrays", zip(ids, windows, strict=True)
        ),
        "`StablePPS.step_arrays`, Arrow strings": stepper(
            "step_arrays", zip(map(pa.array, names), windows, strict=True)
        ),
        "`StablePPS.step`, a dict of str": stepper(
            "step",
            [[dict(zip(n, w.tolist(), strict=True))] for n, w in zip(names, windows, strict=True)],
        ),
        "`pps_frontier`": lambda: core.pps_frontier(windows[1], previous),
    }
    for name, work in works.items():
        (ours, _), (sort, _) = race(work, lambda: np.sort(windows[1]))
        yield [name, f"{ours * 1e3:.1f}", f"{sort * 1e3:.1f}", f"{ours / sort:.1f}x"]


def updater(stepper: Any, size: int, rng: np.random.Generator) -> tuple[Any, float]:
    """A run of updates to random keys, and the seconds that the very first update took."""
    stepper.step(dict(enumerate((1 + rng.pareto(1.2, size)).tolist())))
    start = time.perf_counter()
    stepper.update(0, 1)
    first = time.perf_counter() - start

    def run() -> None:
        keys, weights = rng.integers(size, size=UPDATES), 1 + rng.pareto(1.2, UPDATES)
        for key, weight in zip(keys.tolist(), weights.tolist(), strict=True):
            stepper.update(key, weight)

    return run, first


def update_rows(rng: np.random.Generator) -> Iterator[list[str]]:
    makers = {
        "`StableTopK`": lambda size: core.StableTopK(K, 1),
        "`StablePPS`, no price": lambda size: core.StablePPS(K),
        "`StablePPS`, with a price": lambda size: core.StablePPS(K, (5 * size / K) ** 2),
    }
    for name, make in makers.items():
        (few, _), (many, first) = (updater(make(size), size, rng) for size in (10_000, SIZE))
        small, large = (seconds / UPDATES * 1e6 for seconds, _ in race(few, many))
        yield [name, f"{small:.1f}", f"{large:.1f}", f"{large / small:.1f}x", f"{first:.1f}"]


def main() -> None:
    rng = np.random.default_rng(0)
    print_table(["Work", "Ours, ms", "`np.sort`, ms", "Ratio"], list(step_rows(rng)))
    print_table(
        ["Update", "10,000 keys, µs", "1M keys, µs", "Growth", "First update at 1M, s"],
        list(update_rows(rng)),
    )


if __name__ == "__main__":
    main()

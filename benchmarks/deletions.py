"""Sketches that take deletions: what they recover, how far they err, and how fast they are."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import stats

from beamsketch import core
from benchmarks.events import labels
from benchmarks.measure import fed, print_table, race

EVENTS = 1_000_000
SEEDS = 100


def recovery_rows() -> Iterator[list[str]]:
    numbers = np.random.default_rng(0).permutation(10_000_000)
    for form, keys in [("int64", pa.array(numbers)), ("Text", labels("order-", numbers))]:
        sketch = fed(core.SparseRecovery(1000), keys)
        full = sketch.to_bytes()
        sketch = fed(core.from_bytes(full), keys[1000:], np.full(len(keys) - 1000, -1))
        np.testing.assert_equal(sketch.recover(), dict.fromkeys(keys[:1000].to_pylist(), 1))
        yield [form, f"{len(full):,}", f"{len(sketch.recover()):,}"]


def accuracy_row(skew: float, size: int) -> list[str]:
    errors, held, survivors = [], [], []
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        keys, gone = rng.zipf(skew, EVENTS), rng.permutation(EVENTS) < EVENTS // 2
        sketch = fed(core.UniversalSketch(size, seed), keys)
        sketch.update_many(keys[gone], np.full(EVENTS // 2, -1))
        left = np.unique(keys[~gone], return_counts=True)[1]
        exact = [len(left), stats.hmean(left), stats.entropy(left, base=2)]
        found = [sketch.distinct(), sketch.mean(-1), sketch.entropy()]
        errors.append([abs(x.value / truth - 1) for x, truth in zip(found, exact, strict=True)])
        held.append([truth in x for x, truth in zip(found, exact, strict=True)])
        survivors.append(len(left))
    within = np.sum(np.array(errors) <= [0.03, 0.03, 0.02], axis=0)
    return [
        f"{skew}",
        f"{np.mean(survivors):,.0f}",
        f"{size:,}",
        f"{len(sketch.to_bytes()):,}",
        *map(str, within),
        ", ".join(map(str, np.sum(held, axis=0))),
    ]


def speed_row(name: str, column: Any, items: list[Any]) -> list[str]:
    def sketched() -> core.Estimate:
        return fed(core.UniversalSketch(), column).distinct()

    (ours, found), (theirs, exact) = race(sketched, lambda: Counter(items))
    np.testing.assert_allclose(found.value, len(exact), rtol=0.08)
    return [name, *(f"{x * 1e9 / EVENTS:.0f}" for x in (ours, theirs)), f"{theirs / ours:.1f}x"]


def speed_rows() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    for shape, ids in [
        ("Zipf(1.2)", rng.zipf(1.2, EVENTS) % EVENTS),
        ("All different", rng.integers(2**62, size=EVENTS)),
    ]:
        names = labels("user-", ids)
        yield speed_row(f"{shape}, int64", ids, ids.tolist())
        yield speed_row(f"{shape}, Arrow strings", names, names.to_pylist())
        yield speed_row(f"{shape}, list of str", *[names.to_pylist()] * 2)
    yield speed_row("0, 1, 2 and so on, int64", np.arange(EVENTS), list(range(EVENTS)))


def main() -> None:
    print_table(["Keys", "Bytes with 10M keys in", "Recovered"], list(recovery_rows()))
    aims = ["Distinct within 3%", "Harmonic mean within 3%", "Entropy within 2%"]
    print_table(
        ["Skew", "Survivors", "Size", "Bytes", *aims, "Bounds held"],
        [accuracy_row(skew, size) for skew in (1.1, 1.3) for size in (4096, 8192)],
    )
    print_table(["Keys", "Ours, ns", "Counter, ns", "Speed-up"], list(speed_rows()))


if __name__ == "__main__":
    main()

"""Batch updates against the datasketches package, with each side's error beside its time.

datasketches takes keys one at a time, so it gets a ready Python list and a bound method, and is
not charged for leaving Arrow.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import datasketches
import numpy as np
import pyarrow as pa

from beamsketch import core
from benchmarks.measure import print_table, race

SIZE = 1_000_000
ERROR_TRIALS = 20


def batch(summary: Any, items: Any) -> Any:
    summary.update_many(items)
    return summary


def one_by_one(sketch: Any, items: list[Any]) -> Any:
    update = sketch.update
    for item in items:
        update(item)
    return sketch


def their_kll(values: np.ndarray) -> Any:
    sketch = datasketches.kll_doubles_sketch(200)
    sketch.update(values)
    return sketch


def row(work: str, ours: Callable[[], Any], theirs: Callable[[], Any], errors: Any) -> list[str]:
    (our_time, our_result), (their_time, their_result) = race(ours, theirs)
    times = (f"{seconds * 1e9 / SIZE:.1f}" for seconds in (our_time, their_time))
    return [work, *times, f"{their_time / our_time:.1f}x", *errors(our_result, their_result)]


def root_mean_square(errors: list[float]) -> str:
    return f"{np.sqrt(np.mean(np.square(errors))):.2%}"


def distinct_rows(ids: np.ndarray, names: list[str]) -> Iterator[list[str]]:
    """Until it is merged, theirs has a sharper estimator, so ours gets twice the registers."""

    def ours(items: Any) -> Any:
        return batch(core.HyperLogLog(15), items)

    def theirs(items: list[Any]) -> Any:
        return one_by_one(datasketches.hll_sketch(14, datasketches.HLL_8), items)

    trials = [np.arange(200_000) + (trial << 32) for trial in range(5 * ERROR_TRIALS)]
    typical = [
        root_mean_square([ours(keys).estimate().value / len(keys) - 1 for keys in trials]),
        root_mean_square([theirs(keys.tolist()).get_estimate() / len(keys) - 1 for keys in trials]),
    ]

    def errors(our_sketch: Any, their_sketch: Any) -> list[str]:
        estimates = [our_sketch.estimate().value, their_sketch.get_estimate()]
        np.testing.assert_allclose(estimates, len(set(names)), rtol=0.03)
        return typical

    for form, column, items in [
        ("list of str", names, names),
        ("Arrow strings", pa.array(names), names),
        ("int64", ids, ids.tolist()),
    ]:
        yield row(
            f"HyperLogLog, {form}", lambda c=column: ours(c), lambda i=items: theirs(i), errors
        )


def frequency_rows(names: list[str]) -> Iterator[list[str]]:
    column, exact = pa.array(names), Counter(names)

    def mean_errors(ours: Any, theirs: Any) -> list[str]:
        return [
            f"{np.mean([abs(estimate(key) - n) for key, n in exact.most_common(5000)]):.1f}"
            for estimate in (lambda key: ours.estimate(key).value, theirs.get_estimate)
        ]

    yield row(
        "CountMin 5 x 4096, Arrow strings",
        lambda: batch(core.CountMin(4096, 5), column),
        lambda: one_by_one(datasketches.count_min_sketch(5, 4096), names),
        mean_errors,
    )
    yield row(
        "FrequentItems, Arrow strings",
        lambda: batch(core.FrequentItems(4096), column),
        lambda: one_by_one(datasketches.frequent_strings_sketch(13), names),
        mean_errors,
    )


def quantile_row(rng: np.random.Generator) -> list[str]:
    values = rng.lognormal(size=SIZE)

    def errors(*timed: Any) -> list[str]:
        np.testing.assert_array_equal([timed[0].count, timed[1].n], SIZE)
        ours, theirs = [], []
        for _ in range(ERROR_TRIALS):
            ranks = rng.permutation(SIZE) / SIZE
            our_sketch, their_sketch = batch(core.KLL(200), ranks), their_kll(ranks)
            for q in np.linspace(0.01, 0.99, 99):
                ours.append(our_sketch.quantile(q).value - q)
                theirs.append(their_sketch.get_quantile(q, True) - q)
        return [root_mean_square(ours), root_mean_square(theirs)]

    return row(
        "KLL, NumPy array", lambda: batch(core.KLL(200), values), lambda: their_kll(values), errors
    )


def main() -> None:
    rng = np.random.default_rng(0)
    ids = rng.zipf(1.2, SIZE) % 1_000_000
    names = [f"user-{number}" for number in ids]
    print_table(
        ["Work", "Ours, ns", "Theirs, ns", "Speed-up", "Our error", "Their error"],
        [*distinct_rows(ids, names), *frequency_rows(names), quantile_row(rng)],
    )


if __name__ == "__main__":
    main()

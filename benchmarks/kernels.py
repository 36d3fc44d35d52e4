"""Batch updates against datasketches and ddsketch, with each side's error beside its time.

datasketches takes keys one at a time, so it gets a ready Python list and a bound method, and is
not charged for leaving Arrow.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import datasketches
import ddsketch
import numpy as np
import pyarrow as pa

from beamsketch import core
from benchmarks.measure import fed, print_table, race

SIZE = 1_000_000
ERROR_TRIALS = 20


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
        return fed(core.HyperLogLog(15), items)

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
        lambda: fed(core.CountMin(4096, 5), column),
        lambda: one_by_one(datasketches.count_min_sketch(5, 4096), names),
        mean_errors,
    )
    yield row(
        "FrequentItems, Arrow strings",
        lambda: fed(core.FrequentItems(4096), column),
        lambda: one_by_one(datasketches.frequent_strings_sketch(13), names),
        mean_errors,
    )


def quantile_row(rng: np.random.Generator) -> list[str]:
    values = rng.lognormal(size=SIZE)
    column = pa.array(values)

    def errors(*timed: Any) -> list[str]:
        np.testing.assert_array_equal([timed[0].count, timed[1].n], SIZE)
        ours, theirs = [], []
        for _ in range(ERROR_TRIALS):
            ranks = rng.permutation(SIZE) / SIZE
            our_sketch, their_sketch = fed(core.KLL(200), ranks), their_kll(ranks)
            for q in np.linspace(0.01, 0.99, 99):
                ours.append(our_sketch.quantile(q).value - q)
                theirs.append(their_sketch.get_quantile(q, True) - q)
        return [root_mean_square(ours), root_mean_square(theirs)]

    return row(
        "KLL, Arrow floats", lambda: fed(core.KLL(200), column), lambda: their_kll(values), errors
    )


def tail_row(rng: np.random.Generator) -> list[str]:
    values = rng.lognormal(size=SIZE)
    column, listed, ranks = pa.array(values), values.tolist(), np.linspace(0.5, 0.9999, 99)

    def theirs() -> Any:
        sketch = ddsketch.DDSketch(0.01)
        for value in listed:
            sketch.add(value)
        return sketch

    def errors(ours: Any, theirs: Any) -> list[str]:
        exact = np.quantile(values, ranks, method="inverted_cdf")
        return [
            root_mean_square(list(map(ask, ranks)) / exact - 1)
            for ask in (lambda q: ours.quantile(q).value, theirs.get_quantile_value)
        ]

    return row("DDSketch, Arrow floats", lambda: fed(core.DDSketch(0.01), column), theirs, errors)


def weighted_sample_row(rng: np.random.Generator) -> list[str]:
    weights = rng.pareto(1.5, SIZE)
    columns, listed = (pa.array(np.arange(SIZE)), pa.array(weights)), weights.tolist()

    def ours() -> Any:
        return fed(core.WeightedReservoir(1000), *columns)

    def theirs() -> Any:
        sketch = datasketches.var_opt_sketch(1000)
        update = sketch.update
        for item, weight in enumerate(listed):
            update(item, weight)
        return sketch

    def errors(*timed: Any) -> list[str]:
        exact = weights.reshape(-1, 10).sum(axis=0)
        found = []
        for make, read in [(ours, lambda x: x.items()), (theirs, list)]:
            samples = [np.array(read(make())) for _ in range(ERROR_TRIALS)]
            sums = [np.bincount(x[:, 0].astype(int) % 10, x[:, -1]) for x in samples]
            found.append(root_mean_square(sums / exact - 1))
        return found

    return row("WeightedReservoir of 1,000, Arrow", ours, theirs, errors)


def main() -> None:
    rng = np.random.default_rng(0)
    ids = rng.zipf(1.2, SIZE) % 1_000_000
    names = [f"user-{number}" for number in ids]
    print_table(
        ["Work", "Ours, ns", "Theirs, ns", "Speed-up", "Our error", "Their error"],
        [
            *distinct_rows(ids, names),
            *frequency_rows(names),
            quantile_row(rng),
            tail_row(rng),
            weighted_sample_row(rng),
        ],
    )


if __name__ == "__main__":
    main()

"""The error, size and success of selection from a random order, and what sorted input does."""

import math
from collections.abc import Iterator

import numpy as np

from beamsketch import core
from benchmarks.measure import fed, print_table

SIZES = (100, 1000, 10_000, 100_000)
RUNS = 200
ESTIMATORS = ("approximate", "exact", "plain")


def most_bytes(machine: core.ApproximateSelect | core.ExactSelect, values: np.ndarray) -> str:
    return f"{max(len(fed(machine, x).to_bytes()) for x in values.reshape(-1, 10)):,}"


def selection_row(k: int) -> list[str]:
    n, errors, right = 10 * k, [], 0
    for seed in range(RUNS):
        values = np.random.default_rng(seed).permutation(n).astype(float)
        errors.append(abs(fed(core.ApproximateSelect(n, k, seed), values).result().value - (n - k)))
        if (exact := fed(core.ExactSelect(n, k, seed), values).result()) is not None:
            np.testing.assert_equal(exact.value, n - k)
            right += 1
    sizes = [most_bytes(kind(n, k), values) for kind in (core.ApproximateSelect, core.ExactSelect)]
    return [f"{k:,}", f"{np.mean(errors) / math.sqrt(k):.2f}", sizes[0], f"{right}", sizes[1]]


def inputs(rng: np.random.Generator, n: int, k: int) -> Iterator[np.ndarray]:
    yield rng.uniform(size=n)
    yield rng.pareto(1.5, n)
    yield (rng.permutation(n) < k).astype(float)


def shares(values: np.ndarray, k: int, seed: int) -> list[float]:
    desks = [core.Secretary(len(values), k, seed, name) for name in ESTIMATORS]
    best = np.partition(values, -k)[-k:].sum()
    return [values[desk.offer_many(values)].sum() / best for desk in desks]


def secretary_row(k: int) -> list[str]:
    found = [
        [shares(values, k, seed) for values in inputs(np.random.default_rng(seed), 20 * k, k)]
        for seed in range(min(RUNS, 2_000_000 // k))
    ]
    means = [" / ".join(f"{x:.4f}" for x in own) for own in np.mean(found, axis=0)]
    return [f"{k:,}", f"{1 - 3 / math.sqrt(k):.4f}", *means]


def order_rows(k: int = 1000) -> Iterator[list[str]]:
    values = np.random.default_rng(0).exponential(size=20 * k)
    for name, order in [
        ("Random", values),
        ("Rising", np.sort(values)),
        ("Falling", -np.sort(-values)),
    ]:
        found = fed(core.ApproximateSelect(20 * k, k, 0), order).result().value
        exact = fed(core.ExactSelect(20 * k, k, 0), order).result()
        rank = f"{(values >= found).sum():,}"
        yield [name, f"{shares(order, k, 0)[0]:.2f}", rank, "Right" if exact else "Fails"]


def main() -> None:
    header = ["k", "Rank error / sqrt(k)", "Bytes", f"Exact, of {RUNS}", "Bytes"]
    print_table(header, [selection_row(k) for k in SIZES])
    header = ["k", "1 - 3 / sqrt(k)", "Uniform", "Pareto(1.5)", "k ones"]
    print_table(header, [secretary_row(k) for k in SIZES])
    print_table(["Order", "Secretary's share", "Rank found", "ExactSelect"], list(order_rows()))


if __name__ == "__main__":
    main()

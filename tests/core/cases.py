"""Each summary with a stream to feed it and a way to check it. The laws run over all of them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from beamsketch import core


def zipf_keys(rng, size):
    """The same skew for every seed, over different keys, so that the hashes differ."""
    return (rng.zipf(1.2, size) % 100_000 + rng.integers(2**40)).tolist()


def totals(items, weights):
    exact = Counter()
    for item, weight in zip(items, weights, strict=True):
        exact[item] += weight
    return exact


def ask_distinct(summary, items, weights, rng):
    return [(summary.estimate(), len(set(items)))]


def ask_weights(summary, items, weights, rng):
    exact = totals(items, weights)
    keys = rng.choice(list(exact), 5).tolist()
    return [(summary.estimate(key), exact[key]) for key in keys]


def ask_ranks(summary, items, weights, rng):
    x, q = rng.choice(items), rng.uniform(0.1, 0.9)
    return [
        (summary.rank(x), np.mean(np.array(items) <= x)),
        (summary.quantile(q), np.quantile(items, q, method="inverted_cdf")),
    ]


def ask_sample(summary, items, weights, rng):
    assert not Counter(summary.items()) - Counter(items)
    assert len(summary.items()) == min(summary.k, len(items))
    return [(core.Estimate.exact(summary.count), len(items))]


@dataclass(frozen=True)
class Case:
    name: str
    make: Callable  # Small enough to be approximate on `stream`.
    mismatched: Callable
    parameter: str
    ask: Callable  # Gives (estimate, truth) pairs.
    size: Callable  # A total that a summary of [1] and [2] has as 2.
    weighted: bool = False
    numeric: bool = False
    order_free: bool = False  # Any order or split gives the same bytes.

    def stream(self, rng, size=3000):
        items = rng.uniform(size=size).tolist() if self.numeric else zipf_keys(rng, size)
        return items, rng.integers(1, 9, size).tolist() if self.weighted else [1] * size

    def of(self, items, weights=None):
        summary = self.make()
        if self.weighted:
            summary.update_many(items, weights)
        else:
            summary.update_many(items)
        return summary


def total_weight(summary):
    return summary.total_weight


CASES = [
    Case(
        "HyperLogLog",
        lambda: core.HyperLogLog(8),
        lambda: core.HyperLogLog(9),
        "precision",
        ask_distinct,
        lambda summary: summary.estimate().value,
        order_free=True,
    ),
    Case(
        "CountMin",
        lambda: core.CountMin(128, 4),
        lambda: core.CountMin(128, 4, seed=1),
        "seed",
        ask_weights,
        total_weight,
        weighted=True,
        order_free=True,
    ),
    Case(
        "CountSketch",
        lambda: core.CountSketch(128, 5),
        lambda: core.CountSketch(64, 5),
        "width",
        ask_weights,
        total_weight,
        weighted=True,
        order_free=True,
    ),
    Case(
        "FrequentItems",
        lambda: core.FrequentItems(64),
        lambda: core.FrequentItems(32),
        "capacity",
        ask_weights,
        total_weight,
        weighted=True,
    ),
    Case(
        "KLL",
        lambda: core.KLL(40),
        lambda: core.KLL(50),
        "k",
        ask_ranks,
        lambda summary: summary.count,
        numeric=True,
    ),
    Case(
        "Reservoir",
        lambda: core.Reservoir(20, seed=7),
        lambda: core.Reservoir(21),
        "k",
        ask_sample,
        lambda summary: summary.count,
    ),
]

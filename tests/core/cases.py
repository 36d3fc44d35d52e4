"""Each summary with a stream to feed it and a way to check it. The laws run over all of them."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from beamsketch import core
from tests.support import exact_quantile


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


def ask_overlaps(summary, items, weights, rng):
    other = summary.empty()
    other.update_many(others := [*items[:1500], *range(-items[0] - 500, -items[0])])
    ours, theirs = set(items), set(others)
    return [
        (summary.estimate(), len(ours)),
        ((summary & other).estimate(), len(ours & theirs)),
        ((summary - other).estimate(), len(ours - theirs)),
        ((summary | other).estimate(), len(ours | theirs)),
        (summary.jaccard(other), len(ours & theirs) / len(ours | theirs)),
    ]


def ask_members(summary, items, weights, rng):
    assert summary.contains_many(items[:9]).all()
    return ask_distinct(summary, items, weights, rng)


def ask_weights(summary, items, weights, rng):
    exact = totals(items, weights)
    keys = rng.choice(list(exact), 5).tolist()
    return [(summary.estimate(key), exact[key]) for key in keys]


def ask_ranks(summary, items, weights, rng):
    x, q = rng.choice(items), rng.uniform(0.1, 0.9)
    return [
        (summary.rank(x), np.average(np.array(items) <= x, weights=weights)),
        (summary.quantile(q), exact_quantile(np.repeat(items, weights), q)),
    ]


def ask_sample(summary, items, weights, rng):
    assert not Counter(summary.items()) - Counter(items)
    assert len(summary.items()) == min(summary.k, len(items))
    return [(core.Estimate.exact(summary.count), len(items))]


def ask_recovery(summary, items, weights, rng):
    assert not summary.can_recover or summary.recover() == totals(items, weights)
    return [(core.Estimate.exact(summary.total_weight), sum(weights))]


def ask_key_sample(summary, items, weights, rng):
    return [(summary.distinct(), len(set(items)))]


def ask_sums(summary, items, weights, rng):
    frequencies = np.array(list(totals(items, weights).values()), float)
    shares = frequencies / frequencies.sum()
    return [
        (summary.distinct(), len(frequencies)),
        (summary.mean(-1), 1 / np.mean(1 / frequencies)),
        (summary.sum(math.sqrt), np.sqrt(frequencies).sum()),
        (summary.entropy(), -shares @ np.log2(shares)),
    ]


def ask_distance(summary, items, weights, rng):
    others = items[::2]
    other, exact = summary.empty(), totals(items, weights)
    other.update_many(others, [8] * len(others))
    exact.subtract(totals(others, [8] * len(others)))
    return [(summary.distance(other), sum(map(abs, exact.values())))]


def ask_residues(summary, items, weights, rng):
    exact = sum(weight % 3 for weight in totals(items, weights).values())
    return [(summary.sum(lambda weight: weight % 3), exact)]


def is_odd(item):
    return item % 2


def ask_subset_sum(summary, items, weights, rng):
    exact = sum(weight for item, weight in zip(items, weights, strict=True) if is_odd(item))
    return [(summary.subset_sum(is_odd), exact)]


def ask_subset_count(summary, items, weights, rng):
    return [(summary.subset_count(is_odd), sum(map(is_odd, items)))]


def ask_records(summary, items, weights, rng):
    return ask_subset_count(summary, set(items), weights, rng)


@dataclass(frozen=True)
class Case:
    name: str
    make: Callable  # Small enough to be approximate on `stream`.
    mismatched: Callable
    parameter: str
    ask: Callable  # Gives (estimate, truth) pairs.
    size: Callable  # A total that a summary of [1] and [2] has as 2.
    weighted: bool = False
    takes: str = "keys"  # Or "numbers", or "anything".
    order_free: bool = False  # Any order or split gives the same bytes.
    random: bool = False  # It draws numbers, so `make` takes a seed and threads cannot share it.
    counts: bool = True  # `size` is exact, and counts repeats.
    weight_of: Callable | None = None  # One key's weight, while that is exact.
    slack: float = 4.5  # The widest bounds, over the 95th percentile of the error. Ideally 2.

    @property
    def numeric(self):
        return self.takes == "numbers"

    def stream(self, rng, size=3000):
        items = rng.uniform(size=size).tolist() if self.numeric else zipf_keys(rng, size)
        return items, rng.integers(1, 9, size).tolist() if self.weighted else [1] * size

    def of(self, items, weights=None, rng=None):
        summary = self.make(int(rng.integers(2**60))) if rng and self.random else self.make()
        if self.weighted:
            summary.update_many(items, weights)
        else:
            summary.update_many(items)
        return summary


def total_weight(summary):
    return summary.total_weight


def count(summary):
    return summary.count


def estimated(summary, key):
    return summary.estimate(key).value


def listed(summary, key):
    return dict(summary.items())[key]


def linear(make, mismatched, parameter, ask, **traits):
    traits = {"weighted": True, "order_free": True, "weight_of": estimated, **traits}
    return Case(type(make()).__name__, make, mismatched, parameter, ask, total_weight, **traits)


CASES = [
    Case(
        "HyperLogLog",
        lambda: core.HyperLogLog(8),
        lambda: core.HyperLogLog(9),
        "precision",
        ask_distinct,
        lambda summary: summary.estimate().value,
        order_free=True,
        counts=False,
    ),
    *(
        Case(
            type(make()).__name__,
            make,
            mismatched,
            parameter,
            ask,
            lambda summary: getattr(summary, "pairs", summary.estimate)().value,
            order_free=True,
            counts=False,
        )
        for make, mismatched, parameter, ask in [
            (
                lambda: core.ThetaSketch(64),
                lambda: core.ThetaSketch(64, "utf16"),
                "hashing",
                ask_overlaps,
            ),
            (lambda: core.BloomFilter(1000), lambda: core.BloomFilter(9), "capacity", ask_members),
            (
                lambda: core.DistinctByKey(64),
                lambda: core.DistinctByKey(65),
                "size",
                lambda summary, items, *_: [(summary.pairs(), len(set(items)))],
            ),
        ]
    ),
    linear(lambda: core.CountMin(128, 4), lambda: core.CountMin(128, 4, 1), "seed", ask_weights),
    linear(lambda: core.CountSketch(128, 5), lambda: core.CountSketch(64, 5), "width", ask_weights),
    linear(
        lambda: core.SparseRecovery(64),
        lambda: core.SparseRecovery(65),
        "capacity",
        ask_recovery,
        weight_of=lambda summary, key: summary.recover()[key],
    ),
    linear(
        lambda: core.SurvivorSample(40),
        lambda: core.SurvivorSample(41),
        "k",
        ask_key_sample,
        weight_of=listed,
    ),
    linear(
        lambda: core.KeySample(40),
        lambda: core.KeySample(41),
        "k",
        ask_key_sample,
        weight_of=listed,
    ),
    linear(
        lambda: core.UniversalSketch(200),
        lambda: core.UniversalSketch(9),
        "size",
        ask_sums,
        slack=9,  # For entropy, the errors of all the heavy keys are added up.
    ),
    linear(lambda: core.HeavyKeys(200), lambda: core.HeavyKeys(200, 1), "seed", ask_weights),
    linear(lambda: core.ChangeSketch(200), lambda: core.ChangeSketch(9), "size", ask_key_sample),
    linear(
        lambda: core.L1Sketch(64), lambda: core.L1Sketch(9), "size", ask_distance, weight_of=None
    ),
    linear(
        lambda: core.PeriodicSketch(3, 200),
        lambda: core.PeriodicSketch(4, 200),
        "period",
        ask_residues,
        weight_of=None,
    ),
    linear(
        lambda: core.DDSketch(0.02),
        lambda: core.DDSketch(0.01),
        "relative_error",
        ask_ranks,
        takes="numbers",
        weight_of=None,
    ),
    Case(
        "FrequentItems",
        lambda: core.FrequentItems(64),
        lambda: core.FrequentItems(32),
        "capacity",
        ask_weights,
        total_weight,
        weighted=True,
        weight_of=estimated,
    ),
    *(
        Case(
            "KLL weighted" if weighted else "KLL",
            lambda: core.KLL(40),
            lambda: core.KLL(50),
            "k",
            ask_ranks,
            count,
            weighted,
            takes="numbers",
        )
        for weighted in (False, True)
    ),
    Case(
        "Reservoir",
        lambda seed=7: core.Reservoir(20, seed),
        lambda: core.Reservoir(21),
        "k",
        ask_sample,
        count,
        takes="anything",
        random=True,
    ),
    Case(
        "WeightedReservoir",
        lambda seed=7: core.WeightedReservoir(50, seed),
        lambda: core.WeightedReservoir(21),
        "k",
        ask_subset_sum,
        total_weight,
        weighted=True,
        takes="anything",
        random=True,
    ),
    Case(
        "BernoulliSample",
        lambda seed=7: core.BernoulliSample(0.05, seed),
        lambda: core.BernoulliSample(0.5),
        "rate",
        ask_subset_count,
        count,
        takes="anything",
        random=True,
    ),
    Case(
        "ReproducibleSample",
        lambda: core.ReproducibleSample(50),
        lambda: core.ReproducibleSample(50, seed=1),
        "seed",
        ask_records,
        lambda summary: summary.subset_count().value,
        order_free=True,
        counts=False,
    ),
    Case(
        "MorrisCounter",
        lambda seed=7: core.MorrisCounter(0.002, seed),
        lambda: core.MorrisCounter(0.1),
        "relative_error",
        lambda summary, items, weights, rng: [(summary.estimate(), len(items))],
        lambda summary: round(summary.estimate().value),
        takes="anything",
        random=True,
        counts=False,
    ),
    Case(
        "MedianOfMeans",
        lambda seed=7: core.MedianOfMeans(5, seed),
        lambda: core.MedianOfMeans(7),
        "groups",
        lambda summary, items, weights, rng: [(summary.estimate(), 0.5)],
        count,
        takes="numbers",
        random=True,
        slack=7,  # Chebyshev's bounds must hold for any tails.
    ),
]

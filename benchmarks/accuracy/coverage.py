"""How often each bound holds the truth, on each kind of stream, after 1 and 1,000 merges."""

import argparse
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import stats

from beamsketch import core
from benchmarks.accuracy.data import KINDS, Stream, stream
from benchmarks.measure import fed, print_table

MERGES = (1, 1000)
_FALSE_ALARM = 1e-4
_NOT_MONOTONE: dict[str, Callable[[float], float]] = {
    "f where 10 divides it": lambda f: f * (f % 10 == 0),
    "f (1 + sin f)": lambda f: f * (1 + math.sin(f)),
    "f / (100 + f²)": lambda f: f / (100 + f * f),
}

_Rng = np.random.Generator
_Checks = Iterator[tuple[str, core.Estimate, float]]


@dataclass(frozen=True)
class Subject:
    make: Callable[[int], Any]  # From a seed.
    batch: Callable[[Stream], tuple[np.ndarray, ...]]
    ask: Callable[[Any, Stream, _Rng], _Checks]
    is_order_free: bool = True  # Any split gives the same bytes, which the first seeds check.
    is_random: bool = False  # Each part needs a seed of its own.

    def built(self, parts: list[Stream], seed: int) -> Any:
        """Merged in a random tree."""
        seeds = (seed * 2000 + number if self.is_random else seed for number in range(len(parts)))
        found = [fed(self.make(own), *self.batch(x)) for own, x in zip(seeds, parts, strict=True)]
        for draw in np.random.default_rng(seed).uniform(size=len(parts) - 1).tolist():
            place = int(draw * (len(found) - 1))
            found[place].merge(found.pop(place + 1))
        return found[0]


def keys(data: Stream) -> tuple[np.ndarray]:
    return (data.keys,)


def values(data: Stream) -> tuple[np.ndarray]:
    return (data.values,)


def weighted(data: Stream) -> tuple[np.ndarray, np.ndarray]:
    return data.values, data.weights


def distinct(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    found = summary.estimate() if isinstance(summary, core.HyperLogLog) else summary.distinct()
    yield "distinct", found, len(data.counts)


def overlaps(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    """The other set has as many keys, of which a half or a few are shared."""
    ours = np.array(list(data.counts))
    yield "distinct", summary.estimate(), len(ours)
    for name, shared in [("a half", len(ours) // 2), ("a thousandth", len(ours) // 1000)]:
        other = fed(summary.empty(), np.r_[ours[:shared], -1 - ours[shared:]])
        yield f"intersection of {name}", (summary & other).estimate(), shared
        yield f"Jaccard of {name}", summary.jaccard(other), shared / (2 * len(ours) - shared)
    yield "difference", (summary - other).estimate(), len(ours) - shared
    yield "union", (summary | other).estimate(), 2 * len(ours) - shared


def members(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    yield "distinct", summary.estimate(), len(data.counts)


def pairs(data: Stream) -> tuple[Any]:
    """Each key comes with one of a thousand values."""
    values = (data.values * 1e6 % 997).astype(np.int64)
    return (pa.StructArray.from_arrays([data.keys, values], ["key", "value"]),)


def top_distinct(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    values = pairs(data)[0].field("value").to_numpy()
    key, listed = int(rng.choice(data.keys)), summary.top(10)
    yield "estimate", summary.estimate(key), len(np.unique(values[data.keys == key]))
    for name, (key, found) in [("the first", listed[0]), ("the tenth", listed[-1])]:
        yield f"top, {name}", found, len(np.unique(values[data.keys == key]))


def one_key(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    key = int(rng.choice(data.keys))
    yield "estimate", summary.estimate(key), data.counts[key]


def two_streams(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    """The other stream is a random third of this one, twice over."""
    yield from one_key(summary, data, rng)
    ours, theirs = data.frequencies, 2.0 * rng.binomial(data.frequencies.astype(int), 1 / 3)
    other = fed(summary.empty(), list(data.counts), theirs)
    yield "inner_product", summary.inner_product(other), ours @ theirs
    if hasattr(summary, "distance"):
        yield "distance", summary.distance(other), np.linalg.norm(ours - theirs)
    if hasattr(summary, "second_moment"):
        yield "second_moment", summary.second_moment(), ours @ ours
    if hasattr(summary, "cosine"):
        yield "distance, L1", summary.distance(other, 1), np.abs(ours - theirs).sum()
        norms = np.linalg.norm(ours) * np.linalg.norm(theirs)
        yield "cosine", summary.cosine(other), ours @ theirs / norms


def sums(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    exact = data.frequencies
    yield "distinct", summary.distinct(), len(exact)
    yield "singletons", summary.singletons(), (exact == 1).sum()
    yield "sum of roots", summary.sum(math.sqrt), np.sqrt(exact).sum()
    yield "moment 2", summary.moment(2), exact @ exact
    yield "harmonic mean", summary.mean(-1), stats.hmean(exact)
    yield "geometric mean", summary.mean(0), stats.gmean(exact)
    yield "entropy", summary.entropy(), stats.entropy(exact, base=2)
    for name, g in _NOT_MONOTONE.items():
        yield f"sum of {name}", summary.sum(g), sum(map(g, exact.tolist()))
    # A peak at just the largest frequency, which the sketch knows only roughly.
    most = exact.max()
    yield "sum of one peak", summary.sum(lambda f: f * (f == most)), exact[exact == most].sum()
    yield from two_streams(summary, data, rng)


def l1_distance(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    theirs = 2.0 * rng.binomial(data.frequencies.astype(int), 1 / 3)
    other = fed(summary.empty(), list(data.counts), theirs)
    yield "distance", summary.distance(other), np.abs(data.frequencies - theirs).sum()


def top_key(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    yield from one_key(summary, data, rng)
    if listed := summary.top(20):
        key, weight = listed[rng.integers(len(listed))]
        yield "top", weight, data.counts[key]


def odd_keys(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    yield "distinct", summary.distinct(), (data.frequencies % 2).sum()


def ranks(summary: Any, data: Stream, rng: _Rng, by_weight: bool = False) -> _Checks:
    order = np.argsort(data.values)
    ordered = data.values[order]
    totals = np.cumsum(data.weights[order] if by_weight else np.ones(len(order)))

    def weight_to(x: Any) -> Any:
        return np.append(0, totals)[np.searchsorted(ordered, x, "right")]

    for name, q in [("quantile", rng.uniform(0.05, 0.95)), ("quantile 0.99", 0.99)]:
        yield name, summary.quantile(q), ordered[np.searchsorted(totals, q * totals[-1])]
    low, high = np.sort(rng.choice(np.unique(ordered), 2, replace=False))
    yield "rank", summary.rank(low), weight_to(low) / totals[-1]
    if hasattr(summary, "histogram"):
        yield "histogram", summary.histogram([low, high])[1], weight_to(high) - weight_to(low)
        points = np.sort(rng.choice(ordered, 300))
        grid = np.append(ordered, points)
        gaps = weight_to(grid) / totals[-1] - np.searchsorted(points, grid, "right") / 300
        yield "ks_distance", summary.ks_distance(fed(core.KLL(), points)), np.abs(gaps).max()


def subsets(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    for name, share in [("half", 0.5), ("the top 2%", 0.98)]:
        cut = float(np.quantile(data.values, share))
        chosen = data.values > cut
        if hasattr(summary, "subset_sum"):
            yield (
                f"subset_sum of {name}",
                summary.subset_sum(cut.__lt__),
                data.weights[chosen].sum(),
            )
        else:
            yield f"subset_count of {name}", summary.subset_count(cut.__lt__), chosen.sum()
    if hasattr(summary, "sum"):
        yield "sum", summary.sum(), data.values.sum()


def records(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    odd = sum(key % 2 for key in data.counts)
    yield "subset_count", summary.subset_count(lambda key: key % 2), odd


def keys_by_weight(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    """A stable sample does not merge, so it steps on exact weights that were merged."""
    sampler = core.StablePPS(256, max_changes=100, seed=int(rng.integers(2**60)))
    sampler.step(dict(zip(data.counts, rng.permutation(data.frequencies), strict=True)))
    odd = sum(weight for key, weight in data.counts.items() if key % 2)
    yield "subset_sum", sampler.step(summary).subset_sum(lambda key: key % 2), odd


def count(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    yield "estimate", summary.estimate(), len(data.keys)


def mean(summary: Any, data: Stream, rng: _Rng) -> _Checks:
    yield "estimate", summary.estimate(), data.values.mean()


_BY_WEIGHT = partial(ranks, by_weight=True)
SUBJECTS = {
    "HyperLogLog(10)": Subject(lambda seed: core.HyperLogLog(10), keys, distinct),
    "ThetaSketch(1024)": Subject(lambda seed: core.ThetaSketch(1024), keys, overlaps),
    "BloomFilter(20000)": Subject(lambda seed: core.BloomFilter(20_000), keys, members),
    "DistinctByKey(4096)": Subject(lambda seed: core.DistinctByKey(4096), pairs, top_distinct),
    "CountMin(512, 5)": Subject(partial(core.CountMin, 512, 5), keys, two_streams),
    "CountSketch(512, 5)": Subject(partial(core.CountSketch, 512, 5), keys, two_streams),
    "FrequentItems(256)": Subject(lambda seed: core.FrequentItems(256), keys, top_key, False),
    "UniversalSketch(1024)": Subject(partial(core.UniversalSketch, 1024), keys, sums),
    "L1Sketch(256)": Subject(partial(core.L1Sketch, 256), keys, l1_distance),
    "HeavyKeys(1024)": Subject(partial(core.HeavyKeys, 1024), keys, top_key),
    "PeriodicSketch(2, 512)": Subject(partial(core.PeriodicSketch, 2, 512), keys, odd_keys),
    "SurvivorSample(256)": Subject(partial(core.SurvivorSample, 256), keys, distinct),
    "KeySample(256)": Subject(partial(core.KeySample, 256), keys, distinct),
    "KLL(200)": Subject(partial(core.KLL, 200), values, ranks, False),
    "KLL(200), weighted": Subject(partial(core.KLL, 200), weighted, _BY_WEIGHT, False),
    "DDSketch(0.01)": Subject(lambda seed: core.DDSketch(), weighted, _BY_WEIGHT),
    "Reservoir(256)": Subject(partial(core.Reservoir, 256), values, ranks, False, True),
    "WeightedReservoir(256)": Subject(
        partial(core.WeightedReservoir, 256), weighted, subsets, False, True
    ),
    "BernoulliSample(0.01)": Subject(
        partial(core.BernoulliSample, 0.01), values, subsets, False, True
    ),
    "ReproducibleSample(256)": Subject(partial(core.ReproducibleSample, 256, None), keys, records),
    "StablePPS(256)": Subject(lambda seed: core.FrequentItems(2**20), keys, keys_by_weight),
    "MorrisCounter(0.05)": Subject(partial(core.MorrisCounter, 0.05), values, count, False, True),
    "MedianOfMeans(9)": Subject(partial(core.MedianOfMeans, 9), values, mean, False, True),
}


def holds(found: core.Estimate, truth: float) -> bool:
    rounding = 1e-9 * abs(truth)
    return bool(found.lower - rounding <= truth <= found.upper + rounding)


def trial(names: list[str], kind: str, seed: int) -> list[tuple[tuple[Any, ...], bool, float]]:
    data, results = stream(kind, seed), []
    splits = {merges: data.parts(merges + 1) for merges in MERGES}
    for name in names:
        subject, first, checks = SUBJECTS[name], None, []
        for merges, parts in splits.items():
            if first is None or not subject.is_order_free:
                first = subject.built(parts, seed)
                checks = list(subject.ask(first, data, np.random.default_rng(seed)))
            elif seed < 3:
                np.testing.assert_equal(subject.built(parts, seed).to_bytes(), first.to_bytes())
            results += [
                ((name, question, kind, merges), holds(found, truth), found.confidence)
                for question, found, truth in checks
            ]
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--only", nargs="+", default=[""], help="the starts of sketches' names")
    given = parser.parse_args()
    names = [name for name in SUBJECTS if name.startswith(tuple(given.only))]
    hits, claims = defaultdict(list), defaultdict(lambda: 1.0)
    with ProcessPoolExecutor() as pool:
        tasks = zip(*product(KINDS, range(given.seeds)), strict=True)
        for results in pool.map(partial(trial, names), *tasks, chunksize=20):
            for key, hit, confidence in results:
                hits[key].append(hit)
                claims[key[:2]] = min(claims[key[:2]], confidence)

    def cell(*key: Any) -> str:
        if not (own := hits[key]):
            return "-"
        is_short = sum(own) < stats.binom.ppf(_FALSE_ALARM, len(own), claims[key[:2]])
        return f"{100 * np.mean(own):.1f}".removesuffix(".0") + " (short)" * int(is_short)

    rows = [
        [*bound, f"{100 * claim:g}"]
        + [" / ".join(cell(*bound, kind, merges) for merges in MERGES) for kind in KINDS]
        for bound, claim in sorted(claims.items(), key=lambda item: names.index(item[0][0]))
    ]
    print_table(["Sketch", "Bound", "Claims", *KINDS], rows)


if __name__ == "__main__":
    main()

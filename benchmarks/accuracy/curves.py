"""Plots each summary's error against its stored bytes, beside its peer's, to docs/accuracy.png.

Each is merged from four parts, as in a pipeline.
"""

import pickle
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import datasketches as theirs
import ddsketch
import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from beamsketch import core
from benchmarks.accuracy.data import Stream, stream
from benchmarks.kernels import one_by_one
from benchmarks.measure import fed
from benchmarks.storage import merged, united

SEEDS, SIZE = 40, 200_000
_RANKS = np.linspace(0.02, 0.98, 25)
_TAIL = (0.9, 0.99, 0.999, 0.9999)

_Point = tuple[int, Any]  # Stored bytes, and errors.


def ours(make: Callable[[], Any], data: Stream, *columns: str) -> Any:
    parts = [fed(make(), *(getattr(part, x) for x in columns)) for part in data.parts(4)]
    return merged(make, parts)


def peers(make: Callable[[], Any], data: Stream, column: str) -> list[Any]:
    return [one_by_one(make(), getattr(part, column).tolist()) for part in data.parts(4)]


def key_errors(estimate: Callable[[int], float], data: Stream) -> list[float]:
    heaviest = sorted(data.counts, key=data.counts.__getitem__)[-300:]
    return [(estimate(key) - data.counts[key]) / SIZE for key in heaviest]


def rank_errors(rank: Callable[[float], float], data: Stream) -> np.ndarray:
    return np.array(list(map(rank, np.quantile(data.values, _RANKS)))) - _RANKS


def tail_errors(quantile: Callable[[float], float], data: Stream) -> np.ndarray:
    return list(map(quantile, _TAIL)) / np.quantile(data.values, _TAIL, method="inverted_cdf") - 1


def subset_errors(items: Iterable[Any], data: Stream) -> np.ndarray:
    sample, edges = np.array(list(items)), np.quantile(data.values, np.linspace(0, 1, 11))
    found = np.histogram(sample[:, 0], edges, weights=sample[:, -1])[0]
    return (found - np.histogram(data.values, edges, weights=data.weights)[0]) / data.weights.sum()


def our_distinct(kind: Any, size: int, data: Stream) -> _Point:
    sketch = ours(partial(kind, size), data, "keys")
    found = sketch.estimate() if kind is core.HyperLogLog else sketch.distinct()
    return len(sketch.to_bytes()), found.value / len(data.counts) - 1


def their_distinct(size: int, data: Stream) -> _Point:
    parts = peers(partial(theirs.hll_sketch, size), data, "keys")
    sketch = united(theirs.hll_union(size), parts, theirs.HLL_4)
    return len(sketch.serialize_compact()), sketch.get_estimate() / len(data.counts) - 1


def our_keys(make: Callable[[int], Any], size: int, data: Stream) -> _Point:
    sketch = ours(partial(make, size), data, "keys")
    return len(sketch.to_bytes()), key_errors(lambda key: sketch.estimate(key).value, data)


def their_count_min(size: int, data: Stream) -> _Point:
    make = partial(theirs.count_min_sketch, 5, size)
    sketch = merged(make, peers(make, data, "keys"))
    return len(sketch.serialize()), key_errors(sketch.get_estimate, data)


def their_frequent(size: int, data: Stream) -> _Point:
    make = partial(theirs.frequent_items_sketch, size)
    sketch = merged(make, peers(make, data, "keys"))
    return len(sketch.serialize(theirs.PyLongsSerDe())), key_errors(sketch.get_estimate, data)


def our_ranks(kind: Any, size: int, data: Stream) -> _Point:
    sketch = ours(partial(kind, size), data, "values")
    if kind is core.Reservoir:
        ordered = np.sort(sketch.items())
        return len(sketch.to_bytes()), rank_errors(lambda x: np.mean(ordered <= x), data)
    return len(sketch.to_bytes()), rank_errors(lambda x: sketch.rank(x).value, data)


def their_ranks(size: int, data: Stream) -> _Point:
    make = partial(theirs.kll_doubles_sketch, size)
    sketch = merged(make, peers(make, data, "values"))
    return len(sketch.serialize()), rank_errors(sketch.get_rank, data)


def our_tail(error: float, data: Stream) -> _Point:
    sketch = ours(partial(core.DDSketch, error), data, "values")
    return len(sketch.to_bytes()), tail_errors(lambda q: sketch.quantile(q).value, data)


def their_tail(error: float, data: Stream) -> _Point:
    sketch = ddsketch.DDSketch(error)
    for value in data.values.tolist():
        sketch.add(value)
    return len(pickle.dumps(sketch)), tail_errors(sketch.get_quantile_value, data)


def our_subsets(size: int, data: Stream) -> _Point:
    sample = ours(partial(core.WeightedReservoir, size), data, "values", "weights")
    return len(sample.to_bytes()), subset_errors(sample.items(), data)


def their_subsets(size: int, data: Stream) -> _Point:
    parts = [theirs.var_opt_sketch(size) for _ in range(4)]
    for sketch, part in zip(parts, data.parts(4), strict=True):
        for value, weight in zip(part.values.tolist(), part.weights.tolist(), strict=True):
            sketch.update(value, weight)
    sample = united(theirs.var_opt_union(size), parts)
    return len(sample.serialize(theirs.PyDoublesSerDe())), subset_errors(sample, data)


def our_sum(name: str, size: int, data: Stream) -> _Point:
    sketch = ours(partial(core.UniversalSketch, size), data, "keys")
    if name == "entropy":
        found, exact = sketch.entropy(), stats.entropy(data.frequencies, base=2)
    else:
        found, exact = sketch.mean(-1), stats.hmean(data.frequencies)
    return len(sketch.to_bytes()), found.value / exact - 1


_SIZES = (64, 256, 1024, 4096)
PANELS = {
    "Distinct keys: share of the count": {
        "HyperLogLog": (partial(our_distinct, core.HyperLogLog), (8, 10, 12, 14)),
        "datasketches HLL_4": (their_distinct, (8, 10, 12, 14)),
        "KeySample": (partial(our_distinct, core.KeySample), _SIZES),
        "UniversalSketch": (partial(our_distinct, core.UniversalSketch), _SIZES),
    },
    "The 300 heaviest keys: share of the total": {
        "FrequentItems": (partial(our_keys, core.FrequentItems), (16, 64, 128, 256)),
        "datasketches frequent items": (their_frequent, (6, 7, 8, 9, 10)),
    },
    "The same, with deletions": {
        "CountMin": (partial(our_keys, lambda width: core.CountMin(width, 5)), _SIZES),
        "datasketches CountMin": (their_count_min, _SIZES),
        "CountSketch": (partial(our_keys, lambda width: core.CountSketch(width, 5)), _SIZES),
        "HeavyKeys": (partial(our_keys, core.HeavyKeys), _SIZES[1:]),
    },
    "Ranks": {
        "KLL": (partial(our_ranks, core.KLL), (25, 100, 400, 1600)),
        "datasketches KLL": (their_ranks, (25, 100, 400, 1600)),
        "Reservoir": (partial(our_ranks, core.Reservoir), _SIZES),
    },
    "The 90th to 99.99th percentile: share of the value": {
        "DDSketch": (our_tail, (0.1, 0.03, 0.01, 0.003)),
        "ddsketch, pickled": (their_tail, (0.1, 0.03, 0.01, 0.003)),
    },
    "The weight of a tenth of the items: share of the total": {
        "WeightedReservoir": (our_subsets, _SIZES),
        "datasketches VarOpt": (their_subsets, _SIZES),
    },
    "Sums over frequencies: share of the answer": {
        f"UniversalSketch, {name}": (partial(our_sum, name), _SIZES)
        for name in ("harmonic mean", "entropy")
    },
}


def main() -> None:
    streams = [stream("Zipf", seed, SIZE) for seed in range(SEEDS)]
    figure = Figure(figsize=(11, 14), layout="constrained")
    for place, (title, lines) in enumerate(PANELS.items(), 1):
        axes = figure.add_subplot(4, 2, place, xlabel="Stored bytes", ylabel="RMS error")
        for name, (measure, sizes) in lines.items():
            trials = [zip(*(measure(size, x) for x in streams), strict=True) for size in sizes]
            points = [(np.mean(x), np.sqrt(np.mean(np.square(y)))) for x, y in trials]
            axes.loglog(
                *zip(*points, strict=True), "o--" if name[0].islower() else "o-", label=name
            )
            print(f"{name}: {', '.join(f'{y:.2g} at {x:,.0f}' for x, y in points)}")
        axes.set_title(title, fontsize=11)
        axes.grid(alpha=0.3)
        low, high = np.log10(axes.dataLim.intervalx)
        axes.set_xlim(10 ** np.floor(low - 0.2), 10 ** np.ceil(high))
        axes.legend(fontsize=9)
    figure.savefig(Path(__file__).parents[2] / "docs" / "accuracy.png", dpi=80)


if __name__ == "__main__":
    main()

"""Merging, storing and loading full summaries, against datasketches at about equal error."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import datasketches as theirs
import numpy as np

from beamsketch import core
from beamsketch.core.measures import SketchState
from benchmarks.kernels import one_by_one
from benchmarks.measure import fed, print_table, race

PARTS, PART_SIZE, TRIALS = 50, 40_000, 16
GROUPS = {10: 20_000, 1000: 1000, PART_SIZE: 100}  # By the items in each.


@dataclass(frozen=True)
class Side:
    build: Callable[[np.ndarray], Any]
    merge: Callable[[list[Any]], Any]
    store: Callable[[Any], bytes]
    load: Callable[[bytes], Any]
    errors: Callable[[Any, np.ndarray], Any]


def merged(empty: Callable[[], Any], parts: list[Any]) -> Any:
    whole = empty()
    for part in parts:
        whole.merge(part)
    return whole


def united(union: Any, parts: list[Any], *form: Any) -> Any:
    for part in parts:
        union.update(part)
    return union.get_result(*form)


def ours(prototype: core.Summary, errors: Any, batch: Any = lambda x: [x]) -> Side:
    def build(items: np.ndarray) -> Any:
        return fed(prototype.empty(), *batch(items))

    kind = type(prototype)
    return Side(build, partial(merged, prototype.empty), kind.to_bytes, core.from_bytes, errors)


def plain(kind: Any, sizes: tuple[int, ...], errors: Any, items: Any = np.ndarray.tolist) -> Side:
    empty = partial(kind, *sizes)

    def build(part: np.ndarray) -> Any:
        return one_by_one(empty(), items(part))

    return Side(build, partial(merged, empty), kind.serialize, kind.deserialize, errors)


def names(keys: np.ndarray) -> list[str]:
    return [f"user-{key}" for key in keys.tolist()]


def count_errors(estimate: Callable[[Any], float], keys: np.ndarray) -> list[float]:
    heaviest = Counter(keys.tolist()).most_common(2000)
    return [(estimate(key) - count) / len(keys) for key, count in heaviest]


def rank_errors(rank: Callable[[float], float], values: np.ndarray) -> list[float]:
    ranks = np.linspace(0.01, 0.99, 99)
    return [rank(x) - q for x, q in zip(np.quantile(values, ranks), ranks, strict=True)]


def sum_errors(items: list[Any], weights: np.ndarray) -> np.ndarray:
    sample = np.array(items)
    found = np.bincount((sample[:, 0] * 1e6).astype(int) % 10, sample[:, -1])
    return found / np.bincount((weights * 1e6).astype(int) % 10, weights) - 1


def their_sample(weights: np.ndarray) -> Any:
    sketch = theirs.var_opt_sketch(1000)
    for weight in weights.tolist():
        sketch.update(weight, weight)
    return sketch


def contests() -> Iterator[tuple[str, Callable[..., np.ndarray], Side, Side]]:
    def zipf(rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.zipf(1.2, size) % 10**6 + rng.integers(2**40)

    for name, form in [("HLL_4", theirs.HLL_4), ("HLL_8", theirs.HLL_8)]:
        yield (
            f"HyperLogLog, {name}",
            lambda rng, size: rng.integers(2**62, size=size),
            ours(core.HyperLogLog(14), lambda x, keys: x.estimate().value / len(keys) - 1),
            Side(
                lambda keys, form=form: one_by_one(theirs.hll_sketch(14, form), keys.tolist()),
                lambda parts, form=form: united(theirs.hll_union(14), parts, form),
                theirs.hll_sketch.serialize_compact,
                theirs.hll_sketch.deserialize,
                lambda x, keys: x.get_estimate() / len(keys) - 1,
            ),
        )
    yield (
        "CountMin",
        zipf,
        ours(
            core.CountMin(4096, 5),
            lambda x, keys: count_errors(lambda k: x.estimate(k).value, keys),
        ),
        plain(
            theirs.count_min_sketch, (5, 4096), lambda x, keys: count_errors(x.get_estimate, keys)
        ),
    )
    yield (
        "FrequentItems",
        zipf,
        ours(
            core.FrequentItems(3072),
            lambda x, keys: count_errors(lambda k: x.estimate(f"user-{k}").value, keys),
            lambda keys: [names(keys)],
        ),
        plain(
            theirs.frequent_strings_sketch,
            (13,),
            lambda x, keys: count_errors(lambda k: x.get_estimate(f"user-{k}"), keys),
            names,
        ),
    )
    yield (
        "KLL",
        lambda rng, size: rng.lognormal(size=size),
        ours(core.KLL(200), lambda x, values: rank_errors(lambda v: x.rank(v).value, values)),
        plain(theirs.kll_doubles_sketch, (200,), lambda x, values: rank_errors(x.get_rank, values)),
    )
    floats = theirs.PyDoublesSerDe()
    yield (
        "WeightedReservoir",
        lambda rng, size: rng.pareto(1.5, size),
        ours(core.WeightedReservoir(1000), lambda x, w: sum_errors(x.items(), w), lambda x: [x, x]),
        Side(
            their_sample,
            lambda parts: united(theirs.var_opt_union(1000), parts),
            lambda sketch: sketch.serialize(floats),
            lambda data: theirs.var_opt_sketch.deserialize(data, floats),
            lambda x, weights: sum_errors(list(x), weights),
        ),
    )


def row(name: str, stream: Callable[..., np.ndarray], *sides: Side) -> list[str]:
    errors: list[list[Any]] = [[], []]
    sizes: list[list[int]] = [[], []]
    for seed in range(TRIALS):
        items = stream(np.random.default_rng(seed), PARTS * PART_SIZE)
        parts = [list(map(side.build, np.split(items, PARTS))) for side in sides]
        for side, own, its_errors, its_sizes in zip(sides, parts, errors, sizes, strict=True):
            stored = side.store(side.merge(own))
            its_errors.append(side.errors(side.load(stored), items))
            its_sizes += [len(stored)]
    stored = [list(map(side.store, own)) for side, own in zip(sides, parts, strict=True)]
    timings = [
        race(*(partial(side.merge, x) for side, x in zip(sides, parts, strict=True)), rounds=31),
        race(
            *(partial(each, side.store, x) for side, x in zip(sides, parts, strict=True)), rounds=31
        ),
        race(
            *(partial(each, side.load, x) for side, x in zip(sides, stored, strict=True)), rounds=31
        ),
    ]
    seconds = np.array([[x for x, _ in pair] for pair in timings]) * 1e6 / PARTS
    return [
        name,
        *(f"{x:.1f} / {y:.1f}" for x, y in [*seconds, seconds.sum(axis=0)]),
        " / ".join(f"{np.mean(own):,.0f}" for own in sizes),
        " / ".join(f"{100 * np.sqrt(np.mean(np.square(own))):.2g}%" for own in errors),
    ]


def rows_of_groups(name: str, stream: Callable[..., np.ndarray], *sides: Side) -> Iterator[list]:
    """Ours takes all the groups in one call, as it does in a pipeline. Both keep what they make."""
    own, peer = sides
    for size, count in GROUPS.items():
        parts = np.split(stream(np.random.default_rng(0), size * count), count)
        sketches, their_sketches = (list(map(side.build, parts)) for side in sides)
        stored, their_stored = list(map(own.store, sketches)), list(map(peer.store, their_sketches))
        load = partial(loaded, sketches[0], stored)
        np.testing.assert_equal((state := load()).serialize(), stored)
        timings = [
            race(state.serialize, partial(mapped, peer.store, their_sketches), rounds=15),
            race(load, partial(mapped, peer.load, their_stored), rounds=15),
        ]
        cells = [" / ".join(f"{x * 1e6 / count:.2f}" for x, _ in pair) for pair in timings]
        yield [name, f"{size:,}", *cells]


def loaded(prototype: core.Summary, stored: list[bytes]) -> SketchState:
    state = SketchState(type(prototype), tuple(prototype.parameters.values()), weighted=False)
    state.resize(len(stored))
    state.merge(np.arange(len(stored)), stored)
    return state


def mapped(function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    return list(map(function, items))


def each(function: Callable[[Any], Any], items: list[Any]) -> None:
    for item in items:
        function(item)


def main() -> None:
    header = ["Ours / theirs", "Merge, µs", "Store, µs", "Load, µs", "All three", "Bytes", "Error"]
    print_table(header, [row(*contest) for contest in contests()])
    chosen = [x for x in contests() if x[0] in ("HyperLogLog, HLL_4", "KLL")]
    header = ["Ours / theirs", "Items in a group", "Store, µs", "Load, µs"]
    print_table(header, [row for contest in chosen for row in rows_of_groups(*contest)])


if __name__ == "__main__":
    main()

"""Times ThetaSketch beside the datasketches package, and measures `top_distinct` on page views."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import datasketches
import numpy as np
import pyarrow as pa

from beamsketch import core
from benchmarks.events import labels
from benchmarks.measure import fed, print_table, race

COUNT = 1_000_000
_REPEATS = 200


def their_sketch(keys: list[Any]) -> Any:
    sketch = datasketches.update_theta_sketch(12)
    for key in keys:
        sketch.update(key)
    return sketch


def their_result(operation: Any, first: Any, second: Any) -> Any:
    result = operation()
    result.update(first)
    result.update(second)
    return result.get_result()


def compared(
    name: str, ours: Callable[[], Any], theirs: Callable[[], Any], items: int
) -> list[str]:
    (own, _), (other, _) = race(ours, theirs)
    return [name, *(f"{1e9 * x / items:,.1f}" for x in (own, other)), f"{other / own:.1f}x"]


def repeated(call: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    return lambda: [call(*arguments) for _ in range(_REPEATS)]


def speed() -> list[list[str]]:
    zipf, rows = np.random.default_rng(0).zipf(1.2, COUNT) % 2**30, []
    for name, keys in [("Arrow strings", labels("user-", zipf)), ("Arrow int64", pa.array(zipf))]:
        listed = keys.to_pylist()
        ours = partial(lambda own: fed(core.ThetaSketch(), own).estimate(), keys)
        rows.append(compared(f"An update, {name}", ours, partial(their_sketch, listed), COUNT))
    for size in (100, 100_000):
        sets = [list(range(start, start + size)) for start in (0, size // 2)]
        own = [fed(core.ThetaSketch(), keys) for keys in sets]
        other = [datasketches.compact_theta_sketch.deserialize(x.to_datasketches()) for x in own]
        for name, combine, theirs in [
            ("Union", operator.or_, partial(their_result, partial(datasketches.theta_union, 12))),
            ("Intersection", operator.and_, partial(their_result, datasketches.theta_intersection)),
            ("Difference", operator.sub, datasketches.theta_a_not_b().compute),
        ]:
            if combine(*own).estimate().value != round(theirs(*other).get_estimate()):
                raise SystemExit(f"The two answers to the {name.lower()} differ.")
            calls = repeated(combine, *own), repeated(theirs, *other)
            rows.append(compared(f"{name}, sets of {size:,}", *calls, _REPEATS))
    return rows


def pages() -> list[list[str]]:
    """A million views of Zipf(1.2) pages by 200,000 visitors, over 20 seeds."""
    results: dict[int, list[tuple[float, ...]]] = {size: [] for size in (4096, 32_768, 262_144)}
    for seed in range(20):
        rng = np.random.default_rng(seed)
        page, visitor = rng.zipf(1.2, COUNT) % 2**30, rng.integers(0, 200_000, COUNT)
        keys, counts = np.unique(np.unique(page << 20 | visitor) >> 20, return_counts=True)
        exact = dict(zip(keys.tolist(), counts.tolist(), strict=True))
        best = set(keys[counts.argsort()[-10:]].tolist())
        pairs = pa.StructArray.from_arrays([page, visitor + (seed << 32)], ["page", "visitor"])
        for size, own in results.items():
            top = (sketch := fed(core.DistinctByKey(size), pairs)).top(10)
            error = np.mean([abs(x.value / exact[key] - 1) for key, x in top])
            held = np.mean([exact[key] in x for key, x in top])
            own.append((len(sketch.to_bytes()), len(best & dict(top).keys()), error, held))
    means = {size: np.mean(own, axis=0) for size, own in results.items()}
    return [
        [f"{size:,}", f"{stored:,.0f}", f"{right:.1f}", f"{error:.1%}", f"{held:.1%}"]
        for size, (stored, right, error, held) in means.items()
    ]


if __name__ == "__main__":
    print_table(["Work", "Ours, ns", "Theirs, ns", "Speed-up"], speed())
    print_table(["Size", "Bytes", "Top 10 right", "Mean error", "Bounds held"], pages())

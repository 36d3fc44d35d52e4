"""Measures `memory`, `target_changes` and the default settings of stable top-k.

    python -m benchmarks.stable_memory streams build/data   # see public_streams.py for the data
    python -m benchmarks.stable_memory bursts
    python -m benchmarks.stable_memory speed

docs/stable-results.md has the method and the results.
"""

import argparse
import math
import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beamsketch import core
from beamsketch.core.steps.stable_top import StableTopStep, default_settings
from benchmarks.public_streams import Stream, streams

MEMORY = 16
SHARES = (0.25, 0.1)


class Outcome(NamedTuple):
    """Replacements, and the weight given up against each window's true top k, over a stream."""

    changes: int
    loss: float


def outcome_of(selections: Iterable[core.Selection]) -> Outcome:
    chosen = list(selections)
    return Outcome(sum(len(x.left) for x in chosen), sum(x.fit_given_up for x in chosen))


def summary_of(weights: dict[int, float]) -> core.FrequentItems:
    summary = core.FrequentItems(len(weights) + 1)
    summary.update_many(list(weights), list(weights.values()))
    return summary


def loss_at(run: Callable[[float], Outcome], low: float, high: float, changes: float) -> float:
    """What a method loses at this many changes, given a range for a setting that lowers them.

    Close settings give runs that differ by chance. So it finds the setting by bisection, and
    fits a line through seven runs around it. The loss is infinite if the changes are out of reach.
    """
    if run(high).changes > changes:
        return math.inf
    for _ in range(8):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if run(middle).changes > changes else (low, middle)
    nearby = np.array([run(high * factor) for factor in np.geomspace(0.87, 1.15, 7)])
    counts, losses = nearby.T
    if counts.min() == counts.max():
        return float(losses.mean())
    return float(np.polyval(np.polyfit(counts, losses, 1), changes))


def measure(stream: Stream, k: int) -> list[float]:
    """The columns of `COLUMNS` for one stream."""
    summaries = [summary_of(weights) for weights in stream.windows]

    @cache
    def stable(**settings: float | None) -> Outcome:
        step = StableTopStep(k, **settings)
        state = step.start()
        return outcome_of(step.apply(state, summary, None, None) for summary in summaries)

    @cache
    def ewma(extra_memory: float) -> Outcome:
        return outcome_of(map(core.EwmaTopK(k, 1 + extra_memory).step, summaries))

    heaviest = statistics.mean(max(weights.values()) for weights in stream.windows)

    def priced(changes: float, memory: float | None) -> float:
        def run(price: float) -> Outcome:
            return stable(price=price, memory=memory)

        return loss_at(run, heaviest / 1000, heaviest * 30, changes)

    plain = stable(price=0).changes
    forecast, landed, steered = [], [], []
    for share in SHARES:
        changes = share * plain
        baseline = min(priced(changes, None), loss_at(ewma, 0.05, 3000, changes))
        forecast.append(priced(changes, MEMORY) / baseline)
        found = stable(target_changes=changes / len(summaries), memory=MEMORY)
        landed.append(found.changes / changes)
        steered.append(found.loss / priced(found.changes, MEMORY))
    return [*forecast, *landed, *steered, stable(**default_settings(k)).changes / plain]


COLUMNS = ["Memory, 1/4", "1/10", "Landed, 1/4", "1/10", "Steered, 1/4", "1/10", "Default"]


def print_table(title: str, measured: Iterable[Stream], k: int) -> None:
    def print_row(*cells: str) -> None:
        print("|", " | ".join(cells), "|", flush=True)

    print_row(title, "Windows", *COLUMNS)
    print_row(*["---"] * (2 + len(COLUMNS)))
    rows = []
    for stream in measured:
        rows.append(measure(stream, k))
        print_row(stream.name, f"{len(stream.windows):,}", *(f"{x:.2f}" for x in rows[-1]))
    means = [
        f"{statistics.geometric_mean(column):.3f}" if min(column) > 0 else ""
        for column in zip(*rows, strict=True)
    ]
    print_row("Geometric mean", "", *means)
    print()


def bursty_streams(seed: int = 2016, length: int = 600) -> Iterator[Stream]:
    """Poisson counts of 200 keys whose rates drift, with traffic that comes in bursts."""
    rng, times = np.random.default_rng(seed), np.arange(length)
    volumes = {
        "20 times the traffic in 6 windows of 24": np.where(times % 24 >= 18, 20, 1),
        "50 times in 15 windows of 100": np.where(times % 100 >= 85, 50, 1),
        "30 times in random runs of 5": np.repeat(rng.choice([1] * 7 + [30], length // 5), 5),
    }
    for name, volume in volumes.items():
        drift, windows = np.zeros(200), []
        for factor in volume:
            drift = 0.95 * drift + 0.15 * rng.normal(size=200)
            counts = rng.poisson(20 * factor * np.exp(drift) / np.sqrt(np.arange(1, 201)))
            windows.append({key: int(count) for key, count in enumerate(counts) if count})
        yield Stream(name, False, windows)


def print_speed(k: int) -> None:
    settings = {
        "`price=2`": {"price": 2},
        "`target_changes=1`": {"target_changes": 1},
        "`price=2, memory=16`": {"price": 2, "memory": MEMORY},
        "`memory=16`": default_settings(k),
    }
    sizes, rng = (5, 20, 1000), np.random.default_rng(0)
    print("| Microseconds a window |", " | ".join(f"{size:,} keys" for size in sizes), "|")
    print("| --- " * (1 + len(sizes)) + "|")
    inputs = [
        [summary_of(dict(enumerate(1 + rng.poisson(rates)))) for _ in range(300)]
        for rates in (50 / np.sqrt(np.arange(1, size + 1)) for size in sizes)
    ]
    for name, arguments in settings.items():
        step = StableTopStep(k, **arguments)
        times = [min(seconds_per_step(step, summaries) for _ in range(9)) for summaries in inputs]
        print(f"| {name} |", " | ".join(f"{1e6 * seconds:.0f}" for seconds in times), "|")


def seconds_per_step(step: StableTopStep, summaries: list[core.FrequentItems]) -> float:
    state, began = step.start(), time.process_time()
    for summary in summaries:
        step.apply(state, summary, None, None)
    return (time.process_time() - began) / len(summaries)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["streams", "bursts", "speed"])
    parser.add_argument("data", nargs="?", type=Path, default=Path("build/data"))
    parser.add_argument("--k", type=int, default=10)
    parser.add_argument("--only", choices=["tuning", "held_out"])
    arguments = parser.parse_args()
    if arguments.what == "speed":
        print_speed(arguments.k)
    elif arguments.what == "bursts":
        print_table("Simulated stream", bursty_streams(), arguments.k)
    else:
        loaded = list(streams(arguments.data))
        if arguments.only != "held_out":
            print_table("Tuning stream", (x for x in loaded if not x.held_out), arguments.k)
        if arguments.only != "tuning":
            print_table("Held-out stream", (x for x in loaded if x.held_out), arguments.k)


if __name__ == "__main__":
    main()

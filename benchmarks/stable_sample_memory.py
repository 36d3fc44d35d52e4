"""Measures `memory` and `target_changes` of the stable sample, on the streams of stable_memory.py.

docs/stable-results.md has the method and the results.
"""

import math
import statistics
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from beamsketch import core
from benchmarks.measure import print_table
from benchmarks.public_streams import Stream, streams
from benchmarks.stable_memory import MEMORY, bursty_streams, summary_of

SHARES = (0.5, 0.25, 0.1)
COLUMNS = ["k", "Memory, 1/2", "1/4", "1/10", "Landed, 1/4", "1/10", "Steered, 1/4", "1/10"]


def measure(stream: Stream) -> list[float]:
    summaries = [summary_of(weights) for weights in stream.windows]
    k = min(50, round(statistics.mean(map(len, stream.windows)) / 4))

    def run(sample: Any) -> tuple[float, float]:
        """The expected changes, and the sum of the windows' standard errors."""
        chosen = list(map(sample.step, summaries))
        return sum(x.expected_changes for x in chosen), sum(math.sqrt(x.variance) for x in chosen)

    plain = run(core.StablePPS(k))[0]

    def curve(sample_at: Callable[[float], Any], setting: float, most: float) -> Callable:
        """The error at any number of changes, from settings that double."""
        points = [run(sample_at(setting))]
        while points[-1][0] > 0.6 * SHARES[-1] * plain and (setting := 2 * setting) <= most:
            points.append(run(sample_at(setting)))
        logs = np.log(sorted(points)).T
        return lambda changes: math.exp(np.interp(math.log(changes), *logs, left=math.inf))

    least = statistics.median(sum(weights.values()) / k for weights in stream.windows) / 8
    paper = curve(lambda root: core.StablePPS(k, root**2), least, math.inf)
    forecast = curve(lambda root: core.StablePPS(k, root**2, memory=MEMORY), least, math.inf)
    ewma = curve(lambda extra: core.EwmaPPS(k, 1 + extra, keep_absent=True), 0.25, 1024)
    ratios = [forecast(x * plain) / min(paper(x * plain), ewma(x * plain)) for x in SHARES]
    landed, steered = [], []
    for share in SHARES[1:]:
        target = share * plain / (len(summaries) - 1)
        changes, error = run(core.StablePPS(k, target_changes=target, memory=MEMORY))
        landed.append(changes / (share * plain))
        steered.append(error / forecast(changes))
    return [k, *ratios, *landed, *steered]


def main() -> None:
    loaded = list(streams(Path(sys.argv[1] if sys.argv[1:] else "build/data")))
    for title, own in {
        "Tuning stream": [x for x in loaded if not x.held_out],
        "Held-out stream": [x for x in loaded if x.held_out],
        "Simulated stream": list(bursty_streams()),
    }.items():
        found = {stream.name: measure(stream) for stream in own}
        rows = [[name, str(k), *(f"{x:.2f}" for x in row)] for name, (k, *row) in found.items()]
        means = map(statistics.geometric_mean, list(zip(*found.values(), strict=True))[1:])
        print_table(
            [title, *COLUMNS], [*rows, ["Geometric mean", "", *(f"{x:.3f}" for x in means)]]
        )


if __name__ == "__main__":
    main()

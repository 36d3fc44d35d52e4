"""The experiment of Cohen, Cormode, Duffield and Lund, on generated flows and on the flights.

It rewrites docs/tradeoff.png.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from beamsketch.core.steps.stable_sample import exact_weights
from beamsketch.pipelines.tradeoff.chart import chart
from beamsketch.pipelines.tradeoff.findings import Findings
from beamsketch.pipelines.tradeoff.sweep import EWMA, FORECAST, PRICE, History, Point, Sweep
from benchmarks.flights import year_of_flights
from benchmarks.measure import print_table

CHART = Path(__file__).parent.parent / "docs" / "tradeoff.png"
WINDOWS, LIVE = 144, 60_000


def flows() -> History:
    """A flow has a Pareto rate and lognormal noise. Heavy flows last longer; a new one takes the
    place of each that ends. The first windows, before the mix has settled, are left out.
    """
    rng = np.random.default_rng(0)
    keys, rates, history = np.arange(LIVE), 1 + rng.pareto(1.2, LIVE), []
    for window in range(-WINDOWS, WINDOWS):
        ended = np.flatnonzero(rng.random(LIVE) < 0.48 / np.sqrt(rates))
        keys[ended] = keys.max() + 1 + np.arange(len(ended))
        rates[ended] = 1 + rng.pareto(1.2, len(ended))
        if window == 0:
            newest = keys.max()
        if window >= 0:
            history.append(exact_weights())
            history[-1].update_many(keys, rates * rng.lognormal(0, 0.7, LIVE))
    print(f"{LIVE + keys.max() - newest:,} flows\n")
    return history


def flights() -> History:
    """The miles that each aircraft flew, week by week."""
    table = pd.read_csv(year_of_flights(), parse_dates=["time_hour"]).dropna(subset="tailnum")
    history = []
    for _, week in table.groupby((table["time_hour"].dt.day_of_year - 1) // 7):
        history.append(exact_weights())
        history[-1].update_many(week["tailnum"].tolist(), week["distance"].to_numpy())
    return history


def row(name: str, sweep: Sweep, findings: Findings) -> list[str]:
    def shown(point: Point) -> str:
        return f"{point.error:.2%} at {point.changes:.1f}"

    smoothed = sweep.measure(EWMA, 16)
    matched = (sweep.closest(method, smoothed.changes) for method in (PRICE, FORECAST))
    points = findings.points[0], smoothed, *matched, findings.recommended
    return [f"{name}, {findings.title.lower()}", *map(shown, points)]


def main() -> None:
    data = {"Flows": (flows(), 1000), "Flights": (flights(), 100)}
    panels, table = [], []
    for name, (history, k) in data.items():
        sweeps = [Sweep([history], k, is_sample) for is_sample in (True, False)]
        panels.append([Findings.of(sweep, k / 20) for sweep in sweeps])
        for sweep, findings in zip(sweeps, panels[-1], strict=True):
            table.append(row(name, sweep, findings))
    CHART.write_bytes(chart(panels, list(data)))
    print_table(["Data", "Plain", "EWMA of 16", "Price", "Price and memory", "Best, k / 20"], table)


if __name__ == "__main__":
    main()

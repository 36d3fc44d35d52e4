"""Checks every answer of `summarize` on the full year of flights against pandas."""

import contextlib
import io
import json
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from beamsketch.pipelines import cli
from benchmarks.measure import print_table
from examples.flights.cut import full_year

FLAGS = (
    "--time_column time_hour --window 1d --group_column origin --key_column dest "
    "--weight_column distance --value_column dep_delay"
)
SMALL = "--distinct_precision 6 --top_capacity 16 --quantile_size 16"


def year_of_flights() -> Path:
    path = Path("build/flights.csv")
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(full_year())
    return path


def summarize(path: Path, flags: str) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        cli.main(["summarize", "--input", str(path), "--output", folder, *flags.split()])
        (summaries,) = Path(folder).glob("summaries*")
        return [json.loads(line) for line in summaries.read_text().splitlines()]


def checks(row: dict[str, Any], flights: pd.DataFrame) -> Iterator[tuple[str, bool]]:
    weights = flights["distance"].astype(int).groupby(flights["dest"]).sum()
    delays = pd.to_numeric(flights["dep_delay"], errors="coerce").dropna()
    yield "events and weight", (row["events"], row["total_weight"]) == (len(flights), weights.sum())
    records = set(map(tuple, flights.to_numpy()))
    yield "samples hold real rows", {tuple(item.values()) for item in row["sample"]} <= records
    truths = [("distinct", row["distinct"], len(weights))]
    truths += [("top weights", top, weights[top["key"]]) for top in row["top"]]
    for q, estimate in row["quantiles"].items():
        truths.append(("quantiles", estimate, np.quantile(delays, float(q), method="inverted_cdf")))
    for name, estimate, truth in truths:
        yield f"{name} in bounds", estimate["lower"] <= truth <= estimate["upper"]
        yield f"{name} exact", estimate["value"] == truth
    leaders = weights.sort_values(ascending=False, kind="stable")[:10]
    yield "top lists exact", [top["key"] for top in row["top"]] == list(leaders.index)


def stable_step(members: set[str], flights: pd.DataFrame) -> set[str]:
    """The paper's reduction: add the price to the incumbents, and take the top ten."""
    weights = flights["distance"].astype(int).groupby(flights["dest"]).sum().to_dict()
    price = sorted(weights.values())[-10] / 10 if len(weights) >= 10 else 0
    ranked = sorted(
        members | weights.keys(),
        key=lambda key: (
            -weights.get(key, 0) - price * (key in members),
            key not in members,
            [-ord(c) if key in members else ord(c) for c in key],
        ),
    )
    return set(ranked[:10])


def tally(rows: list[dict[str, Any]], flights: pd.DataFrame) -> dict[str, list[bool]]:
    days = dict(list(flights.groupby([flights["time_hour"].str[:10], "origin"])))
    np.testing.assert_equal(len(rows), len(days))
    results, members = defaultdict(list), defaultdict(set)
    for row in rows:
        own = days[row["window_start"][:10], row["group"]]
        for name, passed in checks(row, own):
            results[name].append(passed)
        chosen = members[row["group"]] = stable_step(members[row["group"]], own)
        results["stable lists exact"].append(set(row["stable_top"]["members"]) == chosen)
    return results


def main() -> None:
    path = year_of_flights()
    flights = pd.read_csv(path, dtype=str, keep_default_na=False)
    usual, small = (tally(summarize(path, f"{FLAGS} {sizes}"), flights) for sizes in ("", SMALL))
    print(f"{len(flights):,} flights\n")
    print_table(
        ["Check", "Default sizes", "Tiny sketches"],
        [
            [name.capitalize(), *(f"{sum(r[name]):,} of {len(r[name]):,}" for r in (usual, small))]
            for name in usual
        ],
    )
    if not all(map(all, usual.values())):
        sys.exit("Some answers at the default sizes are not exact.")


if __name__ == "__main__":
    main()

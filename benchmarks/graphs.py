"""The time of each graph method, on the flights and near its limit."""

import contextlib
import io
import json
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from beamsketch.core import graphs
from beamsketch.pipelines import cli
from beamsketch.pipelines.cli.commands import summarize  # noqa: F401  Import time aside.
from benchmarks.measure import print_table
from tests.core.graphs.test_tables import FINCHES, STAR
from tests.support import FLIGHTS

WEEKLY = "--time_column time_hour --window 7d"
COMMANDS = [
    "surprise --from_column carrier --to_column dest",
    f"surprise --from_column carrier --to_column dest {WEEKLY}",
    "surprise --from_column dest --to_column tailnum",
    f"fragility --from_column origin --to_column dest --source EWR --sink LGA --budget 3 {WEEKLY}",
    "fragility --from_column tailnum --to_column dest --source BOS --sink LAX --budget 10",
]


def timed(work: Callable[[], Any]) -> tuple[str, Any]:
    start = time.perf_counter()
    try:
        result = work()
    except graphs.TooLargeError:
        result = "Refused"
    return f"{time.perf_counter() - start:.2f}", result


def command_row(flags: str) -> list[str]:
    more = f"--input {FLIGHTS} --format json" + " --undirected" * flags.startswith("fragility")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        seconds, status = timed(lambda: cli.main(f"{flags} {more}".split()))
    np.testing.assert_equal(status, 0)
    rows = list(map(json.loads, printed.getvalue().splitlines()))
    how = {x.get("method") or ("optimal" if x["optimal"] else x["guarantee"]) for x in rows}
    sizes = len(rows), max(x["edges"] for x in rows)
    return [f"`{flags}`", *(f"{x:,}" for x in sizes), ", ".join(sorted(how)), seconds]


def sampler_rows() -> Iterator[list[str]]:
    flights = pd.read_csv(FLIGHTS).dropna()
    aircraft = graphs.table_of(zip(flights["dest"], flights["tailnum"], strict=True))[0]
    hubs = [90, 80, 70] + [2] * 99 + [1] * 400, [*range(30, 5, -3)] + [2] * 30 + [1] * 616
    for name, margins, method in [
        ("1,000 by 1,000, all sums 2", ([2] * 1000,) * 2, None),
        ("Darwin's finches", FINCHES, None),
        ("500, 1, ..., 1 both ways", (STAR, STAR), "hybrid"),
        ("Three hubs among 499 small rows", hubs, None),
        ("Destinations by aircraft", (aircraft.sum(axis=1), aircraft.sum(axis=0)), None),
    ]:
        setup, sampler = timed(lambda x=margins, y=method: graphs.TableSampler(*x, 0, method=y))
        each, _ = timed(lambda x=sampler: [x.sample().size for _ in range(1000)])
        yield [name, sampler.method, setup, each]


def limit_rows() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)

    def links(nodes: int, count: int, apart: int = 0) -> dict[Any, int]:
        ends = (rng.integers(0, nodes, (count, 2)) + np.array([0, apart])).tolist()
        return {(*pair, n): int(rng.integers(1, 100)) for n, pair in enumerate(ends)}

    def costs(elements: Any) -> dict[Any, int]:
        return {element: int(rng.integers(1, 10)) for element in elements}

    def outcome(found: graphs.Interdiction) -> str:
        return f"{found.guarantee}, {found.value / found.lower_bound:.3f} of the bound"

    def flow(nodes: int, count: int) -> str:
        network = links(nodes, count)
        return outcome(graphs.interdict(graphs.MaxFlow(network, 0, 1, costs(network)), 30))

    def matroid() -> str:
        edges = links(40, 150)
        oracle = graphs.WeightedMatroid(edges, graphs.is_forest, edges, costs(edges))
        return outcome(graphs.interdict(oracle, 60))

    def intersection() -> str:
        edges = links(30, 80)

        def is_colourful(some: list[Any]) -> bool:
            return len({edges[edge] % 30 for edge in some}) == len(some)

        oracle = graphs.MatroidIntersection(edges, graphs.is_forest, is_colourful, costs(edges))
        return outcome(graphs.interdict(oracle, 60))

    def b_stable(count: int, epsilon: float) -> str:
        edges = links(count // 4, count, count)
        prices = costs({end for edge in edges for end in edge[:2]})
        return outcome(graphs.interdict_b_stable_set(edges, count // 4, prices, epsilon))

    def stable() -> str:
        edges = links(10_000, 20_000, 10_000)
        return outcome(graphs.interdict_stable_set(edges, 3000, costs(range(20_000))))

    def tree() -> str:
        edges = {edge: weight + rng.random() for edge, weight in links(1000, 10_000).items()}
        known = {edge: (x - rng.random(), x + rng.random()) for edge, x in edges.items()}
        return f"{len(graphs.uncertain_spanning_tree(known, edges.get).looked_up):,} look-ups"

    for name, work in [
        ("Counting the finches' tables", lambda: f"{graphs.count_tables(*FINCHES):,}"),
        ("Counting, 60 by 60 with sums of 30", lambda: graphs.count_tables([30] * 60, [30] * 60)),
        ("Flow, 3,000 links", lambda: flow(100, 3000)),
        ("Flow, 200,000 links", lambda: flow(5000, 200_000)),
        ("Weighted matroid, 150 elements", matroid),
        ("Two matroids, 80 elements", intersection),
        ("b-stable set, 2,000 edges, epsilon 0.1", lambda: b_stable(2000, 0.1)),
        ("b-stable set, 100 edges, epsilon 0.02", lambda: b_stable(100, 0.02)),
        ("Stable set, 20,000 edges", stable),
        (
            "Superconcentrator of 100,000",
            lambda: f"{len(graphs.Superconcentrator(10**5).edges):,} edges",
        ),
        ("Uncertain tree, 1,000 nodes and 10,000 edges", tree),
    ]:
        seconds, result = timed(work)
        yield [name, result, seconds]


def main() -> None:
    print_table(
        ["Command", "Windows", "Most edges", "Outcome", "Seconds"], [*map(command_row, COMMANDS)]
    )
    print_table(["Sums", "Method", "Set-up, s", "A table, ms"], list(sampler_rows()))
    print_table(["Work", "Outcome", "Seconds"], list(limit_rows()))


if __name__ == "__main__":
    main()

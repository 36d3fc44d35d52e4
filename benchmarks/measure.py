"""Times rivals in turn in one process, and prints Markdown tables."""

import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any


def race(*rivals: Callable[[], Any], rounds: int = 7) -> list[tuple[float, Any]]:
    """Each rival's median seconds and last result. Taking turns spreads any drift over all."""
    seconds: list[list[float]] = [[] for _ in rivals]
    results: list[Any] = [None] * len(rivals)
    for _ in range(rounds):
        for number, rival in enumerate(rivals):
            start = time.perf_counter()
            results[number] = rival()
            seconds[number].append(time.perf_counter() - start)
    return list(zip(map(statistics.median, seconds), results, strict=True))


def fed(summary: Any, *batch: Any) -> Any:
    summary.update_many(*batch)
    return summary


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print()

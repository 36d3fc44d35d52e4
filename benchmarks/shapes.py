"""The time and memory of `summarize` on input of each shape, and at ten times the size."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks import command
from benchmarks.command import HOURLY
from benchmarks.events import labels, page_views, write_table
from benchmarks.measure import print_table, race

SIZES = (1_000_000, 10_000_000)

_Change = Callable[[pa.Table], pa.Table]


def shuffled(table: pa.Table) -> pa.Table:
    return table.take(np.random.default_rng(0).permutation(len(table)))


def with_keys(prefix: str, numbers: Callable[[int], np.ndarray]) -> _Change:
    return lambda table: table.set_column(1, "url", labels(prefix, numbers(len(table))))


def skewed(size: int) -> np.ndarray:
    return np.random.default_rng(0).zipf(1.2, size) % 1_000_000


def unchanged(table: pa.Table) -> pa.Table:
    return table


BY_MINUTE = HOURLY.replace("--window 1h", "--window 1m")
SHAPES: dict[str, tuple[_Change, str, str]] = {
    "In order of time": (unchanged, "csv", HOURLY),
    "The same, gzip": (unchanged, "csv.gz", HOURLY),
    "The same, Parquet": (unchanged, "parquet", HOURLY),
    "In files of 1,000 rows": (unchanged, "d", HOURLY),
    "Unsorted times": (shuffled, "csv", HOURLY),
    "All keys different": (with_keys("/page/", np.arange), "csv", HOURLY),
    "One hot key": (with_keys("/page/", lambda size: np.zeros(size, int)), "csv", HOURLY),
    "Keys of 200 bytes": (with_keys("/long" * 39, skewed), "csv", HOURLY),
    "An hour, every 5 minutes": (unchanged, "csv", f"{HOURLY} --slide 5m"),
    "An hour, every minute": (unchanged, "csv", f"{HOURLY} --slide 1m"),
    "Windows of a minute": (unchanged, "csv", BY_MINUTE),
    "The same, unsorted": (shuffled, "csv", BY_MINUTE),
}


def write_input(path: Path, table: pa.Table) -> None:
    if path.suffix != ".d":
        write_table(path, table)
        return
    path.mkdir()
    for start in range(0, len(table), 1000):
        write_table(path / f"{start:08}.csv", table.slice(start, 1000))


def measured(path: Path, flags: str, rows: int) -> tuple[float, float]:
    ((seconds, _),) = race(lambda: command.in_process(path, flags), rounds=3)
    command.check_rows(path, rows)
    return seconds, command.launched(path, flags)


def main() -> None:
    tables, rows = [page_views(size) for size in SIZES], []
    for name, (change, suffix, flags) in SHAPES.items():
        found = []
        for table in tables:
            with tempfile.TemporaryDirectory() as folder:
                write_input(path := Path(folder) / f"events.{suffix}", change(table))
                found.append(measured(path, flags, len(table)))
        times, peaks = zip(*found, strict=True)
        rows.append([name, *(f"{x:.2f}" for x in times), *(f"{x:.0f}" for x in peaks)])
    print_table(["Input", "1M rows, s", "10M rows, s", "1M rows, MB", "10M rows, MB"], rows)


if __name__ == "__main__":
    main()

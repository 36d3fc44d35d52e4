"""A day of visits, in the formats that the engines read."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.events import START, iso_times, labels, write_table

KEYS, SITES = 1_000_000, 4000


def visits(rows: int) -> pa.Table:
    """In order of time, with Zipf(1.2) users, even sites and lognormal latencies."""
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(0, 86_400, rows)) + START
    return pa.table(
        {
            "ts": pa.array(seconds, pa.timestamp("s", "UTC")),
            "user": labels("user-", rng.zipf(1.2, rows) % KEYS),
            "url": labels("https://example.com/articles/", rng.zipf(1.3, rows) % 100_000),
            "site": labels("site-", rng.integers(0, SITES, rows)),
            "latency": rng.lognormal(3, 1, rows).round(3),
        }
    )


def widened(table: pa.Table, count: int) -> pa.Table:
    """With more columns, by turns of text, whole numbers and fractions."""
    rng, rows = np.random.default_rng(1), len(table)
    kinds = [
        lambda: labels("value-", rng.integers(0, 10**6, rows)),
        lambda: pa.array(rng.integers(0, 10**9, rows)),
        lambda: pa.array(rng.random(rows)),
    ]
    for number in range(count):
        table = table.append_column(f"extra_{number}", kinds[number % len(kinds)]())
    return table


def write(path: Path, table: pa.Table) -> None:
    if path.suffix != ".jsonl":
        write_table(path, table)
        return
    with path.open("wb") as file:
        for batch in table.to_batches(2**20):
            lines = pc.binary_join_element_wise(
                *('{"ts":"', iso_times(batch["ts"]), '","user":"', batch["user"]),
                *('","url":"', batch["url"], '","site":"', batch["site"]),
                *('","latency":', batch["latency"].cast(pa.string()), "}\n", ""),
            )
            file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])

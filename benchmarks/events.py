"""Generated page views, for the benchmarks of the command."""

import gzip
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

START = 1_700_006_400


def page_views(rows: int) -> pa.Table:
    """A day in order of time, with Zipf(1.2) pages and lognormal latencies."""
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(0, 86_400, rows)) + START
    return pa.table(
        {
            "ts": pa.array(seconds, pa.timestamp("s", "UTC")),
            "url": labels("/page/", rng.zipf(1.2, rows) % 1_000_000),
            "latency": rng.lognormal(3, 1, rows).round(3),
        }
    )


def small_groups(count: int) -> pa.Table:
    """Ten page views for each group, in no order."""
    groups = np.random.default_rng(1).permutation(10 * count) // 10
    return page_views(10 * count).append_column("group", labels("user-", groups))


def labels(prefix: str, numbers: np.ndarray) -> pa.Array:
    return pc.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "")


def iso_times(times: pa.Array) -> pa.Array:
    text = pc.replace_substring(times.cast(pa.timestamp("s")).cast(pa.string()), " ", "T")
    return pc.binary_join_element_wise(text, "Z", "")


def write_table(path: Path, table: pa.Table) -> None:
    if path.suffix == ".parquet":
        parquet.write_table(table, path)
        return
    table = table.set_column(0, "ts", iso_times(table["ts"]))
    with gzip.open(path, "wb", 1) if path.suffix == ".gz" else path.open("wb") as file:
        file.write(",".join(table.column_names).encode() + b"\n")
        csv.write_csv(table, file, csv.WriteOptions(include_header=False, quoting_style="none"))


def write_events(path: Path, rows: int) -> None:
    write_table(path, page_views(rows))

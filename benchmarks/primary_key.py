"""The time, the memory and the stored bytes of `--primary_key`, for a table of a million rows."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks import command
from benchmarks.events import labels, write_table
from benchmarks.measure import print_table

ROWS = 1_000_000
FLAGS = "--operation_column op --measure n=count() cities=distinct(after.city) total=sum(after.n)"


def feed() -> tuple[pa.Table, int]:
    """Each row is inserted, and later updated. Also gives the table's last sum."""
    rng = np.random.default_rng(0)
    ids, order = np.arange(ROWS), rng.permutation(ROWS)
    first, second = (
        pa.table(
            {"city": labels("city-", rng.integers(0, 1000, ROWS)), "n": rng.integers(0, 99, ROWS)}
        )
        .append_column("id", pa.array(own))
        .to_struct_array()
        .combine_chunks()
        for own in (ids, order)
    )
    columns = {
        "op": np.repeat(["c", "u"], ROWS),
        "before": pa.concat_arrays([pa.nulls(ROWS, first.type), first.take(order)]),
        "after": pa.concat_arrays([first, second]),
    }
    return pa.table(columns), int(second.field("n").to_numpy().sum())


def main() -> None:
    (changes, total), rows = feed(), []
    with tempfile.TemporaryDirectory() as folder:
        write_table(path := Path(folder) / "feed.parquet", changes)
        for name, flags in [("From before-images", ""), ("`--primary_key id`", "--primary_key id")]:
            start = time.perf_counter()
            peak = command.launched(path, f"{FLAGS} {flags}")
            seconds = time.perf_counter() - start
            (row,) = command.read_lines(output := path.with_name("ours"), "summaries*")
            np.testing.assert_equal((row["n"], row["cities"], row["total"]), (ROWS, 1000, total))
            stored = sum(file.stat().st_size for file in output.glob("live_rows*"))
            rows.append([name, f"{seconds:.1f}", f"{peak:,.0f}", f"{stored / 1e6:.0f}"])
    print_table(["Way", "Seconds", "Peak MB", "Stored rows, MB"], rows)


if __name__ == "__main__":
    main()

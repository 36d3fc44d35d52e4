"""`summarize` against DuckDB on one thread, and on two worker processes against one."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import pyarrow as pa

from benchmarks import command
from benchmarks.events import page_views, write_table
from benchmarks.measure import print_table, race

ROWS = 10_000_000
TWO_WORKERS = "--direct_num_workers 2 --direct_running_mode multi_processing"

_AS_ACCURATE = f"{command.HOURLY} --quantile_size 3200"  # DuckDB's ranks beat our default's.
_SETTINGS = {"threads": 1, "autoinstall_known_extensions": False}
# Times are read with no zone, since that is DuckDB's fastest way to an hour.
_READERS = {".csv": "read_csv(?, types = {'ts': 'TIMESTAMP'})", ".parquet": "read_parquet(?)"}
_QUERY = """
    SELECT epoch_ms(ts) // 3600000 * 3600, count(*), approx_count_distinct(url),
        approx_top_k(url, 10), approx_quantile(latency, [0.5, 0.9, 0.99])
    FROM {} GROUP BY 1"""
_IMPORT = (
    "import gc, os; gc.disable(); import beamsketch.pipelines.cli.commands.summarize; os._exit(0)"
)
_AS_PROGRAM = "import duckdb; duckdb.connect(config={!r}).execute({!r}, [{!r}]).fetchall()"


def duckdb_rows(path: Path, events: pa.Table) -> Iterator[list[str]]:
    query = _QUERY.format(_READERS[path.suffix])
    program = [sys.executable, "-c", _AS_PROGRAM.format(_SETTINGS, query, str(path))]
    (ours, _), (theirs, found), (our_launch, _), (their_launch, _) = race(
        lambda: command.in_process(path, _AS_ACCURATE),
        lambda: duckdb.connect(config=_SETTINGS).execute(query, [str(path)]).fetchall(),
        lambda: command.launched(path, _AS_ACCURATE),
        lambda: subprocess.run(program, check=True, stdout=subprocess.DEVNULL),
        rounds=5,
    )
    command.check_rows(path, ROWS)
    answers = {x[0]: {"distinct": x[2], "top": x[3], "quantiles": x[4]} for x in found}
    form = {".csv": "CSV", ".parquet": "Parquet"}[path.suffix]
    times = (
        f"{ours:.2f} ({ours / theirs:.2f}x)",
        f"{our_launch:.2f} ({our_launch / their_launch:.2f}x)",
    )
    yield [f"summarize, {form}", *times, *command.accuracy(command.our_answers(path), events)]
    yield [
        f"DuckDB, {form}",
        f"{theirs:.2f}",
        f"{their_launch:.2f}",
        *command.accuracy(answers, events),
    ]


def worker_row(name: str, path: Path) -> list[str]:
    def summarize(flags: str) -> None:
        command.launched(path, f"{command.HOURLY} {flags}")
        command.check_rows(path, 5 * ROWS)

    (one, _), (two, _), (start, _) = race(
        lambda: summarize(""),
        lambda: summarize(TWO_WORKERS),
        lambda: subprocess.run([sys.executable, "-c", _IMPORT], check=True),
        rounds=5,
    )
    ratios = one / two, (one - start) / (two - start)
    return [name, f"{one:.1f}", f"{two:.1f}", *(f"{ratio:.2f}x" for ratio in ratios)]


def main() -> None:
    events, rows = page_views(ROWS), []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path in (folder / "events.csv", folder / "events.parquet"):
            write_table(path, events)
            rows += duckdb_rows(path, events)
        print_table(["Way", "Seconds", "With start-up", *command.ACCURACY], rows)
        for number in range(5):
            os.link(folder / "events.csv", folder / f"part-{number}.csv")
        write_table(folder / "whole.csv", pa.concat_tables([events] * 5))
        rows = [
            worker_row("One file", folder / "whole.csv"),
            worker_row("Five files", folder / "part-*.csv"),
        ]
    print_table(["50M rows", "One worker, s", "Two, s", "Speed-up", "Import time aside"], rows)


if __name__ == "__main__":
    main()

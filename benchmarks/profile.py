"""`beamsketch profile` beside DuckDB's SUMMARIZE and whylogs, on 20 columns of mixed types.

Run it as `python -m benchmarks.profile`. The first run installs whylogs under build/, since it
needs an older NumPy than we do. Start-up is left out of every time, and reading the file is in.
"""

import argparse
import contextlib
import io
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from beamsketch.pipelines import cli
from beamsketch.pipelines.cli.commands import profile  # noqa: F401  Import time aside.
from benchmarks.measure import print_table

WHYLOGS = Path(__file__).parent.parent / "build" / "whylogs"
WHYLOGS_PACKAGES = ["whylogs==1.6.4", "numpy<2", "pandas<2.3", "pyarrow<18"]
WHYLOGS_SCRIPT = """
import json, sys, time
import pandas, pyarrow.csv, pyarrow.parquet, whylogs

whylogs.log(pandas.DataFrame({"number": [1.5], "text": ["a"]}))
path, wall, processor = sys.argv[1], time.perf_counter(), time.process_time()
frame = (pandas.read_csv if path.endswith(".csv") else pandas.read_parquet)(path, engine="pyarrow")
found = {name: x.to_summary_dict() for name, x in whylogs.log(frame).view().get_columns().items()}
wall, processor = time.perf_counter() - wall, time.process_time() - processor
fields = "counts/null", "cardinality/est", "distribution/median"
answers = {name: list(map(summary.get, fields)) for name, summary in found.items()}
print(json.dumps([wall, processor, answers]))
"""


class Answer(NamedTuple):
    missing: float
    distinct: float
    median: float | None  # Of a column of numbers.


class Run(NamedTuple):
    wall: float
    processor: float
    answers: dict[str, Answer]


def make_table(rows: int) -> pa.Table:
    """Two columns of times, five of integers, four of fractions, one of booleans, eight of text."""
    random = np.random.default_rng(0)

    def gaps(share: float) -> Any:
        return random.random(rows) < share

    def texts(prefix: str, numbers: Any, missing: float = 0) -> pa.Array:
        digits = pa.array(numbers, mask=gaps(missing)).cast(pa.string())
        return pc.binary_join_element_wise(prefix, digits, "")

    def words(choices: str) -> pa.Array:
        names = choices.split()
        return pa.array(names).take(random.zipf(1.5, rows) % len(names))

    seconds = 1_700_000_000 + np.sort(random.integers(0, 30 * 86_400, rows))
    tokens = np.frombuffer(random.bytes(16 * rows).hex().encode(), "S32")
    return pa.table(
        {
            "time": pa.array(seconds, pa.timestamp("s", "UTC")),
            "signed_up": pa.array(random.integers(17_000, 19_600, rows, np.int32), pa.date32()),
            "id": np.arange(rows),
            "user_id": random.zipf(1.2, rows) % 200_000,
            "status": random.choice([200, 304, 404, 500], rows, p=[0.9, 0.05, 0.04, 0.01]),
            "bytes": random.lognormal(8, 1.5, rows).astype(np.int64),
            "quantity": pa.array(random.geometric(0.3, rows), mask=gaps(0.1)),
            "latency": random.lognormal(3, 1, rows).round(3),
            "price": pa.array(random.gamma(2, 30, rows).round(2), mask=gaps(0.05)),
            "latitude": random.uniform(-90, 90, rows).round(6),
            "score": random.normal(size=rows),
            "is_member": gaps(0.3),
            "method": words("HEAD GET POST PUT DELETE"),
            "country": words("IT US DE GB FR IN BR JP CA AU ES MX NL SE PL"),
            "browser": words("Opera Chrome Safari Firefox Edge"),
            "city": texts("City ", random.zipf(1.3, rows) % 5000),
            "url": texts("/products/item-", random.zipf(1.1, rows) % 100_000),
            "email": texts("reader@host", random.integers(0, 300_000, rows)),
            "coupon": texts("SAVE", random.integers(0, 500, rows), missing=0.8),
            "trace": pa.array(tokens).cast(pa.string()),
        }
    )


def timed(work: Callable[[], dict[str, Answer]]) -> Run:
    wall, processor = time.perf_counter(), time.process_time()
    answers = work()
    return Run(time.perf_counter() - wall, time.process_time() - processor, answers)


def ours(path: Path) -> Run:
    def work() -> dict[str, Answer]:
        with (
            contextlib.redirect_stdout(out := io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
        ):
            np.testing.assert_equal(cli.main(["profile", f"--input={path}", "--format=json"]), 0)
        rows = map(json.loads, out.getvalue().splitlines())
        return {x["column"]: Answer(x["missing"], x["distinct"], x["p50"]) for x in rows}

    return timed(work)


def summarize(path: Path) -> Run:
    def work() -> dict[str, Answer]:
        fields = "column_name, null_percentage::DOUBLE * count / 100, approx_unique, q50"
        rows = connection.sql(f"SELECT {fields} FROM (SUMMARIZE FROM '{path}')").fetchall()
        return {name: Answer(*answer) for name, *answer in rows}

    with duckdb.connect() as connection:
        return timed(work)


@cache  # It takes a minute, so it runs once.
def whylogs(path: Path) -> Run:
    python = WHYLOGS / "bin" / "python"
    if not (WHYLOGS / ".installed").exists():
        subprocess.run([sys.executable, "-m", "venv", WHYLOGS], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *WHYLOGS_PACKAGES], check=True)
        (WHYLOGS / ".installed").touch()
    quiet = os.environ | {"WHYLOGS_NO_ANALYTICS": "1"}  # It would report its use to its makers.
    printed = subprocess.check_output([python, "-I", "-c", WHYLOGS_SCRIPT, path], env=quiet)
    wall, processor, found = json.loads(printed.splitlines()[-1])
    return Run(wall, processor, {name: Answer(*answer) for name, answer in found.items()})


def errors(answers: dict[str, Answer], table: pa.Table) -> list[str]:
    """The worst error of a distinct count and of a median's rank. Gross errors fail the run.

    whylogs counts no distinct times or booleans.
    """
    np.testing.assert_equal(sorted(answers), sorted(table.column_names))
    distinct, ranks = [], []
    for name, (missing, count, median) in answers.items():
        column = table[name]
        np.testing.assert_allclose(
            missing, column.null_count, atol=len(table) / 10_000, err_msg=name
        )
        if count or not (pa.types.is_temporal(column.type) or column.type == pa.bool_()):
            distinct.append(abs(count / pc.count_distinct(column).as_py() - 1))
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            values, median = column.drop_null().to_numpy(), float(str(median))
            ranks.append(max(0, (values < median).mean() - 0.5, 0.5 - (values <= median).mean()))
    np.testing.assert_array_less([max(distinct), max(ranks)], [0.5, 0.05])
    return [f"{max(distinct):.1%}, of {len(distinct)} columns", f"{max(ranks):.2%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    table = make_table(arguments.rows)
    rivals = {"beamsketch": ours, f"DuckDB {duckdb.__version__}": summarize, "whylogs": whylogs}
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "events.csv"), Path(folder, "events.parquet")
        duckdb.from_arrow(table).write_csv(str(paths[0]))
        pq.write_table(table, paths[1], row_group_size=2**17)  # DuckDB reads each on one thread.
        for path in paths:
            rounds = [[run(path) for run in rivals.values()] for _ in range(arguments.rounds)]
            runs = dict(zip(rivals, zip(*rounds, strict=True), strict=True))
            walls = {x: statistics.median(run.wall for run in own) for x, own in runs.items()}
            for name, own in runs.items():
                processor = statistics.median(run.processor for run in own)
                times = f"{walls[name]:.2f}", f"{walls[name] / walls['beamsketch']:.1f}"
                checked = errors(own[-1].answers, table)
                lines.append([path.suffix[1:], name, *times, f"{processor:.2f}", *checked])
    print(f"{arguments.rows:,} rows of {table.num_columns} columns.")
    print(f"Times are medians of {arguments.rounds} runs, and whylogs' are of one.\n")
    header = ["File", "Tool", "Wall, s", "Against ours", "Processor, s"]
    print_table([*header, "Distinct, worst error", "Median, worst rank error"], lines)


if __name__ == "__main__":
    main()

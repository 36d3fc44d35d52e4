"""Hourly distinct keys, top keys and quantiles, by `summarize`, ClickHouse and DuckDB."""

import argparse
import compileall
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from beamsketch import core, pipelines, transforms
from benchmarks.engines.contenders import Beamsketch, ClickHouse, DuckDB, Question, Run
from benchmarks.engines.data import visits, widened, write
from benchmarks.engines.errors import ERRORS, errors
from benchmarks.measure import print_table

CONTENDERS = (Beamsketch(), ClickHouse(), DuckDB())

FILES: dict[str, Callable[[], pa.Table]] = {
    "visits.csv": lambda: visits(10_000_000),
    "visits.jsonl": lambda: visits(10_000_000),
    "visits.parquet": lambda: visits(10_000_000),
    "wide.parquet": lambda: widened(visits(4_000_000), 40),
    "large.csv": lambda: visits(50_000_000),
}


class Case(NamedTuple):
    name: str
    question: Question


CASES = [
    Case("CSV", Question(Path("visits.csv"))),
    Case("CSV by hour and site", Question(Path("visits.csv"), by_site=True)),
    Case("JSON Lines", Question(Path("visits.jsonl"))),
    Case("Parquet", Question(Path("visits.parquet"))),
    Case("Parquet with 40 more columns", Question(Path("wide.parquet"))),
    Case("CSV, two cores", Question(Path("visits.csv"), cores=2)),
    Case("50M CSV rows, two cores", Question(Path("large.csv"), cores=2)),
]
HEADER = ["Work", "Engine", "Whole process, s", "Start-up taken off, s", "Peak MB", *ERRORS]


def compared(name: str, question: Question, table: pa.Table, rounds: int) -> list[list[str]]:
    """Start-up is all that an engine takes to answer for a file of one row."""
    one_row = question._replace(path=question.path.with_stem("one row"))
    write(one_row.path, table[:1])
    turns = [[(x.run(one_row), x.run(question)) for x in CONTENDERS] for _ in range(rounds)]
    rows, ours = [], None
    for contender, pairs in zip(CONTENDERS, zip(*turns, strict=True), strict=True):
        empty, full = (Run(*np.median(runs, axis=0)) for runs in zip(*pairs, strict=True))
        seconds = np.array([full.whole, full.work - empty.work])
        if ours is None:
            ours, cells = seconds, [name, str(contender), *map("{:.2f}".format, seconds)]
        else:
            cells = ["", str(contender), *map("{:.2f} ({:.2f}x)".format, seconds, ours / seconds)]
        found = errors(contender.answers(question), table, question.by_site)
        rows.append([*cells, f"{full.megabytes:,.0f}", *found])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", default="", help="a part of the names of the cases to run")
    flags = parser.parse_args()
    for layer in (core, transforms, pipelines):  # As pip does for every engine that it installs.
        compileall.compile_dir(layer.__path__[0], quiet=1)
    rows = []
    for file, make in FILES.items():
        cases = [x for x in CASES if x.question.path.name == file and flags.only in x.name]
        if not cases:
            continue
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / file, table := make())
            for name, question in cases:
                rows += compared(name, question._replace(path=path), table, flags.rounds)
    print_table(HEADER, rows)


if __name__ == "__main__":
    main()

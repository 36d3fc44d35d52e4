"""Runs `summarize` for the benchmarks, and checks anyone's answers against exact ones."""

import contextlib
import io
import json
import subprocess
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from beamsketch.pipelines import cli
from beamsketch.pipelines.cli.commands import summarize  # noqa: F401  Import time aside.

HOURLY = "--time_column ts --window 1h --key_column url --value_column latency"
RANKS = (0.5, 0.9, 0.99)
ACCURACY = ["Distinct, mean error", "Ranks, mean error", "Top keys right"]

Answers = dict[Any, dict[str, Any]]  # By group, or else by the first second of the hour.

# A child starts with its parent's peak, so a small process stands between us and the command.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def arguments(path: Path, flags: str) -> list[str]:
    places = ["--input", str(path), "--output", str(path.with_name("ours")), "--overwrite"]
    return ["summarize", *places, *flags.split()]


def run(words: list[str]) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        np.testing.assert_equal(cli.main(words), 0)


def in_process(path: Path, flags: str) -> None:
    run(arguments(path, flags))


def launched(path: Path, flags: str) -> float:
    """As a user starts it. Gives the peak megabytes of its largest process."""
    command = [str(Path(sys.executable).with_name("beamsketch")), *arguments(path, flags)]
    return int(subprocess.check_output([sys.executable, "-c", LAUNCHER, *command])) / 1000


def check_rows(path: Path, rows: int) -> None:
    run = json.loads((path.with_name("ours") / "run.json").read_text())
    np.testing.assert_equal((run["rows_read"], run["rejects"]), (rows, 0))


def our_answers(path: Path) -> Answers:
    return {
        row["group"] or int(parse_time(row["window_start"])): {
            "distinct": row["distinct"]["value"],
            "top": [top["key"] for top in row["top"]],
            "quantiles": [estimate["value"] for estimate in row["quantiles"].values()],
        }
        for row in read_lines(path.with_name("ours"), "summaries*")
    }


def parse_time(text: str) -> float:
    return datetime.fromisoformat(text.replace("Z", "+00:00")).timestamp()


def read_lines(folder: Path, pattern: str) -> list[Any]:
    paths = folder.glob(pattern)
    return [json.loads(line) for path in paths for line in path.read_text().splitlines()]


def accuracy(answers: Answers, table: pa.Table) -> list[str]:
    """Of many groups, every one must be there and the first 500 are checked."""
    events = table.to_pandas()
    hours = table["ts"].cast(pa.int64()).to_numpy() // 3600 * 3600
    cells = events.groupby("group" if "group" in events else hours)
    np.testing.assert_equal(len(answers), cells.ngroups)
    distinct, ranks, top = [], [], []
    for _, (name, rows) in zip(range(500), cells, strict=False):
        answer, counts, values = answers[name], rows["url"].value_counts(), rows["latency"]
        distinct.append(abs(answer["distinct"] / len(counts) - 1))
        top += [counts.get(url, 0) >= counts.iloc[:10].min() for url in answer["top"]]
        for rank, value in zip(RANKS, answer["quantiles"], strict=True):
            ranks.append(max(0, (values < value).mean() - rank, rank - (values <= value).mean()))
    return [f"{np.mean(distinct):.2%}", f"{np.mean(ranks):.3%}", f"{sum(top):,} of {len(top):,}"]

"""The released question against the release itself, and ten measures at once against one by one.

The release is built from the repository's history, into build/release, the first time.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks import command
from benchmarks.events import labels, page_views, write_table
from benchmarks.measure import print_table, race

RELEASE = "7061b7b"
ROOT = Path(__file__).parent.parent
ROWS = 4_000_000
TEN = [
    "users=distinct(user)",
    "pages=distinct(url)",
    "top_pages=top(url)",
    "top_users=top(user, weight=bytes)",
    "latency=quantiles(latency, [0.5, 0.99])",
    "sizes=histogram(bytes, [100, 1000, 10000])",
    "sent=sum(bytes)",
    "mean=mean(latency)",
    "slowest=max(latency)",
    "errors=count(where='status >= 500')",
]

# Times the command in a process of its own, once Beam is imported.
_TIMER = """
import contextlib, gc, io, sys, time
import apache_beam
gc.freeze()  # As the command does after that import.
start = time.perf_counter()
from beamsketch.pipelines import cli
assert cli.__file__.startswith(sys.argv[1]), cli.__file__
with contextlib.redirect_stdout(io.StringIO()):
    assert cli.main(sys.argv[2:]) == 0
print(time.perf_counter() - start)
"""


def requests(rows: int) -> pa.Table:
    rng = np.random.default_rng(2)
    table = page_views(rows).append_column("site", labels("site-", rng.integers(4000, size=rows)))
    table = table.append_column("user", labels("user-", rng.zipf(1.1, rows) % 500_000))
    table = table.append_column("bytes", pa.array(rng.lognormal(7, 1.5, rows).astype(np.int64)))
    return table.append_column(
        "status", pa.array(rng.choice([200, 404, 500], rows, p=[0.9, 0.08, 0.02]))
    )


def built_release(folder: Path) -> Path:
    if not (folder / "beamsketch" / "__init__.py").exists():
        with tempfile.TemporaryDirectory() as sources:
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", sources], input=archive, check=True)
            install = ["install", "--quiet", "--no-deps", "--target", str(folder), sources]
            subprocess.run([sys.executable, "-m", "pip", *install], check=True)
        (folder / "beamsketch" / "__init__.py").touch()  # So that it comes before today's package.
    return folder


def timed(path: Path, flags: str, package: Path | None) -> tuple[float, command.Answers]:
    environment = os.environ | ({"PYTHONPATH": str(package)} if package else {})
    arguments = [sys.executable, "-c", _TIMER, str(package or ""), *command.arguments(path, flags)]
    seconds = float(subprocess.check_output(arguments, env=environment, cwd=path.parent))
    rows = command.read_lines(path.with_name("ours"), "summaries*")
    return seconds, {(x["window_start"], x["group"]): (x["events"], x["distinct"]) for x in rows}


def against_release(folder: Path, release: Path) -> None:
    cases = [
        ("CSV by hour", "events.csv", "", 7),
        ("Parquet by hour", "events.parquet", "", 7),
        ("CSV by hour and site, 96,000 groups", "events.csv", "--group_column site", 2),
        ("CSV, an hour every ten minutes", "events.csv", "--slide 10m", 7),
    ]
    for layer in ("package", "core", "transforms", "pipelines"):
        compileall.compile_dir(ROOT / layer, quiet=1)  # As pip did for the release.
    rows = []
    for name, file, flags, rounds in cases:
        run = partial(timed, folder / file, f"{command.HOURLY} {flags}")
        turns = [(run(None), run(release)) for _ in range(rounds)]
        np.testing.assert_equal(turns[0][0][1], turns[0][1][1])
        # The fastest round, since the two differ by less than a shared machine's noise.
        ours, theirs = (min(x for x, _ in side) for side in zip(*turns, strict=True))
        rows.append([name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}"])
    print_table(["The released question", "Now, s", "Release, s", "Ratio"], rows)


def summarize(path: Path, measures: list[str]) -> list[dict[str, object]]:
    flags = command.arguments(path, "--time_column ts --window 1h")
    command.run([*flags, "--measure", "; ".join(measures)])
    return command.read_lines(path.with_name("ours"), "summaries*")


def one_pass_against_ten(folder: Path) -> None:
    rows = []
    for path in (folder / "events.csv", folder / "events.parquet"):
        (once, together), (apart, singly) = race(
            partial(summarize, path, TEN),
            lambda path=path: [summarize(path, [x]) for x in TEN],
            rounds=3,
        )
        for own in singly:
            for whole, part in zip(together, own, strict=True):
                np.testing.assert_equal({name: whole[name] for name in part}, part)
        rows.append([path.suffix[1:], f"{once:.2f}", f"{apart:.2f}", f"{once / apart:.2f}"])
    print_table(["Ten measures", "One pass, s", "Ten passes, s", "Ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, default=ROOT / "build" / "release")
    release = built_release(parser.parse_args().release)
    with tempfile.TemporaryDirectory() as name:
        folder, table = Path(name), requests(ROWS)
        for kind in ("csv", "parquet"):
            write_table(folder / f"events.{kind}", table)
        against_release(folder, release)
        one_pass_against_ten(folder)


if __name__ == "__main__":
    main()

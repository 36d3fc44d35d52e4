"""Replays the flights into a folder, a day each second, while `summarize --watch` reads it."""

import argparse
import csv
import gzip
import sys
import tempfile
import threading
import time
from itertools import groupby, islice
from pathlib import Path

from beamsketch.pipelines import cli

FLIGHTS = Path(__file__).parent / "flights" / "flights.csv.gz"
FLAGS = (
    "--watch --time_column time_hour --window 1d --max_delay 1h --missing NA --stop_when_idle 4s"
)
MEASURES = (
    "planes=distinct(tailnum); routes=stable_top(dest, k=3); delay=quantiles(dep_delay, [0.9])"
)


def replay(inbox: Path, output: Path, days: int) -> None:
    with gzip.open(FLIGHTS, "rt") as file:
        header, *flights = csv.reader(file)
    by_day = groupby(sorted(flights), lambda flight: flight[0][:10])
    for number, (day, own) in enumerate(islice(by_day, days)):
        with (inbox / "draft").open("w", newline="") as file:
            csv.writer(file).writerows([header, *own])
        (inbox / "draft").rename(inbox / f"{day}.csv")
        time.sleep(1)
        while number == 1 and not any(output.glob("summaries*")):  # The job is still starting.
            time.sleep(0.1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=20)
    days = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as folder:
        inbox, output = Path(folder), Path(folder) / "out"
        threading.Thread(target=replay, args=(inbox, output, days), daemon=True).start()
        places = ["--input", f"{inbox}/*.csv", "--output", str(output)]
        return cli.main(["summarize", *places, *FLAGS.split(), "--measure", MEASURES])


if __name__ == "__main__":
    sys.exit(main())

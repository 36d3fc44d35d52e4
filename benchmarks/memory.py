"""The peak memory of `summarize` as its input grows tenfold."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.events import write_events
from benchmarks.measure import print_table

FLAGS = "--time_column ts --window 1h --key_column url --value_column latency --overwrite"
# A child starts with its parent's peak, so a small process stands between us and the command.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_megabytes(path: Path, flags: str, rows: int) -> float:
    output = path.with_name("out")
    command = [os.path.join(os.path.dirname(sys.executable), "beamsketch"), "summarize"]
    command += ["--input", str(path), "--output", str(output), *flags.split()]
    kilobytes = int(subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command]))
    run = json.loads((output / "run.json").read_text())
    np.testing.assert_equal((run["rows_read"], run["rejects"]), (rows, 0))
    return kilobytes / 1000


def main() -> None:
    table = []
    with tempfile.TemporaryDirectory() as folder:
        for name in ("events.csv", "events.csv.gz", "events.parquet"):
            path, peaks = Path(folder) / name, []
            for rows in (2_000_000, 20_000_000):
                write_events(path, rows)
                peaks.append(peak_megabytes(path, FLAGS, rows))
            table.append([name, *(f"{peak:.0f}" for peak in peaks), f"{peaks[1] / peaks[0]:.2f}x"])
    print_table(["File", "2M rows, MB", "20M rows, MB", "Growth"], table)


if __name__ == "__main__":
    main()

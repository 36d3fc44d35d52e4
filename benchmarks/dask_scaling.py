"""`summarize` on 50 million CSV rows, in many files or one, with one Dask worker and with two."""

import contextlib
import io
import json
import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from distributed import Client

from beamsketch.pipelines import cli
from benchmarks.events import write_events
from benchmarks.kafka import FLAGS
from benchmarks.measure import print_table, race
from tests.runners import servers

FILES, ROWS = 50, 1_000_000


def main() -> None:
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        write_events(folder / "0.csv", ROWS)
        for number in range(1, FILES):
            os.link(folder / "0.csv", folder / f"{number}.csv")
        header, _, lines = (folder / "0.csv").read_bytes().partition(b"\n")
        with (folder / "whole.txt").open("wb") as file:
            file.writelines([header + b"\n", *[lines] * FILES])

        def cluster(workers: int) -> str:
            scheduler = stack.enter_context(servers.dask_scheduler(folder))
            for _ in range(workers):
                stack.enter_context(servers.dask_worker(folder, scheduler))
            with Client(scheduler.address, set_as_default=False) as client:
                client.wait_for_workers(workers, 60)
            return scheduler.address

        def summarize(pattern: str, address: str) -> None:
            places = f"--input {folder}/{pattern} --output {folder}/out --overwrite"
            runner = f"--runner DaskRunner --dask_client_address {address}"
            with contextlib.redirect_stdout(io.StringIO()):
                np.testing.assert_equal(cli.main(f"summarize {places} {FLAGS} {runner}".split()), 0)
            run = json.loads((folder / "out" / "run.json").read_text())
            np.testing.assert_equal(run["rows_read"], FILES * ROWS)

        clusters, rows = (cluster(1), cluster(2)), []
        for name, pattern in [(f"{FILES} files", "*.csv"), ("One file", "whole.txt")]:
            (one, _), (two, _) = race(*(partial(summarize, pattern, x) for x in clusters), rounds=3)
            rows.append([name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}x"])
    print_table(["Input", "One worker, s", "Two workers, s", "Speed-up"], rows)


if __name__ == "__main__":
    main()

"""`summarize` on 50 million CSV rows, with one Dask worker and with two."""

import contextlib
import io
import json
import os
import tempfile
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

        def cluster(workers: int) -> str:
            scheduler = stack.enter_context(servers.dask_scheduler(folder))
            for _ in range(workers):
                stack.enter_context(servers.dask_worker(folder, scheduler))
            with Client(scheduler.address, set_as_default=False) as client:
                client.wait_for_workers(workers, 60)
            return scheduler.address

        def summarize(address: str) -> None:
            places = f"--input {folder}/*.csv --output {folder}/out --overwrite"
            runner = f"--runner DaskRunner --dask_client_address {address}"
            with contextlib.redirect_stdout(io.StringIO()):
                np.testing.assert_equal(cli.main(f"summarize {places} {FLAGS} {runner}".split()), 0)
            run = json.loads((folder / "out" / "run.json").read_text())
            np.testing.assert_equal(run["rows_read"], FILES * ROWS)

        one, two = cluster(1), cluster(2)
        times = [x for x, _ in race(lambda: summarize(one), lambda: summarize(two), rounds=3)]
    print_table(
        ["Workers", "Seconds", "Rows a second", "Speed-up"],
        [
            [workers, f"{x:.1f}", f"{FILES * ROWS / x:,.0f}", f"{times[0] / x:.2f}x"]
            for workers, x in enumerate(times, 1)
        ],
    )


if __name__ == "__main__":
    main()

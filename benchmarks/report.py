"""How long the report takes to write, and to open in Chromium with all its charts drawn."""

import io
import statistics
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pyarrow as pa

from beamsketch.core.garbage_collection import gc_paused
from beamsketch.pipelines import cli
from beamsketch.pipelines.folder import REPORT, OutputFolder
from beamsketch.pipelines.report.page import page_of
from beamsketch.pipelines.store.report_merger import ReportMerger
from benchmarks.events import START, labels, write_table
from benchmarks.measure import print_table
from tests.runners.chromium import chromium, drawn, set_screen

FLAGS = "--time_column ts --window 1h --timezone America/New_York --group_by site"
MEASURES = "users=distinct(user); top=top(user, k=5); latency=quantiles(ms); time=sum(ms)"
CASES = {"A day of hours in 4,000 groups": (24, 4000), "A year of hours in 20 groups": (8760, 20)}
EVENTS_PER_ROW, ROUNDS, TARGET = 10, 5, 2


def visits(hours: int, groups: int) -> pa.Table:
    """Every group has events in every hour."""
    rng, numbers = np.random.default_rng(0), np.arange(hours * groups * EVENTS_PER_ROW)
    seconds = START + 3600 * (numbers // (groups * EVENTS_PER_ROW))
    return pa.table(
        {
            "ts": pa.array(seconds, pa.timestamp("s", "UTC")),
            "site": labels("site-", numbers % groups),
            "user": labels("user-", rng.zipf(1.2, len(numbers)) % 1_000_000),
            "ms": rng.lognormal(3, 1, len(numbers)).round(3),
        }
    )


def written(events: Path, output: Path) -> tuple[float, float]:
    """The processor seconds of the whole job, and of its report alone."""
    words = ["summarize", "--input", str(events), "--output", str(output), "--measure", MEASURES]
    words += FLAGS.split()
    start = time.process_time()
    with redirect_stdout(io.StringIO()):
        assert cli.main(words) == 0
    middle, folder = time.process_time(), OutputFolder(str(output))
    with gc_paused():
        page_of(folder, ReportMerger(folder.published("sketches")))
    return middle - start, time.process_time() - middle


def opened(page: Path, hours: int, groups: int) -> tuple[float, float, float]:
    """The seconds until it is drawn, and the processor's for the page's thread and its process."""
    with chromium() as browser:  # A new one, which has compiled none of the scripts.
        set_screen(browser, 1280)
        browser.execute_cdp_cmd("Performance.enable", {"timeDomain": "threadTicks"})
        browser.get(page.as_uri())
        seconds = drawn(browser)
        found = browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
        used = {metric["name"]: metric["value"] for metric in found}
        script = "return matchingGroups().map((group) => group.windows.length)"
        assert browser.execute_script(script) == [hours] * min(groups, 200)
        assert browser.get_log("browser") == []
    return seconds, used["ThreadTime"], used["ProcessTime"]


def main() -> None:
    rows = []
    for name, size in CASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            events, output = Path(scratch, "events.parquet"), Path(scratch, "out")
            write_table(events, visits(*size))
            writing = written(events, output)
            rounds = [opened(output / REPORT, *size) for _ in range(ROUNDS)]
            opening = map(statistics.median, zip(*rounds, strict=True))
            megabytes = (output / REPORT).stat().st_size / 1e6
        rows.append([name, f"{megabytes:.1f}", *(f"{x:.2f}" for x in (*writing, *opening))])
    header = ["Run", "Page, MB", "Job, processor s", "Its report, processor s"]
    header += [f"Opens in, s (target {TARGET})", "Page's thread, s", "Page's process, s"]
    print_table(header, rows)


if __name__ == "__main__":
    main()

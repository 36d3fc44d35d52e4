import subprocess
import sys

import pandas as pd
import psutil
import pytest

from tests.runners.jobs import answers, encoded, on_time, random_events
from tests.runners.servers import environment
from tests.support import ROOT


@pytest.mark.parametrize("runner, slide", [("DirectRunner", ""), ("PrismRunner", "--slide 20s")])
def test_files_that_overlap_come_later_or_are_damaged_are_each_read_once(
    start, bounded, tmp_path, runner, slide
):
    flags = f"--runner {runner} {slide}"
    events, inbox = random_events(3000, 30), tmp_path / "inbox"
    inbox.mkdir()
    pd.DataFrame(events[:2000:2][::-1]).to_csv(inbox / "east.csv.gz", index=False)
    pd.DataFrame(events[1:2000:2]).to_parquet(inbox / "west.parquet")
    job = start(inbox / "*", f"--watch {flags}").has_read(2000).until(lambda job: job.rows)
    job.kill()
    (inbox / "cut.csv.gz").write_bytes((inbox / "east.csv.gz").read_bytes()[:60])
    (inbox / "other.csv").write_text("x,y\n1,2\n")
    job = start(inbox / "*", f"--watch {flags}").has_read(2002)
    (inbox / "next.jsonl").write_bytes(b"\n".join(map(encoded, events[2000:])))
    job.has_read(3002).kill()
    with (inbox / "next.jsonl").open("ab") as file:
        file.write(b"\n{}")
    job = start(inbox / "*", f"--watch {flags} --stop_when_idle 2s").ended()
    assert answers(job.rows) == bounded(events, slide)
    assert on_time(job.rows) == sorted(on_time(job.rows))
    assert [(x["file"].rpartition("/")[2], x["reason"]) for x in job.lines("rejects")] == [
        ("cut.csv.gz", "the file cannot be read"),
        ("other.csv", "the file cannot be read"),
        ("next.jsonl", "the file changed after it was read"),
    ]


def test_the_demo_shows_windows_closing(tmp_path):
    with environment(PATH="/usr/bin:/bin"):
        command = [sys.executable, ROOT / "examples" / "stream.py", "--seconds", "8"]
        shown = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=240)
    assert shown.returncode == 0, shown.stderr
    assert shown.stdout.count("Closed, 2013-01-") >= 2
    assert "0 rejects" in shown.stdout


def test_bounded_input_on_prism_gives_the_in_process_answers(start, bounded, tmp_path):
    expected = bounded(random_events(3000, 10))
    job = start(tmp_path / "events0.jsonl", "--runner PrismRunner --split_size 20KB").ended()
    assert answers(job.rows) == expected


def test_only_prism_listens_beyond_loopback_and_its_death_is_one_line(start, tmp_path):
    (tmp_path / "a.jsonl").write_bytes(b"\n".join(map(encoded, random_events(100, 3))))
    job = start(tmp_path / "*.jsonl", "--watch --runner PrismRunner").has_read(100)
    own = psutil.Process(job.process.pid)
    addresses = {x.laddr.ip for x in own.net_connections() if x.status == psutil.CONN_LISTEN}
    assert {address.removeprefix("::ffff:") for address in addresses} == {"127.0.0.1"}
    (prism,) = own.children()
    before = len(job.text)
    prism.kill()
    lines = job.ended(1).text[before:].splitlines()
    (line,) = [line for line in lines if not line.startswith(("Closed", "  "))]
    assert "the runner has ended" in line


def test_a_relaunch_takes_the_folder_only_once_it_runs(start, bounded, tmp_path):
    events, inbox = random_events(600, 10), tmp_path / "inbox"
    inbox.mkdir()
    (inbox / "a.jsonl").write_bytes(b"\n".join(map(encoded, events[:300])))
    running = start(inbox / "*", "--watch").has_read(300)
    running.kill()
    before = running.manifest
    (tmp_path / "prism").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "prism").chmod(0o755)
    flags = f"--watch --overwrite --runner PrismRunner --prism_location {tmp_path}/prism"
    assert start(inbox / "*", flags).ended(1).manifest == before
    (inbox / "b.jsonl").write_bytes(b"\n".join(map(encoded, events[300:])))
    job = start(inbox / "*", "--watch --runner PrismRunner --stop_when_idle 2s").ended()
    assert answers(job.rows) == bounded(events)

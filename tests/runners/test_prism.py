import subprocess
import sys

import pandas as pd
import pytest

from tests.runners.jobs import answers, encoded, on_time, random_events
from tests.runners.servers import BUILT, environment
from tests.support import ROOT


@pytest.mark.parametrize("slide", ["", "--slide 20s"])
def test_files_that_overlap_come_later_or_are_damaged_are_each_read_once(
    start, bounded, tmp_path, slide
):
    events, inbox = random_events(3000, 30), tmp_path / "inbox"
    inbox.mkdir()
    pd.DataFrame(events[:2000:2][::-1]).to_csv(inbox / "east.csv.gz", index=False)
    pd.DataFrame(events[1:2000:2]).to_parquet(inbox / "west.parquet")
    job = start(inbox / "*", f"--watch {slide}").has_read(2000).until(lambda job: job.rows)
    job.kill()
    (inbox / "cut.csv.gz").write_bytes((inbox / "east.csv.gz").read_bytes()[:60])
    (inbox / "other.csv").write_text("x,y\n1,2\n")
    job = start(inbox / "*", f"--watch {slide}").has_read(2002)
    (inbox / "next.jsonl").write_bytes(b"\n".join(map(encoded, events[2000:])))
    job.has_read(3002).kill()
    with (inbox / "next.jsonl").open("ab") as file:
        file.write(b"\n{}")
    job = start(inbox / "*", f"--watch {slide} --stop_when_idle 2s").ended()
    assert answers(job.rows) == bounded(events, slide)
    assert on_time(job.rows) == sorted(on_time(job.rows))
    assert [(x["file"].rpartition("/")[2], x["reason"]) for x in job.lines("rejects")] == [
        ("cut.csv.gz", "the file cannot be read"),
        ("other.csv", "the file cannot be read"),
        ("next.jsonl", "the file changed after it was read"),
    ]


def test_the_demo_shows_windows_closing(tmp_path):
    with environment(PATH=f"{BUILT}:/usr/bin:/bin"):
        command = [sys.executable, ROOT / "examples" / "stream.py", "--seconds", "8"]
        shown = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=240)
    assert shown.returncode == 0, shown.stderr
    assert shown.stdout.count("Closed, 2013-01-") >= 2
    assert "0 rejects" in shown.stdout


def test_bounded_input_on_prism_gives_the_in_process_answers(start, bounded, tmp_path):
    expected = bounded(random_events(3000, 10))
    job = start(tmp_path / "events0.jsonl", "--runner PrismRunner --split_size 20KB").ended()
    assert answers(job.rows) == expected

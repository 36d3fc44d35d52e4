"""`--state runner` and ReadEvents, from a real broker on Prism."""

import json
import subprocess
import sys

import pytest

from tests.runners import servers
from tests.runners.jobs import START, Job, Topic, answers, on_time, random_events
from tests.support import ROOT

STOP = "--stop_when_idle 2s"
RUNNER = f"{STOP} --state runner"


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with servers.kafka(tmp_path_factory.mktemp("kafka")) as server:
        yield server


def test_both_modes_give_the_same_rows_with_a_partition_hours_behind(broker, start, bounded):
    events, topic = random_events(60_000, 180), Topic(broker, 4)
    topic.send(events[-400::2], 0)
    topic.send(events[-399::2], 1)
    topic.send([*events[:-400], b"bad"], 2)
    runner, folder = (
        start(topic.address, x, x[-6:]).ended() for x in (RUNNER, f"{STOP} --state folder")
    )
    assert answers(runner.rows) == answers(folder.rows) == bounded(events)
    assert len(on_time(runner.rows)) == 2 * 180
    assert runner.lines("rejects") == folder.lines("rejects")
    counts = ("rows_read", "events", "filtered", "rejects", "summaries")
    assert [runner.manifest[name] for name in counts] == [60_001, 60_000, 0, 1, 360]
    assert not list(runner.folder.glob(".*"))
    again = start(topic.address, RUNNER, "runner").ended(2)
    assert "already holds results" in again.text


def test_a_window_of_a_hundred_thousand_groups_is_right(broker, tmp_path):
    topic, groups = Topic(broker, 3), 100_000
    events = [{"t": START + n % 60, "g": n % groups, "u": n % 7, "v": n} for n in range(3 * groups)]
    topic.send(events)
    flags = (
        f"{RUNNER} --time_column t --window 1m --group_by g --measure n=distinct(u);total=sum(v)"
    )
    job = Job(topic.address, tmp_path / "out", flags, tmp_path / "log")
    try:
        rows = job.ended().rows
    finally:
        job.kill()
    found = {int(row["g"]): (row["events"], row["n"], row["total"]) for row in rows}
    assert len(rows) == groups and found == {g: (3, 3, 3 * g + 3 * groups) for g in range(groups)}


def event(seconds):
    return {"t": START + seconds, "k": "a", "w": 1, "v": 1, "g": "a"}


def test_a_late_event_corrects_its_window_or_is_rejected(broker, start):
    topic = Topic(broker, 1)
    topic.send([event(0), event(70), event(190)])
    flags = (
        "--state runner --stop_when_idle 15s --max_delay 0s --allowed_lateness 2m --early_every 1s"
    )
    job = start(topic.address, flags)
    job.until(lambda job: len([row for row in job.rows if row["pane"] == "on_time"]) == 2)
    topic.send([event(1), event(71)])
    job.ended()
    rows = [
        (x["window_start"][14:16], x["pane"], x["events"]) for x in job.rows if x["pane"] != "early"
    ]
    assert sorted(rows) == [
        ("14", "on_time", 1),
        ("15", "late", 2),
        ("15", "on_time", 1),
        ("17", "on_time", 1),
    ]
    assert ("17", "early") in {(row["window_start"][14:16], row["pane"]) for row in job.rows}
    (reject,) = job.lines("rejects")
    assert (reject["position"], json.loads(reject["raw"])["t"][11:19]) == (3, "22:14:01")
    assert "too late" in reject["reason"] and job.manifest["events"] == 4


@pytest.mark.parametrize(
    "source, flags, message",
    [
        ("projects/project/subscriptions/name", "", "only Dataflow"),
        ("kafka://127.0.0.1:1/topic", "--readers 2", "has one reader"),
    ],
)
def test_what_it_cannot_guarantee_is_refused(start, source, flags, message):
    job = start(source, f"--state runner {flags}").ended(2)
    assert message in job.text and not job.folder.exists()


def test_the_leaderboard_example_ranks_a_topic(broker):
    topic = Topic(broker, 2)
    scores = [(0, "ada", 50), (1, "bob", 40), (60, "ada", 45), (61, "bob", 47), (120, "bob", 90)]
    topic.send([{"time": START + t, "player": player, "points": x} for t, player, x in scores])
    example = [sys.executable, ROOT / "examples" / "kafka_leaderboard.py", "--topic", topic.address]
    flags = [
        "--k=1",
        "--stop_when_idle=2s",
        "--runner=PrismRunner",
        f"--prism_location={servers.PRISM}",
    ]
    done = subprocess.run([*example, *flags], capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    assert [line.split(": ")[1] for line in sorted(done.stdout.splitlines())] == [
        "ada 50",
        "ada 45",
        "bob 90",
    ]

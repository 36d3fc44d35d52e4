"""What it takes to leave a live job running: rolling, retention, recovery, upgrades and health."""

import json
import logging
import os

import fastavro
import pytest

from beamsketch.pipelines.folder import OutputFolder
from beamsketch.pipelines.storage.local import LocalStorage
from beamsketch.transforms.io.errors import DataError, UsageError
from tests.pipelines.live.rig import event, jumbled_events
from tests.pipelines.measures.support import manifest, read_rows

MEASURES = dict.fromkeys(["key_column", "group_column", "stable_sample"]) | {"top": 10}


def names(rig, kind):
    return sorted(path.name for path in rig.folder.glob(f"{kind}*"))


def trickle(rig, seconds):
    """One event and one reject in each micro-batch."""
    for second in seconds:
        rig.send([event(second), "bad"])
        rig.run(1)


def newest_checkpoint(rig):
    return max(rig.folder.glob("checkpoint*"), key=lambda path: path.stat().st_mtime_ns)


@pytest.mark.parametrize("form", ["jsonl", "csv", "parquet"])
def test_rows_are_seen_at_once_and_share_a_file_until_it_rolls(rig, command, form):
    rig.send([])
    own = MEASURES | {"measure": ["n=count()"], "output_format": form}
    rig.start(**own, stop_when_idle=None, early_every="100ms", roll_every="1h")
    trickle(rig, range(3))
    for second in range(3, 40):
        trickle(rig, [second])
        assert len(read_rows(rig.folder, form)) == manifest(rig.folder)["summaries"]
    assert [len(names(rig, kind)) for kind in ("summaries", "sketches", "rejects")] == [1, 1, 1]
    rig.clock.now += 3600
    trickle(rig, range(40, 44))
    assert [len(names(rig, kind)) for kind in ("summaries", "sketches", "rejects")] == [2, 2, 2]
    rows = read_rows(rig.folder, form)
    assert [row["n"] for row in rows if row["pane"] == "on_time"] == [10, 10, 10]
    stored = [
        x for path in sorted(rig.folder.glob("sketches*")) for x in fastavro.reader(path.open("rb"))
    ]
    assert [(x["events"], x["pane"]) for x in stored] == [(x["n"], x["pane"]) for x in rows]
    latest = {row["window_start"]: row["n"] for row in rows}
    answer = json.loads(command("query --format json --input", rig.folder).stdout)
    assert answer["n"] == sum(latest.values()) > 40


def test_files_roll_by_size_or_with_every_commit(rig):
    rig.send([])
    trickle(rig.start(stop_when_idle=None, roll_size="1KB"), range(40))
    sizes = [path.stat().st_size for path in sorted(rig.folder.glob("rejects*"))]
    assert len(sizes) > 2 and min(sizes[:-1]) > 900 and max(sizes) <= 1024
    trickle(rig.start(stop_when_idle=None, roll_every="0s"), range(40, 45))
    assert (len(names(rig, "rejects")), len(rig.lines("rejects"))) == (len(sizes) + 5, 45)


def test_rows_that_a_user_has_taken_away_do_not_come_back(rig):
    rig.send([])
    rig.start(stop_when_idle=None)
    taken = []
    for second in range(12):
        trickle(rig, [second])
        if second % 3 == 0:
            taken += rig.lines("rejects")
            for name in names(rig, "rejects"):
                (rig.folder / name).unlink()
        if second == 6:
            rig.start(stop_when_idle=None)
    assert [x["position"] for x in taken + rig.lines("rejects")] == list(range(1, 24, 2))


def test_retention_deletes_only_old_files_of_its_own(rig):
    rig.send([])
    trickle(rig.start(stop_when_idle=None, roll_every="0s", retention="1d"), range(30))
    (rig.folder / "rejects-mine.jsonl").touch()
    old, kept = names(rig, "rejects")[:20] + names(rig, "sketches"), names(rig, "rejects")[20:]
    for name in [*old, "rejects-mine.jsonl", "run.json.bak"]:
        (rig.folder / name).touch()
        os.utime(rig.folder / name, (rig.clock.now - 86_000,) * 2)
    rig.clock.now += 3600
    rig.run(1)
    assert (names(rig, "rejects"), names(rig, "sketches")) == (kept, [])
    assert (rig.folder / "run.json.bak").exists()


def test_a_commit_lists_no_files(rig, monkeypatch):
    rig.send([])
    rig.start(stop_when_idle=None, early_every="1s", roll_every="5s")
    monkeypatch.setattr(LocalStorage, "list", None)
    trickle(rig, range(30))
    assert len(rig.lines("rejects")) == 30


@pytest.mark.slow
@pytest.mark.parametrize("damage", [os.remove, lambda path: path.write_bytes(b"\0" * 99)])
@pytest.mark.parametrize("roll_every", ["0s", "1h"])
def test_a_job_goes_on_from_the_checkpoint_before_a_lost_one(rig, bounded, damage, roll_every):
    rig.send(events := jumbled_events(300))
    rig.start(roll_every=roll_every).run(4)
    published = len(rig.lines("summaries"))
    damage(newest_checkpoint(rig))
    rig.poll_size = 3
    assert len(rig.start().lines("summaries")) < published
    assert 0 < rig.acknowledged <= rig.writer.checkpoint.rows_read
    assert rig.run().answers() == bounded(events)
    assert [x["position"] for x in rig.lines("rejects")] == list(range(0, 300, 13))


def test_a_running_job_outlives_the_loss_of_its_checkpoints(rig, bounded):
    rig.send(events := jumbled_events(300))
    for path in rig.start().run(3).folder.glob("checkpoint*"):
        path.unlink()
    rig.run(2)
    assert rig.start().run().answers() == bounded(events)


@pytest.mark.parametrize("damage", [os.remove, lambda path: path.write_bytes(b"")])
def test_with_no_checkpoint_left_the_error_does_not_suggest_erasing_the_results(rig, damage):
    rig.send(jumbled_events(100))
    for path in rig.start().run().folder.glob("checkpoint*"):
        damage(path)
    with pytest.raises(UsageError, match="start a new run in another --output") as raised:
        rig.start()
    assert "--overwrite" not in str(raised.value)


def test_harmless_changes_keep_the_state(rig, command):
    rig.send([event(n, "aaaabbbccd"[n % 10]) for n in range(25)])
    rig.start().run()
    rig.send([event(n, "aaaabbbccd"[n % 10]) for n in range(25, 50)])
    rig.start(source="kafka://other,broker/topic", top=3, price=5, max_delay="2s").run()
    closed = [row for row in rig.lines("summaries") if row["pane"] == "on_time"]
    assert [row["events"] for row in closed] == [10] * 4
    assert ["".join(x["stable_top"]["members"]) for x in closed] == ["ab", "abc", "abc", "abc"]
    assert closed[1]["stable_top"]["entered"] == ["c"]
    assert command("report --input", rig.folder).status == 0
    assert json.loads(command("query --format json --input", rig.folder).stdout)["events"] == 50


@pytest.mark.parametrize(
    "change, is_allowed",
    [
        ({"measure": ["t=stable_top(k, 5, price=3); v=sum(t)"]}, True),
        ({"allowed_lateness": "0s", "missing": "NA", "bad_values": "skip"}, True),
        ({"measure": ["t=stable_top(g, 2); v=sum(t)"]}, False),
        ({"measure": ["t=stable_top(k, 2); v=mean(t)"]}, False),
        ({"measure": ["t=stable_top(k, 2); v=sum(t); n=distinct(k)"]}, False),
        ({"allowed_lateness": "1m"}, False),
        ({"where": ["k <> 'a'"]}, False),
        ({"source": "kafka://broker/other"}, False),
    ],
)
def test_a_change_is_allowed_only_if_the_state_still_answers_it(rig, change, is_allowed):
    own = MEASURES | {"measure": ["t=stable_top(k, 2); v=sum(t)"], "allowed_lateness": "10s"}
    rig.send([event(1)])
    rig.start(**own).run().send([event(2)])
    if is_allowed:
        assert rig.start(**own | change).run().lines("summaries")[-1]["v"] == 3
    else:
        with pytest.raises(UsageError, match="holds a run with"):
            rig.start(**own | change)


@pytest.mark.parametrize("later", [[], [event(n) for n in range(100, 130)]])
def test_too_many_groups_stop_the_job_and_lose_nothing(rig, later):
    rig.poll_size = 100
    rig.send([event(1, group=f"g{n}") for n in range(30)] + later)
    with pytest.raises(DataError, match=r"3\d open windows times groups, and the limit is 20"):
        rig.start(max_summaries=20).run()
    assert sum(x["events"] for _, x in rig.start().run().answers()) == 30 + len(later)


def test_status_shows_the_watermark_the_lag_and_the_rejects(rig, command):
    rig.send([event(60 + n) for n in range(100)], 0)
    rig.send(["bad", *(event(60 + n) for n in range(200))], 1)
    rig.start().run(1)
    with OutputFolder(str(rig.folder)).lock():
        shown = command("status", rig.folder)
        status = json.loads(command("status --format json", rig.folder).stdout)
        behind = command("status --max_lag 100", rig.folder)
    read = status["rows_read"] // 2
    assert (shown.status, status["state"], behind.status) == (0, "running", 1)
    assert status["lag"] == {"0": 100 - read, "1": 201 - read}
    assert "1970-01-01T00:00:55Z" <= status["watermark"] <= f"1970-01-01T00:01:{read - 7:02}Z"
    assert list(status["rejects_by_reason"].values()) == [1]
    assert f"partition 1: {201 - read}" in shown.stdout and status["watermark"] in shown.stdout
    assert f"the lag is {301 - 2 * read}" in behind.stderr


def test_status_tells_an_idle_job_from_one_that_is_stuck_cut_off_or_gone(rig, command):
    def problem():
        result = command("status", rig.folder)
        assert result.status == bool(result.stderr)
        return result.stderr

    assert "has no run.json" in problem()
    rig.send([event(1)])
    rig.start(stop_when_idle=None)
    with OutputFolder(str(rig.folder)).lock():
        started = rig.clock.now
        assert rig.run(100).clock.now > started + 60
        assert not problem()
        rig.clock.now += 61
        assert "stuck or gone" in problem()
        rig.run(1)
        assert not problem()
        rig.is_down = True
        rig.run(10)
        assert "cannot be reached" in problem()
    assert "not running" in problem()
    rig.is_down = False
    rig.start().run()
    assert not problem()


def test_a_jump_in_rejects_is_warned_of_once_and_makes_the_job_unhealthy(rig, command, caplog):
    def warnings():
        return [x.getMessage() for x in caplog.records if x.levelno == logging.WARNING]

    rig.poll_size = 100
    rig.send([event(1) if n % 20 else "bad" for n in range(3000)])
    rig.start(stop_when_idle=None, max_rejects="10%").run(20)
    with OutputFolder(str(rig.folder)).lock():
        assert (warnings(), command("status", rig.folder).status) == ([], 0)
        rig.send([event(1) if n % 2 else event(1) | {"t": "soon"} for n in range(3000)])
        rig.run(20)
        (warning,) = warnings()
        assert "from 5.0% to 50.0%" in warning and "t is not" in warning
        assert "1,650 of the last 6,000 rows" in command("status", rig.folder).stderr
        rig.clock.now += 400
        rig.run(1)
        assert command("status", rig.folder).status == 0


@pytest.mark.parametrize("has_lock", [True, False])
def test_no_other_run_may_replace_the_results_of_a_running_job(rig, summarize, command, has_lock):
    """Where there are no locks, the heartbeat tells that it is running."""
    rig.has_lock = has_lock
    rig.send([event(n) for n in range(40)])
    before = rig.start().run(3).lines("summaries")
    source = summarize("k\na\n", "--key_column k").folder
    with OutputFolder(str(rig.folder) if has_lock else str(source / "other")).lock():
        results = [
            summarize("k\na\n", "--key_column k --overwrite", output=rig.folder),
            command("rollup --overwrite --window all --input", source, "--output", rig.folder),
            summarize(
                "v\n1\n", "--value_column v --k 1 --overwrite", output=rig.folder, verb="admit"
            ),
        ]
    assert {(x.status, "another job is writing" in x.stderr) for x in results} == {(2, True)}
    assert before and rig.lines("summaries") == before

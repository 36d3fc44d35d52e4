"""The command as a process: rejects, signals, full disks, locks and listening ports."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from beamsketch.pipelines.storage.local import LocalStorage

GOOD = "t,k\n" + "".join(f"{1_700_000_000 + n},k{n % 7}\n" for n in range(96))
FLAGS = "--time_column t --key_column k"
TWO_WORKERS = "--direct_num_workers 2 --direct_running_mode multi_processing"
BEAMS_WORKERS = "--runner FnApiRunner --direct_num_workers 2 --direct_running_mode multi_threading"


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def wait_for(condition):
    assert any(condition() or time.sleep(0.02) for _ in range(6000))


@contextmanager
def started(folder, flags, before=""):
    program = f"import sys\n{before}\nfrom beamsketch.pipelines.cli import main\nsys.exit(main())"
    command = [sys.executable, "-c", program, "summarize", "--output", "out", *flags.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def listening(process):
    found = []
    with suppress(psutil.Error):
        own = psutil.Process(process.pid)
        for each in [own, *own.children(recursive=True)]:
            found += [x.laddr for x in each.net_connections() if x.status == psutil.CONN_LISTEN]
    return found


@pytest.fixture
def long_input(tmp_path):
    """Many splits, so that a run is still reading once it has staged the first."""
    (tmp_path / "a.csv").write_text(GOOD + GOOD[4:] * 3000)
    return f"--input a.csv {FLAGS} --split_size 2KB"


def is_reading(folder):
    return any(folder.glob("out/.staging-*/tally*"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "limit, status",
    [("4", 0), ("3", 1), ("0", 1), ("4%", 0), ("3.9%", 1), ("0.039", 1), ("1.0", 0)],
)
def test_too_many_rejects_fail_a_run_before_it_replaces_results(summarize, limit, status):
    before = contents(folder := summarize(GOOD, FLAGS).folder)
    result = summarize(
        GOOD + "soon,a\n" * 4, f"{FLAGS} --overwrite --max_rejects {limit}", output=folder
    )
    assert (result.status, contents(folder) == before) == (status, bool(status))
    assert not status or ("4 of 100 rows" in result.stderr and "soon" in result.stderr)


@pytest.mark.parametrize("limit", ["-1", "101%", "1.5", "nan", "many", "1e999999999%", "٣%x"])
def test_a_limit_that_is_no_count_or_share_is_refused(summarize, limit):
    result = summarize(GOOD, f"{FLAGS} --max_rejects={limit}")
    assert result.status == 2 and "a count such as 100" in result.stderr


def test_a_run_with_only_rejects_fails_with_an_example(summarize):
    before = contents(folder := summarize(GOOD, "--value_column t").folder)
    bad, flags = "t\n12 parsecs\n14 parsecs\n", "--value_column t --overwrite"
    result = summarize(bad, flags, output=folder)
    assert (result.status, contents(folder)) == (1, before)
    assert "12 parsecs" in result.stderr and len(result.stderr.splitlines()) == 1
    assert "parsecs" not in summarize(bad, f"{flags} --redact_rejects", output=folder).stderr
    assert len(summarize(bad, f"{flags} --max_rejects 100%", output=folder).rejects) == 2


def test_a_run_that_fails_while_it_publishes_is_finished_by_the_next(summarize, monkeypatch):
    folder, move = summarize(GOOD, FLAGS).folder, LocalStorage.move

    def failing(storage, source, target, expected):
        if "/sketches-" in target:
            raise OSError("the disk has gone")
        move(storage, source, target, expected)

    with monkeypatch.context() as patch:
        patch.setattr(LocalStorage, "move", failing)
        failed = summarize(GOOD + GOOD[4:], f"{FLAGS} --overwrite", output=folder)
    assert (failed.status, (folder / "run.json").exists()) == (1, False)
    assert summarize("t,k\nsoon,a\n", f"{FLAGS} --overwrite", output=folder).status == 1
    assert json.loads((folder / "run.json").read_text())["events"] == 192
    assert len(contents(folder)) == 6


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("workers", ["", TWO_WORKERS])
def test_a_signal_in_mid_read_gives_one_line_and_its_status(tmp_path, long_input, number, workers):
    with started(tmp_path, f"{long_input} {workers}") as process:
        wait_for(lambda: is_reading(tmp_path))
        addresses = {address.ip.removeprefix("::ffff:") for address in listening(process)}
        process.send_signal(number)
        _, errors = process.communicate(timeout=100)
    assert (process.returncode, len(errors.splitlines())) == (128 + number, 1), errors
    assert not addresses


@pytest.mark.slow
def test_the_servers_of_beams_own_workers_listen_only_on_loopback(tmp_path, long_input):
    with started(tmp_path, f"{long_input} {BEAMS_WORKERS}") as process:
        wait_for(lambda: is_reading(tmp_path))
        assert {x.ip.removeprefix("::ffff:") for x in listening(process)} == {"127.0.0.1"}


@pytest.mark.slow
def test_the_next_run_clears_what_a_killed_one_staged(tmp_path, long_input, summarize):
    with started(tmp_path, long_input):
        wait_for(lambda: is_reading(tmp_path))
        assert "another job is writing" in summarize(GOOD, FLAGS, output=tmp_path / "out").stderr
    assert summarize(GOOD, FLAGS, output=tmp_path / "out").status == 0
    assert not list(tmp_path.glob("out/.*"))


@pytest.mark.slow
@pytest.mark.parametrize("more", ["", TWO_WORKERS, "--watch --stop_when_idle 1s"])
def test_a_write_that_finds_no_room_gives_one_line(tmp_path, more):
    (tmp_path / "a.csv").write_text(GOOD + "soon,a\n" * 5000)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))"
    with started(tmp_path, f"--input a.csv {FLAGS} {more}", limit) as process:
        _, errors = process.communicate(timeout=100)
    (line,) = [line for line in errors.splitlines() if not line.startswith("Reading")]
    assert process.returncode == 1 and re.search(r"File too large.*/out/", line)


@pytest.mark.slow
def test_jobs_run_where_there_is_no_fcntl(tmp_path):
    (tmp_path / "a.csv").write_text(GOOD)
    before = "import subprocess, apache_beam; sys.modules['fcntl'] = None"
    for more in ("", "--watch --stop_when_idle 1s --overwrite"):
        with started(tmp_path, f"--input a.csv {FLAGS} {more}", before) as process:
            assert "96 events" in process.communicate(timeout=100)[0]


@pytest.mark.slow
@pytest.mark.parametrize("serves_metrics", [False, True])
def test_a_live_job_listens_only_for_the_metrics_that_were_asked_for(
    tmp_path, command, serves_metrics
):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (tmp_path / "a.csv").write_text(GOOD + "soon,a\n")
    flags = f"--input a.csv --watch {FLAGS}" + (
        f" --metrics_address {port}" if serves_metrics else ""
    )
    with started(tmp_path, flags) as process:
        wait_for(lambda: "Rejects:     1" in command("status", tmp_path / "out").stdout)
        assert command("status", tmp_path / "out").status == 0
        assert psutil.Process(process.pid).children() == []
        assert listening(process) == ([("127.0.0.1", port)] if serves_metrics else [])
        if serves_metrics:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            text = direct.open(f"http://127.0.0.1:{port}/metrics").read().decode()
            samples = {x.name: x for y in text_string_to_metric_families(text) for x in y.samples}
            assert samples["beamsketch_events_total"].value == 96
            assert samples["beamsketch_healthy"].value == 1
            assert "t is not" in samples["beamsketch_rejects_total"].labels["reason"]
            assert (
                samples["beamsketch_heartbeat_timestamp_seconds"].value
                > os.stat(tmp_path / "a.csv").st_mtime
            )
        process.terminate()
        assert process.wait(100) == 143
    assert "not running" in command("status", tmp_path / "out").stderr

"""Runs the command as a process of its own, and compares what it wrote with the bounded answer."""

import json
import os
import signal
import subprocess
import sys
import uuid
from contextlib import suppress

import numpy as np
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic

from tests.runners.servers import BUILT, wait_for

START = 1_700_000_040
FLAGS = (
    "--time_column t --key_column k --weight_column w --value_column v --group_column g "
    "--window 1m --top 3 --stable_sample 4 --quantile_size 5000"
)


def random_events(count, minutes, seed=0):
    """In order of time. Their windows are small enough for every answer to be exact."""
    rng = np.random.default_rng(seed)
    columns = np.sort(rng.integers(0, 60 * minutes, count)), *rng.integers(1, 25, (3, count))
    return [
        {"t": START + t, "k": f"k{k}", "w": w, "v": v, "g": "ab"[n % 2]}
        for n, (t, k, w, v) in enumerate(np.transpose(columns).tolist())
    ]


def encoded(event):
    return json.dumps(event).encode() if isinstance(event, dict) else event


class Job:
    """In a process group of its own, so that it can be killed together with its Prism."""

    def __init__(self, source, folder, flags, log):
        self.folder, self._log = folder, log
        command = ["summarize", "--input", str(source), "--output", str(folder), *flags.split()]
        with log.open("wb") as file:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "beamsketch.pipelines", *command],
                env={**os.environ, "PATH": f"{BUILT}:{os.environ['PATH']}"},
                stdout=file,
                stderr=file,
                start_new_session=True,
            )

    @property
    def text(self):
        return self._log.read_text()

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def ended(self, status=0):
        assert self.process.wait(240) == status, self.text
        return self

    def until(self, condition):
        def holds():
            assert self.process.poll() is None, self.text
            return self.manifest and condition(self)

        wait_for(holds, "the job")
        return self

    def has_read(self, count):
        return self.until(lambda job: job.manifest["rows_read"] >= count)

    @property
    def manifest(self):
        with suppress(FileNotFoundError):
            return json.loads((self.folder / "run.json").read_text())

    def lines(self, kind):
        paths = sorted(self.folder.glob(f"{kind}*.jsonl"))
        return [json.loads(line) for path in paths for line in path.read_text().splitlines()]

    @property
    def rows(self):
        return self.lines("summaries")


def answers(rows):
    """The newest row of each window and group, less what is random or tells of its timing."""
    return {
        (row["window_start"], row["group"]): {x: row[x] for x in row if x not in ("sample", "pane")}
        for row in rows
    }


def on_time(rows):
    closed = [(row["window_start"], row["group"]) for row in rows if row["pane"] == "on_time"]
    assert len(closed) == len(set(closed)), "a window was closed twice"
    return closed


class Topic:
    def __init__(self, broker, partitions):
        self.name, self.settings = uuid.uuid4().hex, {"bootstrap.servers": broker.address}
        self.address = f"kafka://{broker.address}/{self.name}"
        self.admin = AdminClient(self.settings | {"log_level": 0})
        self.admin.create_topics([NewTopic(self.name, partitions)])[self.name].result(60)
        patient = {"enable.idempotence": True, "reconnect.backoff.max.ms": 200, "log_level": 0}
        self._producer = Producer(self.settings | patient)
        self._wait_for(partitions)

    def grow(self, partitions):
        self.admin.create_partitions([NewPartitions(self.name, partitions)])[self.name].result(60)
        self._wait_for(partitions)

    def _wait_for(self, partitions):
        """The controller confirms new partitions before the broker lists them."""

        def listed():
            topic = self._producer.list_topics(self.name, timeout=60).topics[self.name]
            return len(topic.partitions) == partitions

        wait_for(listed, f"{partitions} partitions")
        self._partitions = partitions

    def send(self, events, partition=None):
        errors = []
        for number, event in enumerate(events):
            self._producer.produce(
                self.name,
                encoded(event),
                partition=number % self._partitions if partition is None else partition,
                on_delivery=lambda error, _: error and errors.append(error),
            )
            if number % 50_000 == 49_999:
                self._producer.flush(60)
        assert (self._producer.flush(60), errors) == (0, [])

"""A live job that a test drives by hand, over a scripted source and with a clock of its own."""

import json

import numpy as np

from beamsketch.pipelines import health
from beamsketch.pipelines.cli.options import Options
from beamsketch.pipelines.engine.live import (
    checkpoint,
    event_stream,
    launch,
    reader,
    rolling,
    writer,
)
from beamsketch.pipelines.folder import OutputFolder
from beamsketch.transforms.io.connectors.connector import Chunk, Connector
from beamsketch.transforms.io.connectors.messages import Decoder

SETTINGS = {
    "time_column": "t",
    "key_column": "k",
    "group_column": "g",
    "window": "10s",
    "top": 2,
    "stable_sample": 2,
    "sample": 0,
}
AS_FLAGS = " ".join(f"--{name} {value}" for name, value in SETTINGS.items())


def event(seconds, key="a", group="a"):
    return {"t": seconds, "k": key, "g": group}


def jumbled_events(count):
    """Up to 4 s out of order, and a few have no key."""
    return [
        event(n // 2 + n * 7 % 5, f"k{n * n % 11 % 5}" if n % 13 else None, "ab"[n % 3 % 2])
        for n in range(count)
    ]


class Clock:
    """Each look at it takes a tenth of a second, so micro-batches are the same each time."""

    now = 1e9

    def monotonic(self):
        self.now += 0.1
        return self.now

    def time(self):
        return self.now

    def sleep(self, seconds):
        pass


class Rig:
    is_down = False
    poll_size = 7
    acknowledged = 0  # The first partition's offset up to which the job no longer needs messages.

    def __init__(self, folder, monkeypatch):
        self.folder, self.partitions, self.clock = folder, {}, Clock()
        for module in (event_stream, launch):
            monkeypatch.setattr(module, "connector_for", lambda options: self._connector())
        for module in (checkpoint, event_stream, health, launch, reader, rolling, writer):
            monkeypatch.setattr(module, "time", self.clock)

    def send(self, events, partition=0):
        self.partitions.setdefault(partition, []).extend(json.dumps(x).encode() for x in events)

    def prepare(self, source="kafka://broker/topic", **settings):
        given = {"max_delay": "5s", "stop_when_idle": "3s"} | SETTINGS | settings
        job = Options(input=[source], output=str(self.folder), **given).job()
        self.clock.now += 0.1
        return launch.Launch.prepare(job, OutputFolder(str(self.folder)), self.has_lock, True)

    has_lock = True

    def start(self, **settings):
        self.launch = self.prepare(**settings)
        self.launch.take_over()
        self.writer, self.waiting = writer.Writer(self.launch), []
        self.readers = [self.reader(number) for number in range(self.launch.job.source.readers)]
        return self

    def reader(self, number, is_first=True):
        return reader.Reader(self.launch, number, is_first)

    def read(self):
        progress = checkpoint.Progress.read(self.launch.folder, self.launch.job_id)
        batches = filter(None, [own.next_batch(progress) for own in self.readers])
        return [fragment for batch in batches for fragment in batch.fragments()]

    def write(self, fragments):
        self.waiting = self.writer.write_fragments([*self.waiting, *fragments])

    def run(self, turns=500):
        for _ in range(turns):
            if self.writer.checkpoint.stopped:
                break
            self.write(self.read())
        return self

    def lines(self, kind):
        paths = sorted(self.folder.glob(f"{kind}*.jsonl"))
        return [json.loads(line) for path in paths for line in path.read_text().splitlines()]

    def answers(self):
        rows = self.lines("summaries")
        closed = [(x["window_start"], x["group"]) for x in rows if x.pop("pane") == "on_time"]
        assert len(closed) == len(set(closed))
        return sorted({(x["window_start"], x["group"]): x for x in rows}.items(), key=str)

    def _connector(rig):
        class Scripted(Connector):
            def __init__(self, options, position, number, crashed):
                super().__init__(options, position, number, crashed)
                self._next = {p: n for p, n in position.items() if p % options.readers == number}
                self._decoder, self._ends = Decoder(options), {}

            @staticmethod
            def prepare(options, position, run_id):
                return position or dict.fromkeys(rig.partitions, 0)

            def partitions(self):
                return list(self._next)

            def poll(self):
                chunks = []
                for partition, first in self._next.items():
                    if messages := rig.partitions[partition][first : first + rig.poll_size]:
                        ((raw, rows),) = self._decoder.decode(messages)
                        place = lambda row, first=first: {"position": first + row}  # noqa: E731
                        chunks.append(Chunk(raw, np.full(len(rows), partition), place))
                        self._next[partition] += len(messages)
                return chunks

            def lag(self):
                return {p: len(rig.partitions[p]) - offset for p, offset in self._next.items()}

            def caught_up(self, partitions):
                return None if rig.is_down else [p for p in partitions if not self.lag()[p]]

            def end_micro_batch(self, number):
                self._ends[number] = dict(self._next)
                return dict(self._next)

            def acknowledge(self, number):
                rig.acknowledged = self._ends.get(number, {}).get(0, rig.acknowledged)

        return Scripted

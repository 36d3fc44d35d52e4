"""JSON events a second from a Kafka backlog: a bare consume loop, ours, and Beam's built-ins.

With the argument `avro`, Avro messages a second through the decoder alone.
"""

import io
import json
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import apache_beam as beam
import confluent_kafka
import fastavro
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import window

from beamsketch.core.garbage_collection import gc_paused
from beamsketch.transforms.io.connectors.messages import Decoder
from beamsketch.transforms.io.formats.avro import records_batch
from benchmarks.built_ins import write_built_in_answers
from benchmarks.command import parse_time, read_lines
from benchmarks.events import page_views
from benchmarks.measure import print_table
from benchmarks.measures import built_release
from tests.runners import servers
from tests.runners.jobs import Job, Topic
from tests.support import ROOT
from tests.transforms.connectors.support import framed, reading, record_schema

EVENTS, PARTITIONS = 8_000_000, 4
FEW = 200_000  # For the built-ins.
FLAGS = "--time_column ts --window 1h --key_column url --value_column latency --sample 10"


def messages(count: int) -> list[bytes]:
    table = page_views(count).to_pandas()
    lines = table.to_json(orient="records", lines=True, date_format="iso", date_unit="s")
    return lines.encode().splitlines()


def batches(address: str, topic: str, count: int) -> Iterator[list[Any]]:
    """With the same settings for fetching as ours."""
    fetching = {"fetch.queue.backoff.ms": 10, "queued.min.messages": 200_000}
    consumer = confluent_kafka.Consumer(
        {"bootstrap.servers": address, "group.id": "benchmark", **fetching}
    )
    consumer.assign(
        [confluent_kafka.TopicPartition(topic, partition, 0) for partition in range(PARTITIONS)]
    )
    while count:
        batch = consumer.consume(min(count, 20_000), 0.1)
        count -= len(batch)
        yield batch
    consumer.close()


def bare(address: str, topic: str) -> float:
    stream = batches(address, topic, EVENTS)
    first = next(batch for batch in stream if batch)
    start = end = time.perf_counter()
    with gc_paused():  # As in ours. It more than doubles the speed.
        for _ in stream:
            end = time.perf_counter()
    return (EVENTS - len(first)) / (end - start)


def ours(topic: Topic, folder: Path) -> float:
    """From the first commit to the one that has the last event."""
    job = Job(topic.address, folder, f"{FLAGS} --stop_when_idle 1s", folder.with_suffix(".log"))
    try:
        first, start = job.has_read(1).manifest["rows_read"], time.perf_counter()
        job.has_read(EVENTS)
        seconds = time.perf_counter() - start
        np.testing.assert_equal(sum(row["events"] for row in job.ended().rows), EVENTS)
    finally:
        job.kill()
    return (EVENTS - first) / seconds


def released(topic: Topic, folder: Path) -> float:
    """Version 0.1, whose live jobs run on Prism."""
    with servers.environment(PYTHONPATH=str(built_release(ROOT / "build" / "release"))):
        return ours(topic, folder)


def parsed(count: int, address: str, topic: str) -> Iterator[Any]:
    for batch in batches(address, topic, count):
        for message in batch:
            event = json.loads(line := message.value())
            row = 0, event["url"], event["latency"], line.decode()
            yield window.TimestampedValue(row, parse_time(event["ts"]))


def built_ins(address: str, topic: str, folder: Path) -> float:
    """On Prism, less the time of a job that reads one message."""
    seconds = []
    with servers.prism(folder) as prism:
        flags = [f"--job_endpoint={prism.address}", "--environment_type=LOOPBACK"]
        for count in (1, FEW):
            start = time.perf_counter()
            with beam.Pipeline("PortableRunner", PipelineOptions(flags)) as pipeline:
                events = pipeline | beam.Create([count]) | beam.FlatMap(parsed, address, topic)
                hours = events | beam.WindowInto(window.FixedWindows(3600))
                write_built_in_answers(hours, folder / f"theirs{count}-")
            seconds.append(time.perf_counter() - start)
    np.testing.assert_equal(len({name for _, name, _ in read_lines(folder, f"theirs{FEW}-*")}), 4)
    return FEW / (seconds[1] - seconds[0])


def avro() -> None:
    """In processor time, the best of five turns, in polls of 20,000 messages."""
    schema = record_schema(ts="long", url="string", user="string", latency="double", status="int")
    records = (
        {"ts": n, "url": f"/page/{n % 999}", "user": f"u{n}", "latency": n / 7, "status": 200}
        for n in range(20_000)
    )
    poll, columns = [framed(1, schema, record) for record in records], ["ts", "url", "latency"]
    with tempfile.NamedTemporaryFile("w") as file:
        print(json.dumps(schema), file=file, flush=True)
        decoder = Decoder(reading(*columns, avro_schema=file.name, avro_header_size=5))
    parsed_schema = fastavro.parse_schema(schema)

    def one_by_one() -> None:
        found = [fastavro.schemaless_reader(io.BytesIO(x[5:]), parsed_schema) for x in poll]
        records_batch(found, 0, dict(zip(columns, columns, strict=True)), False, {})

    def rate(way: Any) -> float:
        start = time.process_time()
        with gc_paused():
            for _ in range(10):
                way()
        return 10 * len(poll) / (time.process_time() - start)

    ways = {"One at a time": one_by_one, "In batches": lambda: list(decoder.decode(poll))}
    rows = [[name, f"{max(rate(way) for _ in range(5)):,.0f}"] for name, way in ways.items()]
    print_table(["Way", "Messages a second"], rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as name, servers.kafka(name) as broker:
        folder, topic = Path(name), Topic(broker, PARTITIONS)
        topic.send(messages(EVENTS))
        turns = [
            (
                bare(broker.address, topic.name),
                ours(topic, folder / f"ours{n}"),
                released(topic, folder / f"released{n}"),
            )
            for n in range(3)
        ]
        loop, rate, before = map(statistics.median, zip(*turns, strict=True))
        theirs = built_ins(broker.address, topic.name, folder)
    ways = {
        "A bare `consume` loop": loop,
        "`summarize`, in process": rate,
        "Version 0.1, on Prism": before,
        "Beam's built-ins": theirs,
    }
    print_table(
        ["Way", "Events a second", "Ours over this"],
        [[way, f"{speed:,.0f}", f"{rate / speed:.2f}x"] for way, speed in ways.items()],
    )


if __name__ == "__main__":
    avro() if sys.argv[1:] == ["avro"] else main()

"""Summarize in a user's own pipeline, against Beam's four built-in combiners.

Both sides compute hourly distinct keys, the top ten, three quantiles and a sample, and write files.
"""

import argparse
import gc
import json
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import window

from beamsketch import transforms
from beamsketch.pipelines.runners.names import IN_PROCESS
from benchmarks import command
from benchmarks.built_ins import built_ins, their_answers, write_built_in_answers
from benchmarks.events import page_views, write_table
from benchmarks.measure import print_table, race

# Sketches larger than the defaults, to be as accurate as the built-ins are here.
MEASURES = """distinct=distinct(url, precision=17); top=top(url, 10);
    sample=sample(10, [url, latency]); latency=quantiles(latency, [0.5, 0.9, 0.99], k=3200)"""


def write_rows(rows: Any, prefix: Path) -> None:
    _ = (
        rows
        | beam.Map(lambda row: json.dumps(row._asdict()))
        | "Unwindow" >> beam.WindowInto(window.GlobalWindows())
        | beam.io.WriteToText(str(prefix))
    )


def our_answers(folder: Path) -> command.Answers:
    return {
        int(command.parse_time(row["window_start"])): {
            "distinct": row["distinct"],
            "top": [entry["key"] for entry in row["top"]],
            "quantiles": [row[f"latency_p{rank}"] for rank in (50, 90, 99)],
        }
        for row in command.read_lines(folder, "rows-*")
    }


def from_files(path: Path) -> None:
    with beam.Pipeline(IN_PROCESS, PipelineOptions([])) as pipeline:
        events = pipeline | transforms.ReadEvents(path)
        write_rows(
            events | transforms.Summarize(MEASURES, time_column="ts"), path.with_name("rows")
        )


def as_row(line: str) -> Any:
    moment, url, latency = line.split(",")
    row = beam.Row(url=url, latency=float(latency))
    return window.TimestampedValue(row, command.parse_time(moment))


def parsed_rows(path: Path, pipeline: beam.Pipeline) -> Any:
    lines = pipeline | beam.io.ReadFromText(str(path), skip_header_lines=1)
    return lines | beam.Map(as_row)


@cache
def rows_in_memory(path: Path) -> list[Any]:
    """Made in the first of three rounds, which the median leaves out."""
    rows = list(map(as_row, path.read_text().splitlines()[1:]))
    gc.freeze()
    return rows


def _kept_rows(path: Path) -> list[Any]:
    from benchmarks.in_pipelines import rows_in_memory  # Beam would pickle __main__'s own cache.

    return rows_in_memory(path)


def ready_rows(path: Path, pipeline: beam.Pipeline) -> Any:
    return pipeline | beam.Create([path]) | beam.FlatMap(_kept_rows)


def from_rows(source: Callable[[Path, beam.Pipeline], Any], path: Path, is_ours: bool) -> None:
    """The source and Beam's WindowInto are part of both sides' time."""
    with beam.Pipeline(IN_PROCESS, PipelineOptions([])) as pipeline:
        rows = source(path, pipeline) | beam.WindowInto(window.FixedWindows(3600))
        if is_ours:
            write_rows(rows | transforms.Summarize(MEASURES), path.with_name("rows"))
        else:
            events = rows | beam.Map(lambda row: (0, row.url, row.latency, (row.url, row.latency)))
            write_built_in_answers(events, path.with_name("theirs"))


def bounded(count: int, rounds: int, word: str) -> None:
    events, lines = page_views(count), []
    with tempfile.TemporaryDirectory() as name:
        write_table(path := Path(name) / "events.csv", events)
        cases = {
            "Files, through ReadEvents": (
                partial(from_files, path),
                partial(built_ins, path, False),
            )
        }
        for case, source in [("Rows, parsed from lines", parsed_rows), ("Rows, ready", ready_rows)]:
            run = partial(from_rows, source, path)
            cases[case] = partial(run, True), partial(run, False)
        for case, (ours, theirs) in cases.items():
            if word not in case:
                continue
            ((our_seconds, _),) = race(ours, rounds=3)
            ((their_seconds, _),) = race(theirs, rounds=rounds)
            answers = our_answers(path.parent), their_answers(path)
            for way, seconds, own in zip(
                ("Summarize", "Built-ins"), (our_seconds, their_seconds), answers, strict=True
            ):
                ratio = f"{their_seconds / seconds:.1f}x"
                lines.append([case, way, f"{seconds:.2f}", ratio, *command.accuracy(own, events)])
    print_table(["Input", "Way", "Seconds", "Speed-up", *command.ACCURACY], lines)


def from_kafka(prism: Any, topic: Any, folder: Path) -> float:
    """The seconds of a whole job, which reads the topic to its end."""
    flags = [f"--job_endpoint={prism.address}", "--environment_type=LOOPBACK", "--streaming"]
    start = time.perf_counter()
    with beam.Pipeline("PortableRunner", PipelineOptions(flags)) as pipeline:
        events = pipeline | transforms.ReadEvents(
            topic.address, ["url", "latency"], time_column="ts", stop_when_idle="1s"
        )
        rows = events | transforms.Summarize(MEASURES, window="1h")
        _ = rows | beam.Map(
            lambda row: (folder / f"rows-{row.window_start}").write_text(json.dumps(row._asdict()))
        )
    return time.perf_counter() - start


def streaming() -> None:
    from benchmarks import kafka
    from tests.runners import servers
    from tests.runners.jobs import Topic

    with tempfile.TemporaryDirectory() as name, servers.kafka(name) as broker:
        folder, (single, topic) = Path(name), (Topic(broker, kafka.PARTITIONS) for _ in range(2))
        topic.send(messages := kafka.messages(kafka.EVENTS))
        single.send(messages[:1])
        with servers.prism(folder) as prism:
            idle, whole = (from_kafka(prism, own, folder) for own in (single, topic))
        np.testing.assert_equal(
            sum(x["events"] for x in command.read_lines(folder, "rows-*")), kafka.EVENTS
        )
        ours, theirs = (
            kafka.EVENTS / (whole - idle),
            kafka.built_ins(broker.address, topic.name, folder),
        )
    ways = {"ReadEvents and Summarize": ours, "Beam's built-ins": theirs}
    lines = [[way, f"{rate:,.0f}", f"{rate / theirs:.1f}x"] for way, rate in ways.items()]
    print_table(["From Kafka, on Prism", "Events a second", "Speed-up"], lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kafka", action="store_true", help="from a broker, and not from files")
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3, help="of the built-ins, at minutes each")
    parser.add_argument("--only", default="", help="a word of the inputs to run, such as Rows")
    given = parser.parse_args()
    if given.kafka:
        streaming()
    else:
        bounded(given.events, given.rounds, given.only)


if __name__ == "__main__":
    main()

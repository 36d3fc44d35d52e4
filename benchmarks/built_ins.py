"""`summarize` against Beam's four built-in combiners, from one CSV file to files of answers."""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import combiners, stats, window

from beamsketch.pipelines.runners.names import IN_PROCESS
from benchmarks import command
from benchmarks.events import page_views, small_groups, write_table
from benchmarks.measure import print_table, race


def parse(line: str) -> Any:
    time, url, latency = line.split(",")
    return window.TimestampedValue((0, url, float(latency), line), command.parse_time(time))


def parse_grouped(line: str) -> Any:
    _, url, latency, group = line.split(",")
    return group, url, float(latency), line


def labelled(answer: Any, name: str, span: Any = beam.DoFn.WindowParam) -> str:
    return json.dumps([answer[0] or int(span.start), name, answer[1]])


def write_built_in_answers(events: Any, prefix: Path) -> None:
    """From `(group, url, latency, line)`. The global forms refuse windows, so all have a group."""
    urls = events | "Urls" >> beam.Map(lambda event: event[:2])
    answers = {
        "distinct": urls | "Unique" >> stats.ApproximateUnique.PerKey(size=16384),
        "quantiles": events
        | "Latencies" >> beam.Map(lambda event: (event[0], event[2]))
        | "Quantiles" >> stats.ApproximateQuantiles.PerKey(101),
        "top": urls
        | combiners.Count.PerElement()
        | beam.MapTuple(lambda pair, count: (pair[0], (count, pair[1])))
        | combiners.Top.PerKey(10),
        "sample": events
        | "Lines" >> beam.Map(lambda event: (event[0], event[3]))
        | combiners.Sample.FixedSizePerKey(10),
    }
    _ = (
        [found | f"Label {name}" >> beam.Map(labelled, name) for name, found in answers.items()]
        | beam.Flatten()
        | "Unwindow" >> beam.WindowInto(window.GlobalWindows())
        | beam.io.WriteToText(str(prefix))
    )


def built_ins(path: Path, has_groups: bool) -> None:
    with beam.Pipeline(IN_PROCESS, PipelineOptions([])) as pipeline:
        lines = pipeline | beam.io.ReadFromText(str(path), skip_header_lines=1)
        events = lines | beam.Map(parse_grouped if has_groups else parse)
        if not has_groups:
            events |= beam.WindowInto(window.FixedWindows(3600))
        write_built_in_answers(events, path.with_name("theirs"))


def their_answers(path: Path) -> command.Answers:
    answers: command.Answers = {}
    for cell, name, answer in command.read_lines(path.parent, "theirs*"):
        answers.setdefault(cell, {})[name] = answer
    for answer in answers.values():
        np.testing.assert_equal(len(answer["sample"]), 10)
        answer["top"] = [url for _, url in answer["top"]]
        answer["quantiles"] = [answer["quantiles"][round(100 * rank)] for rank in command.RANKS]
    return answers


def compare(events: pa.Table, flags: str, their_rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, has_groups = Path(folder) / "events.csv", "group" in events.column_names
        write_table(path, events)
        megabytes = command.launched(path, flags)
        ((ours, _),) = race(lambda: command.in_process(path, flags), rounds=5)
        ((theirs, _),) = race(lambda: built_ins(path, has_groups), rounds=their_rounds)
        print_table(
            ["Way", "Seconds", *command.ACCURACY],
            [
                ["summarize", f"{ours:.2f}", *command.accuracy(command.our_answers(path), events)],
                ["Built-ins", f"{theirs:.2f}", *command.accuracy(their_answers(path), events)],
            ],
        )
    print(f"Speed-up: {theirs / ours:.1f}x. Our peak memory: {megabytes:.0f} MB.\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="of the built-ins, at minutes each")
    rounds = parser.parse_args().rounds
    # Sketches larger than the defaults, to be as accurate as the built-ins are here.
    sizes = "--distinct_precision 17 --quantile_size 3200"
    compare(page_views(1_000_000), f"{command.HOURLY} --sample 10 {sizes}", rounds)
    grouped = "--group_column group --key_column url --value_column latency --sample 10"
    compare(small_groups(100_000), grouped, rounds)


if __name__ == "__main__":
    main()

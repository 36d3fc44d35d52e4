"""`summarize` against Beam's four built-in combiners, from one CSV file to files of answers."""

import argparse
import contextlib
import io
import json
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

import apache_beam as beam
import numpy as np
import pandas as pd
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import combiners, stats, window

from beamsketch.pipelines import beam_flags, cli, summarize  # noqa: F401  Import time aside.
from benchmarks.measure import print_table, race

RANKS = (0.5, 0.9, 0.99)


def make_events(rows: int, hours: int = 24) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(0, hours * 3600, rows)) + 1_700_006_400
    return pd.DataFrame(
        {
            "ts": np.char.add(np.datetime_as_string(seconds.astype("datetime64[s]")), "Z"),
            "url": [f"/page/{number}" for number in rng.zipf(1.2, rows) % 1_000_000],
            "latency": rng.lognormal(3, 1, rows).round(3),
            "hour": seconds // 3600 * 3600,
        }
    )


def ours(path: Path) -> dict[int, dict[str, Any]]:
    output = path.with_name("ours")
    flags = "--time_column ts --window 1h --key_column url --value_column latency --sample 10"
    # Sketches larger than the defaults, to be as accurate as the built-ins are here.
    flags += " --distinct_precision 17 --quantile_size 3200"
    with contextlib.redirect_stdout(io.StringIO()):
        cli.main(
            [
                "summarize",
                "--input",
                str(path),
                "--output",
                str(output),
                "--overwrite",
                *flags.split(),
            ]
        )
    return {
        int(parse_time(row["window_start"])): {
            "distinct": row["distinct"]["value"],
            "top": [top["key"] for top in row["top"]],
            "quantiles": [estimate["value"] for estimate in row["quantiles"].values()],
            "sample": row["sample"],
        }
        for row in read_lines(output, "summaries*")
    }


def parse_time(text: str) -> float:
    return datetime.fromisoformat(text.replace("Z", "+00:00")).timestamp()


def parse(line: str) -> Any:
    time, url, latency = line.split(",")
    return window.TimestampedValue((url, float(latency), line), parse_time(time))


def labelled(answer: Any, name: str, span: Any = beam.DoFn.WindowParam) -> str:
    return json.dumps([int(span.start), name, answer])


def write_built_in_answers(events: Any, prefix: Path) -> None:
    """From windowed `(url, latency, line)`."""
    # The global forms of the first two refuse windows, so everything goes under one key.
    urls = events | "Urls" >> beam.Map(lambda event: (0, event[0]))
    answers = {
        "distinct": urls | "Unique" >> stats.ApproximateUnique.PerKey(size=16384),
        "quantiles": events
        | "Latencies" >> beam.Map(lambda event: (0, event[1]))
        | "Quantiles" >> stats.ApproximateQuantiles.PerKey(101),
        "top": urls
        | beam.Values()
        | combiners.Count.PerElement()
        | beam.MapTuple(lambda url, count: (0, (count, url)))
        | combiners.Top.PerKey(10),
        "sample": events
        | "Lines" >> beam.Map(lambda event: (0, event[2]))
        | combiners.Sample.FixedSizePerKey(10),
    }
    _ = (
        [found | f"Label {name}" >> beam.Map(labelled, name) for name, found in answers.items()]
        | beam.Flatten()
        | "Unwindow" >> beam.WindowInto(window.GlobalWindows())
        | beam.io.WriteToText(str(prefix))
    )


def built_ins(path: Path) -> dict[int, dict[str, Any]]:
    with beam.Pipeline(beam_flags.IN_PROCESS, PipelineOptions([])) as pipeline:
        events = (
            pipeline
            | beam.io.ReadFromText(str(path), skip_header_lines=1)
            | beam.Map(parse)
            | beam.WindowInto(window.FixedWindows(3600))
        )
        write_built_in_answers(events, path.with_name("theirs"))
    hours: dict[int, dict[str, Any]] = {}
    for hour, name, (_, answer) in read_lines(path.parent, "theirs*"):
        hours.setdefault(hour, {})[name] = answer
    for answer in hours.values():
        answer["top"] = [url for _, url in answer["top"]]
        answer["quantiles"] = [answer["quantiles"][round(100 * rank)] for rank in RANKS]
    return hours


def read_lines(folder: Path, pattern: str) -> list[Any]:
    paths = folder.glob(pattern)
    return [json.loads(line) for path in paths for line in path.read_text().splitlines()]


def accuracy(answers: dict[int, dict[str, Any]], events: pd.DataFrame) -> list[str]:
    distinct, ranks, top = [], [], []
    for hour, rows in events.groupby("hour"):
        answer, counts = answers[hour], rows["url"].value_counts()
        np.testing.assert_equal(len(answer["sample"]), 10)
        distinct.append(abs(answer["distinct"] / len(counts) - 1))
        top += [counts[url] >= counts.iloc[9] for url in answer["top"]]
        for rank, value in zip(RANKS, answer["quantiles"], strict=True):
            ranks.append(abs((rows["latency"] <= value).mean() - rank))
    return [f"{np.mean(distinct):.2%}", f"{np.mean(ranks):.3%}", f"{sum(top)} of {len(top)}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    events = make_events(parser.parse_args().rows)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "events.csv"
        events.drop(columns="hour").to_csv(path, index=False)
        results = [*race(lambda: ours(path)), *race(lambda: built_ins(path), rounds=1)]
    print_table(
        ["Way", "Seconds", "Distinct, mean error", "Ranks, mean error", "Top keys right"],
        [
            [name, f"{seconds:.2f}", *accuracy(answers, events)]
            for name, (seconds, answers) in zip(["summarize", "Built-ins"], results, strict=True)
        ],
    )
    print(f"Speed-up: {results[1][0] / results[0][0]:.0f}x")


if __name__ == "__main__":
    main()

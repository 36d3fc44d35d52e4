"""From Kafka to a leaderboard for each minute, which changes only when a player is clearly ahead.

Messages are JSON, such as {"time": "2024-01-31T09:00:00Z", "player": "ada", "points": 50}.

    python examples/kafka_leaderboard.py --topic kafka://localhost:9092/scores --runner PrismRunner
"""

import argparse

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from beamsketch import measures as m
from beamsketch import transforms


def show(row):
    leaders = ", ".join(f"{entry.key} {entry.value:g}" for entry in row.leaders)
    print(f"{row.window_start}: {leaders}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--topic", required=True)
    parser.add_argument("--k", type=int, default=10)
    parser.add_argument("--stop_when_idle")
    own, beam_flags = parser.parse_known_args()

    with beam.Pipeline(options=PipelineOptions(beam_flags, streaming=True)) as pipeline:
        events = pipeline | transforms.ReadEvents(
            own.topic, ["player", "points"], time_column="time", stop_when_idle=own.stop_when_idle
        )
        leaders = m.stable_top("player", own.k, weight="points", price=10)
        _ = events | transforms.Summarize({"leaders": leaders}, window="1m") | beam.Map(show)

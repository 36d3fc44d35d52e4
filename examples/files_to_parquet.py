"""From files to a daily dashboard in Parquet.

python examples/files_to_parquet.py --input examples/flights/flights.csv.gz --output out/daily
"""

import argparse

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from beamsketch import measures as m
from beamsketch import transforms

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--input", required=True)
    parser.add_argument("--output", required=True)
    own, beam_flags = parser.parse_known_args()

    with beam.Pipeline(options=PipelineOptions(beam_flags)) as pipeline:
        events = pipeline | transforms.ReadEvents(own.input)
        rows = events | transforms.Summarize(
            {
                "planes": m.distinct("tailnum"),
                "routes": m.top("dest", k=3),
                "delay": m.quantiles("dep_delay", [0.5, 0.99]),
                "miles": m.sum("distance"),
                "late": m.count(where="arr_delay > 15"),
            },
            group_by=["origin", "carrier"],
            where="dep_delay IS NOT NULL",
            time_column="time_hour",
            window="day",
            timezone="America/New_York",
        )
        _ = rows | beam.io.WriteToParquet(own.output, file_name_suffix=".parquet")
        rejects = (events.rejects, rows.rejects) | beam.Flatten()
        _ = rejects | beam.io.WriteToText(f"{own.output}-rejects")

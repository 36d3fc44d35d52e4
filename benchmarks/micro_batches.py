"""What a micro-batch of half a million events costs a reader and the writer, by its groups."""

import tempfile
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from beamsketch.core.aggregation.pre_aggregator import PreAggregator
from beamsketch.core.schema import TIME, Column
from beamsketch.pipelines.cli.options import Options
from beamsketch.pipelines.engine.live.claim import claim
from beamsketch.pipelines.engine.live.micro_batch import ReaderBatch
from beamsketch.pipelines.engine.live.writer import Writer
from beamsketch.pipelines.spec import JobSpec
from beamsketch.transforms.io.connectors.connector import Cursor
from benchmarks.measure import print_table, race
from benchmarks.shuffle import MEASURES, parsed_batch

EVENTS = 500_000


def aggregated(job: JobSpec, batch: pa.RecordBatch) -> list[bytes]:
    aggregator = PreAggregator(job.aggregation)
    return [partials.to_bytes() for partials in [*aggregator.add(batch), *aggregator.flush()]]


def commit(writer: Writer, partials: list[bytes]) -> int:
    """Every micro-batch is in the same open window, which so keeps filling."""
    cursor = Cursor.from_bytes(writer.checkpoint.cursor)
    following = replace(cursor, round=cursor.round + 1).to_bytes()
    writer.write([ReaderBatch(0, following, partials).to_bytes()])
    return len(writer.checkpoint.windows)


def row(groups: int) -> list[str]:
    rng = np.random.default_rng(0)
    columns = parsed_batch(rng, EVENTS)
    columns[TIME] = pa.array(np.zeros(EVENTS, np.int64), pa.timestamp("us"))
    columns[Column("g").label] = pa.array(rng.integers(groups, size=EVENTS)).cast(pa.string())
    batch, measures = pa.record_batch(columns), [f"{x}={own}" for x, own in MEASURES.items()]
    with tempfile.TemporaryDirectory() as folder:
        places = {"input": [f"{folder}/*.csv"], "watch": True, "output": folder}
        options = Options(**places, time_column="t", group_by=["g"], measure=measures)
        job, checkpoints = claim(options.job())
        writer, partials = Writer(job, checkpoints), aggregated(job, batch)
        (read, _), (write, size) = race(
            partial(aggregated, job, batch), partial(commit, writer, partials)
        )
    return [f"{groups:,}", f"{read:.2f}", f"{write:.2f}", f"{size / 2**20:.1f}"]


def main() -> None:
    rows = [row(groups) for groups in (1, 100, 1000, 10_000)]
    print_table(["Groups", "Aggregate, s", "Commit, s", "Checkpoint, MB"], rows)


if __name__ == "__main__":
    main()

"""What a micro-batch of half a million events costs a reader and the writer, by its groups."""

import tempfile
from functools import partial

import numpy as np
import pyarrow as pa

from beamsketch.core.aggregation.pre_aggregator import PreAggregator
from beamsketch.core.schema import TIME, Column
from beamsketch.pipelines.engine.live.writer import Writer
from beamsketch.pipelines.spec import JobSpec
from benchmarks.commits import next_batch, started
from benchmarks.measure import print_table, race
from benchmarks.shuffle import MEASURES, parsed_batch

EVENTS = 500_000


def aggregated(job: JobSpec, batch: pa.RecordBatch) -> list[bytes]:
    aggregator = PreAggregator(job.aggregation)
    return [partials.to_bytes() for partials in [*aggregator.add(batch), *aggregator.flush()]]


def commit(writer: Writer, partials: list[bytes]) -> int:
    """Every micro-batch is in the same open window, which so keeps filling."""
    writer.write([next_batch(writer, partials=partials)])
    return len(writer.checkpoint.windows)


def row(groups: int) -> list[str]:
    rng = np.random.default_rng(0)
    columns = parsed_batch(rng, EVENTS)
    columns[TIME] = pa.array(np.zeros(EVENTS, np.int64), pa.timestamp("us"))
    columns[Column("g").label] = pa.array(rng.integers(groups, size=EVENTS)).cast(pa.string())
    batch, measures = pa.record_batch(columns), [f"{x}={own}" for x, own in MEASURES.items()]
    with tempfile.TemporaryDirectory() as folder:
        launch, writer = started(folder, measure=measures)
        job, partials = launch.job, aggregated(launch.job, batch)
        (read, _), (write, size) = race(
            partial(aggregated, job, batch), partial(commit, writer, partials)
        )
    return [f"{groups:,}", f"{read:.2f}", f"{write:.2f}", f"{size / 2**20:.1f}"]


def main() -> None:
    rows = [row(groups) for groups in (1, 100, 1000, 10_000)]
    print_table(["Groups", "Aggregate, s", "Commit, s", "Checkpoint, MB"], rows)


if __name__ == "__main__":
    main()

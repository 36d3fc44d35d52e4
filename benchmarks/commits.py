"""The cost of a live job's commits, and the files that they leave, over a simulated week.

Every ten seconds of a simulated clock there is a commit with ten rejects and the early rows of
three groups, and every minute a window closes. The files are real, and so are the syncs.
"""

import statistics
import sys
import tempfile
import time
import uuid
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa

from beamsketch.core.aggregation.pre_aggregator import PreAggregator
from beamsketch.core.schema import TIME, Column
from beamsketch.pipelines.cli.options import Options
from beamsketch.pipelines.engine.live.launch import Launch
from beamsketch.pipelines.engine.live.micro_batch import ReaderBatch
from beamsketch.pipelines.engine.live.writer import Writer
from beamsketch.pipelines.engine.tally import Tally, reject_lines
from beamsketch.pipelines.folder import OutputFolder
from beamsketch.transforms.io.connectors.connector import Cursor
from benchmarks.measure import print_table

DAY, STEP, START = 86_400, 10, 1_700_000_040
REJECT = {"file": "kafka://broker/clicks", "position": 0, "reason": "not JSON", "raw": "x" * 100}


def started(folder: str, **settings: object) -> tuple[Launch, Writer]:
    """A job on an empty watched folder, whose micro-batches the caller makes."""
    places = {"input": [f"{folder}/*.csv"], "watch": True, "output": folder}
    job = Options(**places, time_column="t", group_by=["g"], **settings).job()
    launch = Launch.prepare(job, OutputFolder(folder), has_lock=False, waits=True)
    launch.take_over()
    return launch, Writer(launch)


def next_batch(writer: Writer, watermark: int | None = None, **fields: object) -> ReaderBatch:
    checkpoint, cursor = writer.checkpoint, Cursor.from_bytes(writer.checkpoint.cursor)
    cursor = replace(cursor, round=cursor.round + 1, watermark=watermark or cursor.watermark)
    names = checkpoint.job_id, 0, cursor.round, uuid.uuid4().hex, checkpoint.batch_ids[0]
    return ReaderBatch(*names, cursor.to_bytes(), **fields)


def micro_batch(launch: Launch, writer: Writer, now: int, rng: np.random.Generator) -> ReaderBatch:
    events = {
        TIME: pa.array(np.full(100, now * 10**6), pa.timestamp("us")),
        Column("g").label: pa.array(rng.choice(["eu", "us", "asia"], 100)),
        Column("k").label: pa.array(rng.zipf(1.5, 100).astype(str)),
    }
    aggregator = PreAggregator(launch.job.aggregation)
    partials = [*aggregator.add(pa.record_batch(events)), *aggregator.flush()]
    return next_batch(
        writer,
        now * 10**6,
        partials=[own.to_bytes() for own in partials],
        rejects=reject_lines([REJECT] * STEP),
        tally=vars(Tally(100 + STEP, reasons={"not JSON": STEP})),
    )


def main(days: int = 7) -> None:
    rng, now, rows, files = np.random.default_rng(0), START, [], 0
    with tempfile.TemporaryDirectory() as folder, mock.patch("time.time", lambda: now):
        measures = ["users=distinct(k); pages=stable_top(k)"]
        launch, writer = started(folder, measure=measures, window="1m", early_every="1ms")
        for day in range(1, days + 1):
            costs = []
            for _ in range(DAY // STEP):
                now += STEP
                batch = micro_batch(launch, writer, now, rng)
                writer.checkpoint.early_at = now  # So that every commit has early rows.
                start = time.perf_counter(), time.process_time()
                writer.write([batch])
                costs.append((time.perf_counter() - start[0], time.process_time() - start[1]))
            before, files = files, len(list(Path(folder).iterdir()))
            size = max(path.stat().st_size for path in Path(folder).glob("checkpoint*"))
            wall, processor = (1000 * statistics.median(own) for own in zip(*costs, strict=True))
            rows.append(
                [day, f"{wall:.1f}", f"{processor:.1f}", f"{size / 1024:.0f}", files - before]
            )
    print_table(["Day", "Commit, ms", "Of the processor, ms", "Checkpoint, KB", "New files"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

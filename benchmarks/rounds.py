"""What one round of half a million events costs a reader's fold and the writer, by its groups."""

import tempfile
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from beamsketch.pipelines.cli.options import Options
from beamsketch.pipelines.engine.inputs import sketch_batches
from beamsketch.pipelines.engine.live.claim import claim
from beamsketch.pipelines.engine.live.reader_batch import Cursor, ReaderBatch
from beamsketch.pipelines.engine.live.writer import Writer
from beamsketch.pipelines.engine.steps import sketches_for
from beamsketch.transforms.batches.fold import Fold
from beamsketch.transforms.io.parsing import parser as clean
from benchmarks.measure import print_table, race

EVENTS = 500_000


def folded(options: Options, batch: pa.RecordBatch) -> list[tuple[bytes, bytes]]:
    fold = Fold(sketch_batches(options, sketches_for(options))._plan)
    fold.start_bundle()
    return [*fold.process(batch), *fold.drain()]


def commit(writer: Writer, cells: list[tuple[bytes, bytes]]) -> int:
    """Every round is in the same open window, which so keeps filling."""
    cursor = Cursor.from_bytes(writer.checkpoint.cursor)
    writer.write(
        [ReaderBatch(0, replace(cursor, round=cursor.round + 1).to_bytes(), cells).to_bytes()]
    )
    return len(writer.checkpoint.windows)


def row(groups: int) -> list[str]:
    rng = np.random.default_rng(0)
    keys = pa.array(rng.zipf(1.2, EVENTS)).cast(pa.string())
    batch = pa.record_batch(
        {
            clean.TIME: pa.array(np.zeros(EVENTS, np.int64), pa.timestamp("us")),
            clean.GROUP: pa.array(rng.integers(groups, size=EVENTS)).cast(pa.string()),
            clean.KEY: keys,
            clean.VALUE: rng.lognormal(size=EVENTS),
            clean.ROW: keys,
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        columns = {f"{role}_column": role for role in ("time", "key", "value", "group")}
        options = Options(input=[f"{folder}/*.csv"], watch=True, output=folder, **columns)
        writer, cells = Writer(options, claim(options)[0]), folded(options, batch)
        (fold, _), (write, size) = race(
            partial(folded, options, batch), partial(commit, writer, cells)
        )
    return [f"{groups:,}", f"{fold:.2f}", f"{write:.2f}", f"{size / 2**20:.1f}"]


def main() -> None:
    rows = [row(groups) for groups in (1, 100, 1000, 10_000)]
    print_table(["Groups", "Fold, s", "Commit, s", "Checkpoint, MB"], rows)


if __name__ == "__main__":
    main()

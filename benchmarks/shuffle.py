"""The bytes that one task sends across the shuffle for one window, as the window fills."""

import numpy as np
import pyarrow as pa

from beamsketch.pipelines.cli.options import Options
from beamsketch.pipelines.engine.inputs import sketch_batches
from beamsketch.pipelines.engine.steps import sketches_for
from beamsketch.transforms.batches.fold import Fold
from beamsketch.transforms.io.parsing import parser as clean
from benchmarks.measure import print_table

BATCH = 1000


def shuffled_bytes(events: int) -> int:
    options = Options(input=["-"], output="-", key_column="k", value_column="v")
    fold, rng = Fold(sketch_batches(options, sketches_for(options))._plan), np.random.default_rng(0)
    fold.start_bundle()
    cells = []
    for _ in range(events // BATCH):
        keys = pa.array(rng.zipf(1.2, BATCH)).cast(pa.string())
        columns = {clean.KEY: keys, clean.VALUE: rng.lognormal(size=BATCH), clean.ROW: keys}
        cells += fold.process(pa.record_batch(columns))
    return sum(len(key) + len(cell) for key, cell in [*cells, *fold.drain()])


def main() -> None:
    sizes = [[f"{10**power:,}", f"{shuffled_bytes(10**power):,}"] for power in range(3, 9)]
    print_table(["Events", "Bytes"], sizes)


if __name__ == "__main__":
    main()

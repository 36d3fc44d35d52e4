"""The bytes that one task sends across the shuffle for one window, as the window fills."""

import numpy as np
import pyarrow as pa

from beamsketch import measures as m
from beamsketch.core.aggregation.aggregation import Aggregation
from beamsketch.transforms.summarize.pre_aggregate import PreAggregateFn
from benchmarks.measure import print_table

BATCH = 1000
MEASURES = m.parse_named("n=distinct(k); top=top(k); q=quantiles(v); rows=sample(5, [k])")


def parsed_batch(rng: np.random.Generator, size: int) -> dict[str, pa.Array]:
    keys = pa.array(rng.zipf(1.2, size)).cast(pa.string())
    return {m.Column("k").label: keys, m.Column("v", m.Kind.NUMBER).label: rng.lognormal(size=size)}


def shuffled_bytes(events: int) -> int:
    fn, rng = PreAggregateFn(Aggregation(MEASURES), 1, False, None), np.random.default_rng(0)
    fn.start_bundle()
    sent = []
    for _ in range(events // BATCH):
        sent += fn.process(pa.record_batch(parsed_batch(rng, BATCH)))
    sent += (output.value for output in fn.finish_bundle())
    return sum(len(table) for _, table in sent)


def main() -> None:
    sizes = [[f"{10**power:,}", f"{shuffled_bytes(10**power):,}"] for power in range(3, 9)]
    print_table(["Events", "Bytes"], sizes)


if __name__ == "__main__":
    main()

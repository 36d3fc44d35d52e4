"""Merging tables of partial aggregates."""

import numpy as np
import pyarrow as pa

from beamsketch import measures as m
from beamsketch.core.aggregation import partials
from beamsketch.core.aggregation.aggregation import Aggregation
from beamsketch.core.aggregation.finalize import finalize
from beamsketch.core.aggregation.pre_aggregator import PreAggregator


def test_a_merge_opens_only_a_few_large_states_at_once(monkeypatch):
    aggregation = Aggregation(m.parse_named("n=distinct(k)"), ("g",))
    rng = np.random.default_rng(0)
    groups, keys = rng.zipf(1.3, 6000) % 50, rng.integers(100, size=6000)
    columns = {m.Column(x).label: own.astype(str) for x, own in [("g", groups), ("k", keys)]}
    batch, parts = pa.record_batch(columns), []
    for start in range(0, len(batch), 2000):
        aggregator = PreAggregator(aggregation)
        parts += [*aggregator.add(batch.slice(start, 2000)), *aggregator.flush()]
    table, opened = partials.PartialAggregates.concat(parts), []
    new_state = m.Aggregator.new_state
    with monkeypatch.context() as patch:
        patch.setattr(partials, "_CHUNK_BYTES", int(table.sizes().sum()) // 10)
        patch.setattr(
            m.Aggregator, "new_state", lambda own, size: opened.append(size) or new_state(own, size)
        )
        merged = table.merged(aggregation.aggregators)
    assert len(opened) >= 5 and sum(opened) == 50
    rows = finalize(aggregation, merged, [])
    assert dict(zip(rows["g"], rows["n"], strict=True)) == {
        str(group): len(set(keys[groups == group])) for group in range(50)
    }

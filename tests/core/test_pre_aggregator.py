"""States leave memory early, and their merger is still right."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pytest

from beamsketch import measures as m
from beamsketch.core.aggregation import pre_aggregator
from beamsketch.core.aggregation.aggregation import Aggregation
from beamsketch.core.aggregation.finalize import finalize, records
from beamsketch.core.aggregation.partials import merge_all
from beamsketch.core.aggregation.pre_aggregator import PreAggregator
from beamsketch.core.schema import TIME
from beamsketch.core.windows import Windows

ROWS, HOURS, GROUPS = 30_000, 20, 80
MEASURES = m.parse_named("d=distinct(k); s=sample(500, [k]); n=distinct(k, sketch='linear')")


class RowCounts(m.State):
    def __init__(self):
        self.counts = np.zeros(0, np.int64)

    def resize(self, count):
        self.counts = np.pad(self.counts, (0, count - len(self.counts)))

    def update(self, rows):
        np.add.at(self.counts, rows.groups, 1)

    def merge(self, groups, stored):
        np.add.at(self.counts, groups, list(map(int, stored)))

    def serialize(self):
        return [b"%d" % count for count in self.counts]


@dataclass(frozen=True)
class RowCount(m.Measure):
    def fields(self, types):
        return {"": pa.int64()}

    def finalize(self, state):
        return {"": state.counts}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(pre_aggregator, "_CHUNK_ROWS", (1000, 1000))
    monkeypatch.setattr(pre_aggregator, "_EVICTED_AT_ONCE", 50)


def aggregated(hours, measures):
    """Checks the merged answers. Gives the rows that left before the flush, and at it."""
    rng = np.random.default_rng(0)
    groups, keys = rng.integers(GROUPS, size=ROWS).astype(str), rng.integers(30, size=ROWS)
    columns = {TIME: pa.array(hours * 3600 * 10**6, pa.timestamp("us", "UTC"))}
    columns |= {m.Column("g").label: groups, m.Column("k").label: keys.astype(str)}
    aggregation = Aggregation(measures, ("g",), Windows.of("1h"))
    aggregator, batches = PreAggregator(aggregation), pa.table(columns).to_batches(500)
    early = [part for batch in batches for part in aggregator.add(batch)]
    last = list(aggregator.flush())
    expected = defaultdict(list)
    for hour, group, key in zip(hours.tolist(), groups.tolist(), keys.tolist(), strict=True):
        expected[hour, group].append(str(key))
    merged = merge_all([*early, *last], aggregation.aggregators)
    assert len(merged) == len(expected)
    for row in records(finalize(aggregation, merged)):
        own = expected[row["window_start"].hour, row["g"]]
        assert (row["events"], row["d"], row["n"]) == (len(own), len(set(own)), len(set(own)))
        assert sorted(x["k"] for x in row["s"]) == sorted(own)
        assert row.get("rows", len(own)) == len(own)
    return sum(map(len, early)), sum(map(len, last))


@pytest.mark.parametrize("step", [1, -1])
def test_windows_in_order_leave_whole_once_they_are_passed(step):
    early, last = aggregated((np.arange(ROWS) * HOURS // ROWS)[::step], MEASURES)
    assert early + last == HOURS * GROUPS and last <= 2 * GROUPS


def test_a_late_event_of_an_evicted_window_is_counted():
    hours = np.arange(ROWS) * HOURS // ROWS
    hours[::4999] = 0
    early, last = aggregated(hours, MEASURES)
    assert early + last > HOURS * GROUPS and last <= 3 * GROUPS


@pytest.mark.slow
def test_unsorted_windows_stay_until_they_fill_the_memory(monkeypatch):
    hours = np.random.default_rng(1).integers(HOURS, size=ROWS)
    assert aggregated(hours, MEASURES) == (0, HOURS * GROUPS)
    monkeypatch.setattr(pre_aggregator, "_MAX_ENTRIES", 70_000)
    assert aggregated(hours, MEASURES)[0] > HOURS * GROUPS


def test_a_users_own_state_leaves_early_too():
    measures = MEASURES | {"rows": RowCount(m.Aggregator(RowCounts))}
    early, last = aggregated(np.arange(ROWS) * HOURS // ROWS, measures)
    assert early > last

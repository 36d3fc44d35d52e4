"""Change feeds in a live job."""

import random
from types import SimpleNamespace

import pytest

from beamsketch.pipelines.engine.live import row_files
from beamsketch.transforms.io.change_feeds.positions import keys_of
from beamsketch.transforms.io.connectors.messages import Decoder
from beamsketch.transforms.io.errors import DataError
from beamsketch.transforms.io.options import ParseOptions, ReadOptions
from tests.pipelines.inputs.feeds import MEASURES, envelope, history
from tests.pipelines.inputs.test_primary_key import assert_follows, redelivered
from tests.transforms.connectors.support import container, record_schema

SETTINGS = {
    **dict.fromkeys(["key_column", "group_column", "stable_sample"]),
    "top": 10,
    "time_column": "source.ts_ms",
    "operation_column": "op",
    "cumulative": True,
    "group_by": ["after.region"],
    "measure": MEASURES.split(),
    "window": "1m",
}
KEYED = SETTINGS | {"primary_key": ["id"]}


@pytest.fixture
def job(rig):
    rig.clock.now = 1.8e9
    return rig


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_rows_survive_crashes_and_their_old_files_are_deleted(job, monkeypatch, seed):
    monkeypatch.setattr(row_files, "_DELETED_EVERY", 3)
    changes, tables = history(seed, 500, "default", step=1000)
    job.send(redelivered(changes, seed))
    rng = random.Random(seed)
    for _ in range(3):
        job.start(**KEYED).run(rng.randrange(3, 12))
        job.read()  # It has written its rows, and is never committed.
    job.start(**KEYED).run()
    assert_follows(job.lines("summaries"), tables)
    assert job.lines("rejects") == [] and len(list(job.folder.glob("live_rows*"))) < 20
    job.send([envelope("t", table="t", ts_ms=tables[-1][0] + 120_000)])
    job.start(**KEYED).run()
    assert [row["n"] for row in job.lines("summaries")[-2:]] == [0, 0]


def test_a_late_change_counts_in_an_open_window(job):
    changes, tables = history(0, 300, "default", truncates=False, step=1000)
    row = tables[-1][1][0]
    job.send([*changes, envelope("d", {"id": row["id"]}, table="t", ts_ms=tables[0][0])])
    rows = job.start(**KEYED).run().lines("summaries")
    assert sum(row["n"] for row in rows[-2:]) == len(tables[-1][1]) - 1
    assert job.lines("rejects") == []


def test_whole_images_need_no_key_until_a_truncate_comes(job):
    changes, tables = history(1, 300, truncates=False, step=1000)
    job.send(changes)
    settings = SETTINGS | {"replica_identity": "full"}
    assert_follows(job.start(**settings).run().lines("summaries"), tables)
    assert job.writer.checkpoint.passed_over == {"tombstones": changes.count(None)}
    job.send([envelope("t", ts_ms=tables[-1][0])])
    with pytest.raises(DataError, match="--primary_key"):
        job.start(**settings).run()


@pytest.mark.parametrize(
    "key",
    [
        b"7",
        b'"7"',
        b'{"id": 7}',
        b'{"schema": {"type": "struct"}, "payload": {"id": 7}}',
        container(record_schema(id="long"), [{"id": 7}]),
    ],
    ids=range(5),
)
def test_a_tombstone_has_the_key_of_its_message(key):
    parsing = ParseOptions(operation_column="op", primary_key=("id",))
    decoder = Decoder(ReadOptions(input=("kafka://broker/topic",), parsing=parsing))
    envelopes = [SimpleNamespace(key=lambda: key)] * 2
    ((_, rows),) = decoder.batches([b'{"op": "c", "after": {"id": 8}}', None], envelopes)
    assert keys_of(rows.raw, parsing).old.to_pylist() == ["8", "7"]

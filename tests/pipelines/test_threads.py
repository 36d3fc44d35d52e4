"""The default runner's threads, and its spill file."""

import json
import tempfile
import threading
from unittest.mock import Mock

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from beamsketch.core.aggregation import accumulator
from beamsketch.pipelines.engine import read_split
from beamsketch.pipelines.runners import in_process
from beamsketch.transforms.io.formats import text
from beamsketch.transforms.summarize import spill
from tests.pipelines.measures.support import manifest

ROWS = 40_000
FLAGS = (
    "--time_column t --time_format s --window 1h --group_by g --measure "
    "d=distinct(k,precision=8);top=top(k,capacity=16);q=quantiles(v,k=8);s=sum(v)"
)


@pytest.fixture(params=["csv", "jsonl", "parquet"])
def events(request, tmp_path, monkeypatch):
    """A file of many batches, with a bad value in every thousandth row."""
    monkeypatch.setattr(text, "_BATCH_ROWS", 1500)
    monkeypatch.setattr(read_split, "_SMALL_FILE", 0)
    monkeypatch.setattr(accumulator, "_ROWS_FOR_THREADS", 0)
    rng, path = np.random.default_rng(0), tmp_path / f"events.{request.param}"
    values = rng.integers(1000, size=ROWS).astype(str)
    values[::1000] = "bad"
    columns = {"t": np.arange(ROWS), "g": rng.integers(3, size=ROWS), "k": rng.zipf(1.5, ROWS)}
    table = pa.table(columns | {"v": values, "unread": np.arange(ROWS) + 1})
    if request.param == "parquet":
        pq.write_table(table, path, row_group_size=1500)
    elif request.param == "csv":
        pyarrow.csv.write_csv(table, path)
    else:
        path.write_text("".join(json.dumps(row) + "\n" for row in table.to_pylist()))
    return path


@pytest.mark.slow
def test_the_number_of_threads_changes_no_answer_and_no_reject(summarize, events):
    one, five = (summarize(events, f"{FLAGS} --direct_num_workers {n}") for n in (1, 5))
    assert (one.rows, one.rejects) == (five.rows, five.rejects)
    assert sum(row["events"] for row in five.rows) == ROWS - 40
    assert len(five.rejects) == 40
    assert all(str(1000 * n + 1) in x["raw"] for n, x in enumerate(five.rejects))


@pytest.mark.slow
@pytest.mark.parametrize("flags, is_threaded", [("", True), ("--direct_num_workers 1", False)])
def test_every_core_is_used_unless_a_flag_says_otherwise(
    summarize, events, monkeypatch, flags, is_threaded
):
    parsers, parse_batch = set(), read_split.parse_batch
    monkeypatch.setattr(in_process, "default_threads", lambda: 2)
    monkeypatch.setattr(
        read_split, "parse_batch", lambda *x: parsers.add(threading.get_ident()) or parse_batch(*x)
    )
    assert manifest(summarize(events, f"{FLAGS} {flags}").folder)["rows_read"] == ROWS
    assert (parsers != {threading.get_ident()}) == is_threaded


@pytest.mark.slow
def test_states_that_are_spilled_give_the_same_rows(summarize, events, monkeypatch):
    expected = summarize(events, FLAGS).rows
    monkeypatch.setattr(spill, "_IN_MEMORY", 100)
    assert summarize(events, FLAGS).rows == expected
    monkeypatch.setattr(tempfile, "TemporaryFile", Mock(side_effect=OSError(28, "No space left")))
    failed = summarize(events, FLAGS)
    assert failed.status == 1
    assert f"No space left in {tempfile.gettempdir()}, where states are spilled" in failed.stderr

"""Row groups that a filter leaves unread, and columns that stay dictionaries."""

import random
from datetime import UTC, date, datetime, timedelta
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beamsketch.core.conditions import parse_condition
from beamsketch.core.schema import Column
from beamsketch.transforms.io.formats.parquet import ParquetSource
from beamsketch.transforms.io.formats.source import END, RawBatch
from beamsketch.transforms.io.options import ParseOptions
from beamsketch.transforms.io.parsing.inference import InferredFormat
from beamsketch.transforms.io.parsing.parser import parse_batch
from beamsketch.transforms.io.parsing.pruning import filters_all
from tests.core.conditions.test_against_duckdb import VALUES, random_condition
from tests.pipelines.measures.support import Word, manifest, sql

START = datetime(2024, 1, 1, tzinfo=UTC)


def written(path, columns, **settings):
    pq.write_table(pa.table(columns), path, **settings)
    return ParquetSource(str(path), path.stat().st_size)


def pruned(source, text, **settings):
    """The source with its row groups left out, and how its rows are parsed."""
    options = ParseOptions(where=parse_condition(text), **settings)
    is_useless = partial(filters_all, options, InferredFormat())
    return source.pruned(0, END, options.named_columns, is_useless)[0], options


@pytest.fixture
def days(tmp_path):
    """A row group for each of four days."""
    times = [START + timedelta(hours=hour) for hour in range(96)]
    columns = {
        "t": pa.array(times, pa.timestamp("s", "UTC")),
        "local": pa.array(times, pa.timestamp("ns")),
        "day": [date(2024, 1, time.day) for time in times],
        "n": pa.array(range(96), pa.int16()),
        "x": [*range(72), float("inf"), *range(73, 96)],
        "gaps": [None if n == 30 else n for n in range(96)],
        "shop": [[" a", "b", "b", "c"][n // 24] + "x" * (n == 50) for n in range(96)],
        "inner": [{"n": n} for n in range(96)],
        "unsigned": pa.array([2**63 + n for n in range(96)], pa.uint64()),
    }
    return written(tmp_path / "days.parquet", columns, row_group_size=24)


@pytest.mark.parametrize(
    "text, left_out",
    [
        ("t >= '2024-01-03'", {0, 1}),
        ("local < TIMESTAMP '2024-01-02 00:00:00'", {1, 2, 3}),
        ("day = DATE '2024-01-02'", {0, 2, 3}),
        ("n BETWEEN 23 AND 24", {2, 3}),
        ("n IN (5, 50.5, 200) OR NOT n < 95", {1}),
        ("N > 47.5 AND shop LIKE '%'", {0, 1}),
        ("x < 10", {1, 2}),  # The infinity is a reject.
        ("gaps IS NULL", {0, 2, 3}),
        ("(gaps > 1000) IS NULL", {0, 2, 3}),
        ("shop = 'a'", {1, 3}),  # Text is trimmed, so only one value tells anything.
        ("`inner`.n > 80", {0, 1, 2}),
        ("n < 0 AND shop > 5", set()),  # Each row is a reject.
        ("unsigned < 5", set()),
    ],
)
def test_row_groups_that_cannot_match_are_left_out(days, text, left_out):
    assert pruned(days, text)[0].pruned_groups == left_out


def test_statistics_are_not_used_where_flags_change_the_values(days):
    assert not pruned(days, "n IS NULL", missing="5")[0].pruned_groups
    assert not pruned(days, "local < '2024-01-02'", timezone="Asia/Tokyo")[0].pruned_groups


@pytest.mark.slow
def test_no_row_that_is_left_out_matches_or_is_a_reject(tmp_path):
    rng, values = random.Random(0), VALUES | {"x": [*VALUES["x"], float("nan"), float("inf")]}
    columns = {
        name: [x for _ in range(12) for x in rng.choices(rng.choices([*own, None], k=2), k=3)]
        for name, own in values.items()
    }
    source, left_out = written(tmp_path / "a.parquet", columns, row_group_size=3), 0
    for _ in range(250):
        smaller, options = pruned(source, text := random_condition(rng, rng.randrange(3)))
        for group, raw in enumerate(source.read(0, END, 0, options.named_columns, False)):
            if group in smaller.pruned_groups:
                assert parse_batch(raw, options, InferredFormat()).filtered == 3, text
                left_out += 1
    assert left_out > 300


def test_rows_that_are_left_out_count_as_filtered_and_keep_their_places(days, command, tmp_path):
    damaged = bytearray((path := tmp_path / "days.parquet").read_bytes())
    start = pq.read_metadata(path).row_group(1).column(3).dictionary_page_offset
    damaged[start : start + 20] = bytes(20)
    path.write_bytes(damaged)
    flags = (
        f"summarize --input {path} --output {tmp_path}/out --measure s=sum(x) --overwrite --where"
    )
    result = command(flags, Word("n >= 60"))
    counts = manifest(result.folder)
    assert [counts[x] for x in ("rows_read", "filtered", "events")] == [96, 60, 35]
    assert result.rows[0]["s"] == sum(range(60, 96)) - 72
    assert [reject["position"] for reject in result.rejects] == [73]
    assert "days.parquet is damaged" in command(flags, Word("n >= 40")).stderr


@pytest.mark.slow
@pytest.mark.parametrize("odd", [[], [None], ["", " a", "e\u0301"]])
def test_keys_that_stay_encoded_are_those_of_plain_text(command, tmp_path, odd):
    rng = random.Random(0)
    columns = {
        name: rng.choices([*words, *odd], k=6000)
        for name, words in [("g", ["a", "b", "é"]), ("k", ["a", "1", "2", "é"])]
    }
    columns["g"][:3000], columns["v"] = sorted(columns["g"][:3000], key=str), ["7", "NA"] * 3000
    source = written(tmp_path / "a.parquet", columns, row_group_size=1000)
    written(tmp_path / "b.parquet", columns, row_group_size=1000, use_dictionary=False)
    task = next(source.read_in_tasks(0, END, 0, ["k"], False))
    assert pa.types.is_dictionary(task().columns["k"].type)
    measures = "d=distinct(k); p=distinct(g, k); t=top(k); s=sum(v); r=sample(2, [k])"
    encoded, plain = (
        command(
            f"summarize --input {tmp_path}/{name}.parquet --output {tmp_path}/{name} --group_by g",
            *("--measure", Word(f"{measures}; n=count(where='k IS NULL OR v IS NULL')")),
        ).rows
        for name in "ab"
    )
    assert [x | {"r": len(x["r"])} for x in encoded] == [x | {"r": len(x["r"])} for x in plain]
    assert all(type(item["k"]) in (str, type(None)) for row in encoded for item in row["r"])
    counts = sql(
        "SELECT nullif(nfc_normalize(trim(g)), '') AS g, count(*) AS events "
        f"FROM '{source.path}' GROUP BY 1"
    )
    assert {x["g"]: x["events"] for x in encoded} == {x["g"]: x["events"] for x in counts}


@pytest.mark.parametrize("length, stays_encoded", [(256, True), (257, False)])
def test_long_keys_are_decoded_so_that_a_batch_shows_its_true_size(length, stays_encoded):
    keys = pa.array(["x" * length] * 100).dictionary_encode()
    raw = RawBatch({"k": keys}, np.arange(100), str, None)
    events = parse_batch(raw, ParseOptions(columns=(Column("k"),)), InferredFormat()).events
    assert (events.nbytes < 100 * length) == stays_encoded

"""Our own parsers against Python's, on random and on damaged input."""

import csv
import io
import json
import random
from datetime import datetime, timedelta, timezone

import numpy as np
import pyarrow as pa
import pytest

from beamsketch.pipelines.events.numbers import as_numbers
from beamsketch.pipelines.events.times import as_times
from beamsketch.pipelines.sources import splits, text
from beamsketch.pipelines.sources.csv import CsvSource
from beamsketch.pipelines.sources.json_lines import JsonLinesSource

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def read(kind, path, data, columns, split_size=10**9):
    """Each record's line, its columns or reason, and its whole row."""
    path.write_bytes(data)
    ranges = map(splits.surveyed, splits.ranges_of(kind(str(path), len(data), False), split_size))
    records = []
    for split in splits.chain(0, ranges):
        for batch in split.source.read(split.start, split.stop, split.skipped, columns, True):
            for row, line in enumerate(batch.positions):
                if row in batch.reasons:
                    records.append((line, batch.reasons[row], batch.raw_text(row)))
                else:
                    fields = [batch.columns[name][row].as_py() for name in columns]
                    records.append((line, fields, batch.whole_rows[row].as_py()))
    return records


def random_text(rng, pieces, most=6):
    return "".join(rng.choices(pieces, k=rng.randrange(most)))


@pytest.mark.parametrize("seed", range(20))
def test_csv_is_read_as_it_was_written_wherever_it_is_split(tmp_path, seed):
    rng = random.Random(seed)
    pieces = ["a", "é", ",", '"', "\n", "\r\n", " ", "1,2,3\n", "long" * 9]
    rows = [[random_text(rng, pieces) for _ in range(3)] for _ in range(40)]
    written = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(written, quoting=quoting).writerows([["a", "b", "c"], *rows])
    data = written.getvalue().encode().removesuffix(rng.choice([b"\r\n", b""]))
    for split_size in (10**9, 64, 5):
        records = read(CsvSource, tmp_path / "f", data, ["c", "a"], split_size)
        assert [fields for _, fields, _ in records] == [[c, a] for a, _, c in rows]
        assert [list(whole.values()) for _, _, whole in records] == rows


@pytest.mark.parametrize("seed", range(40))
def test_garbage_csv_gives_the_same_records_whatever_the_splits_and_blocks(
    tmp_path, seed, monkeypatch
):
    rng = random.Random(seed)
    data = b"a,b\n" + bytes(rng.choices(b'aa,,""\n\n\r \xff\0', k=400))
    whole = read(CsvSource, tmp_path / "f", data, ["a", "b"])
    assert len(whole) > 10
    monkeypatch.setattr(text.TextSource._blocks, "__defaults__", (rng.randrange(1, 30),))
    for split_size in (10**9, 3, 37):
        assert read(CsvSource, tmp_path / "f", data, ["a", "b"], split_size) == whole


def test_a_stray_quote_in_a_large_file_costs_one_row(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_RECORD_SIZE", 100)
    records = read(
        CsvSource, tmp_path / "f", b'a,b\n"x,1\n' + b"y,2\n" * 500 + b'z",3\n', ["a"], 90
    )
    assert [fields for _, fields, _ in records[1:]] == [["y"]] * 500 + [['z"']]


def test_json_lines_are_valid_exactly_when_python_says_so(tmp_path):
    rng = random.Random(0)
    values = [
        None,
        True,
        0,
        -7,
        1.5,
        1e30,
        "",
        'é"\\/\n\t😀',
        [],
        {},
        [1, {"k": "inner"}],
        float("-inf"),
    ]
    lines = []
    for _ in range(6000):
        record = {name: rng.choice(values) for name in rng.sample("kxy", rng.randrange(4))}
        line = json.dumps(record, ensure_ascii=rng.random() < 0.5)
        at = rng.randrange(1, len(line))
        damage = random_text(rng, list('{}[]",:\\u0.e-+ \tN'), 3)
        lines.append(line[:at] + damage + line[at + rng.randrange(2) :])
    records = read(JsonLinesSource, tmp_path / "f", "\n".join(lines).encode(), ["k"], 5000)
    valid = 0
    for line, (_, found, _) in zip(lines, records, strict=True):
        try:
            value = json.loads(line).get("k")
            str(value).encode()
        except ValueError:
            assert found == "the line is not valid JSON", line
            continue
        valid += 1
        if isinstance(value, (list, dict)):
            assert found == "k holds several values", line
        elif value is None or isinstance(value, str):
            assert found == [value or ""], line
        else:
            assert json.loads(found[0]) == value, line
    assert 1000 < valid < 5000


def test_numbers_are_those_of_float():
    rng = random.Random(0)
    texts = [random_text(rng, list("0123456789" * 2 + "+-.e "), 24) for _ in range(20_000)]
    texts += [repr(rng.lognormvariate(0, 9)) for _ in range(2000)] + [
        "9" * 19,
        "0." + "0" * 40 + "1",
    ]
    for number, value, missing, bad in zip(texts, *as_numbers(pa.array(texts)), strict=True):
        try:
            expected = float(number)
        except ValueError:
            assert (missing, bad) == (not number.strip(), bool(number.strip())), number
        else:
            assert bad if np.isinf(expected) else (value, bad) == (expected, False), number


def test_times_are_those_of_datetime():
    rng = random.Random(0)
    times = [
        (EPOCH + timedelta(microseconds=rng.randrange(-6 * 10**16, 25 * 10**16))).astimezone(
            timezone(timedelta(minutes=rng.randrange(-900, 900)))
        )
        for _ in range(5000)
    ]
    found = as_times(pa.array([time.isoformat(rng.choice("T ")) for time in times]))
    assert found.microseconds.tolist() == [(t - EPOCH) // timedelta(microseconds=1) for t in times]
    assert not (found.bad | found.local | found.missing).any()


NOON = 1709208000  # 2024-02-29T12:00:00Z


@pytest.mark.parametrize(
    "time",
    [
        *("2024-02-29T12:00:00Z", "2024-02-29 12:00", " 2024-02-29T12 ", "2024-02-29 12:00:00 UTC"),
        *("2024-02-29T13:00:00+01", "2024-02-29 06:30:00 -0530", "2024-02-29T12:00:00.0000009Z"),
        *(NOON, NOON * 10**3, NOON * 10**6, NOON * 10**9 + 999, float(NOON)),
        *(str(NOON), f"{NOON}.0", f"{NOON}999999999"[:10] + "000000999", "1.709208e12"),
    ],
)
def test_spellings_of_one_instant(time):
    found = as_times(pa.array([time]))
    assert (found.microseconds[0], found.bad[0]) == (NOON * 10**6, False)


@pytest.mark.parametrize(
    "time",
    [
        *("2023-02-29", "1900-02-29", "2024-13-01", "2024-04-31", "0000-01-01", "2024-1-1"),
        *("2024-01-01T24:00", "2024-01-01T12:60", "2024-01-01T12:", "2024-01-01T12:30.5"),
        *(
            "2024-01-01T12:00 PM",
            "2024-01-01T12:00+1",
            "2024-01-01x",
            "2024-01-01T12:00:00.",
            "soon",
        ),
    ],
)
def test_near_misses_are_not_times(time):
    assert as_times(pa.array([time])).bad[0]

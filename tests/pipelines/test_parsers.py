"""Our own parsers against Python's, on random and on damaged input."""

import csv
import gzip
import io
import json
import random
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pyarrow as pa
import pytest

from beamsketch.core.columns import items_of
from beamsketch.pipelines.cli.options import InputOptions
from beamsketch.transforms.io.errors import DataError, UsageError
from beamsketch.transforms.io.formats import splits, text
from beamsketch.transforms.io.formats.detect import sources_in
from beamsketch.transforms.io.formats.names import leaves
from beamsketch.transforms.io.formats.source import END
from beamsketch.transforms.io.parsing.inference import infer_format
from beamsketch.transforms.io.parsing.numbers import as_numbers
from beamsketch.transforms.io.parsing.parser import parse_batch
from beamsketch.transforms.io.parsing.text import as_text
from beamsketch.transforms.io.parsing.times import ORDERS, as_times, from_dates

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def read(kind, path, data, columns, split_size=10**9):
    """Each record's line, its columns or reason, and its whole row."""
    path.write_bytes(data)
    named = {"key_column": columns[0], "value_column": columns[-1]}
    options = InputOptions(input=[], input_format=kind, encoding="utf-8", **named).read_options()
    (source,) = sources_in(str(path), len(data), options)
    ranges = map(splits.scanned, splits.ranges_of(source, split_size))
    records = []
    for split in splits.chain(0, ranges):
        for batch in split.source.read(split.start, split.stop, split.skipped, columns, True):
            for row, line in enumerate(batch.positions):
                if row in batch.reasons:
                    records.append((line, batch.reasons[row], batch.raw_text(row)))
                else:
                    fields = [batch.columns[name][row].as_py() for name in columns]
                    records.append((line, fields, items_of(batch.whole_rows).fetch(row)))
    return records


def random_text(rng, pieces, most=6):
    return "".join(rng.choices(pieces, k=rng.randrange(most)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_csv_is_read_as_it_was_written_wherever_it_is_split(tmp_path, seed):
    rng = random.Random(seed)
    pieces = ["a", "é", ",", '"', "\n", "\r\n", " ", "1,2,3\n", "long" * 9]
    rows = [[random_text(rng, pieces) for _ in range(3)] for _ in range(40)]
    rows = [row for row in rows if "".join(row).strip(" ")]  # An empty row is passed over.
    written = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(written, quoting=quoting).writerows([["a", "b", "c"], *rows])
    data = written.getvalue().encode().removesuffix(rng.choice([b"\r\n", b""]))
    for split_size in (10**9, 64, 5):
        records = read("csv", tmp_path / "f", data, ["c", "a"], split_size)
        assert [fields for _, fields, _ in records] == [[c, a] for a, _, c in rows]
        assert [list(whole.values()) for _, _, whole in records] == rows


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_garbage_csv_gives_the_same_records_whatever_the_splits_and_blocks(
    tmp_path, seed, monkeypatch
):
    rng = random.Random(seed)
    letters = b'aa,,""\n\n\r \xff\0' + b"aa,\n" * (seed % 2 * 20)
    data = b"a,b\n" + bytes(rng.choices(letters, k=400))
    whole = read("csv", tmp_path / "f", data, ["a", "b"])
    assert len(whole) > 10
    monkeypatch.setattr(text.TextSource._blocks, "__defaults__", (rng.randrange(1, 30),))
    for name, most in [("HEAD_SIZE", 30), ("_ENTRIES", 4), ("_SKIMMED", 30)]:
        monkeypatch.setattr(text, name, rng.randrange(1, most))
    for split_size in (10**9, 3, 37, 150):
        assert read("csv", tmp_path / "f", data, ["a", "b"], split_size) == whole


@pytest.mark.parametrize("seed", range(6))
def test_long_csv_with_few_quotes_is_read_as_it_was_written(tmp_path, seed):
    rng, delimiter = random.Random(seed), ",;\t"[seed % 3]
    pieces = [*"aé 1" * 200, *["long" * 9] * 50, "x" * 17_000, '"', delimiter, "\n"]
    names = [f"c{number}" for number in range(rng.choice([2, 5, 70]))]
    rows = [[random_text(rng, pieces, 4) for _ in names[1:]] + ["z"] for _ in range(600)]
    rows[100], rows[200] = rows[100][1:], [*rows[200], "more"]
    written = io.StringIO()
    writer = csv.writer(written, delimiter=delimiter, lineterminator=rng.choice(["\n", "\r\n"]))
    writer.writerows([names, *rows])
    found = read("csv", tmp_path / "a", written.getvalue().encode(), [names[-1], names[0]])
    misfit = f"the header has {len(names)} fields, and this row {{}}".format
    expected = [[x[-1], x[0]] if len(x) == len(names) else misfit(len(x)) for x in rows]
    assert [fields for _, fields, _ in found] == expected


def test_json_lines_that_almost_repeat_the_last_ones_names_are_read_for_themselves(tmp_path):
    rng = random.Random(0)
    usual = '{"k": "a", "other":[1], "a name of over thirty-two bytes..":0,"nn":{"v":2}, "v" :3}'
    lines = [usual] * 3000
    for number in range(1, len(lines), 2):
        at = rng.randrange(len(usual))
        lines[number] = usual[:at] + rng.choice([*'xv,:"{} n', ""]) + usual[at + rng.randrange(2) :]
    for wanted in (["k", "v"], ["k", "nn.v"]):
        found = read("jsonl", tmp_path / "a", "\n".join(lines).encode(), wanted)
        for line, (_, fields, _) in zip(lines, found, strict=True):
            try:
                values = leaves(json.loads(line))
            except ValueError:
                assert "not valid JSON" in fields, line
            else:
                assert fields == [str(values.get(name, "")) for name in wanted], line


@pytest.mark.slow
@pytest.mark.parametrize("mark", ".,")
def test_every_short_run_of_digits_and_signs_is_the_number_that_float_reads(mark):
    rng = random.Random(0)
    letters = [*"0123456789" * 4, *mark * 4, *"-+ .,/:é"]
    texts = ["".join(rng.choices(letters, k=rng.randrange(2, 11))) for _ in range(20_000)]
    texts = [text for text in texts if text.strip() not in ("", "-")]
    values, _, bad = as_numbers(pa.array(texts), mark)
    for written, value, is_bad in zip(texts, values, bad, strict=True):
        try:
            expected = float(written.translate({ord(mark): ".", ord(".,".strip(mark)): "?"}))
        except ValueError:
            expected = None
        assert (None if is_bad else value) == expected, written


@pytest.mark.parametrize("unit", ["s", "ms", "us"])
@pytest.mark.parametrize("zone", [None, "UTC"])
def test_typed_times_as_text_are_those_of_isoformat(unit, zone):
    column = pa.array([0, -1, 1500, 1_700_000_000, -6 * 10**10, None], pa.timestamp(unit, zone))
    expected = [x.isoformat().replace("+00:00", "Z") if x else "" for x in column.to_pylist()]
    assert as_text(column).to_pylist() == expected


def test_a_stray_quote_in_a_large_file_costs_one_row(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_RECORD_SIZE", 100)
    records = read("csv", tmp_path / "f", b'a,b\n"x,1\n' + b"y,2\n" * 500 + b'z",3\n', ["a"], 90)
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
    records = read("jsonl", tmp_path / "f", "\n".join(lines).encode(), ["k"], 5000)
    valid = 0
    for line, (_, found, _) in zip(lines, records, strict=True):
        try:
            value = json.loads(line).get("k")
            str(value).encode()
        except ValueError:
            assert found == "the line is not valid JSON", line
            continue
        valid += 1
        while isinstance(value, list) and len(value) < 2:
            value = value[0] if value else None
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
            assert (missing, bad) == (empty := number.strip() in ("", "-"), not empty), number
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
        *(
            "20240229T120000Z",
            "2024/2/29 12:00",
            "2024.02.29 12:00:00",
            "29/Feb/2024:05:00:00 -0700",
        ),
        *("Thu, 29 Feb 2024 12:00:00 GMT", "Thu Feb 29 12:00:00 UTC 2024", "29-FEB-24 12:00"),
        *("February 29th, 2024 at 12:00 p.m.", "Feb 29, 2024, 1:00:00\u202fPM GMT+01:00"),
    ],
)
def test_spellings_of_one_instant(time):
    found = as_times(pa.array([time]))
    assert (found.microseconds[0], found.bad[0]) == (NOON * 10**6, False)


@pytest.mark.parametrize(
    "time",
    [
        *("2023-02-29", "1900-02-29", "2024-13-01", "2024-04-31", "0000-01-01", "2024-1"),
        *("2024-01-01T24:00", "2024-01-01T12:60", "2024-01-01T12:", "2024-01-01T12:30.5"),
        *(
            "2024-01-01T13:00 PM",
            "31 Jan 2024 12:00 EST",
            "30 Feb 2024",
            "1 Jan Feb 2024",
            "1 Jank 2024",
            "12:00",
            "1/2/3/2024",
            "2024-01-01T12:00+1",
            "2024-01-01x",
            "2024-01-01T12:00:00.",
            "soon",
        ),
    ],
)
def test_near_misses_are_not_times(time):
    assert as_times(pa.array([time])).bad[0]


@pytest.mark.parametrize(
    "word, pattern",
    [
        ("dmy", "%d/%m/%Y %H:%M:%S"),
        ("mdy", "%m-%d-%y %I:%M:%S %p"),
        ("ymd", "%y.%m.%d %H:%M:%S.%f"),
        (None, "%A, %B %d, %Y %I:%M:%S %p"),
        (None, "%d/%b/%Y:%H:%M:%S %z"),
        ("%j of %Y, %Hh%M %S", "%j of %Y, %Hh%M %S"),
    ],
)
def test_local_spellings_are_read_as_strftime_wrote_them(word, pattern):
    rng = random.Random(0)
    seconds = [rng.randrange(-3 * 10**7, 3 * 10**9) for _ in range(2000)]
    texts = [(EPOCH + timedelta(seconds=second)).strftime(pattern) for second in seconds]
    found = as_times(pa.array(texts), word)
    assert (found.microseconds // 10**6).tolist() == seconds and not found.bad.any()


def test_a_mangled_time_is_bad_or_a_real_time():
    rng = random.Random(0)
    pieces = [*"0123456789/-.:, TZ+", "2024", "12", "Jan", "PM", "th", "\u202f", "9" * 25, "x" * 12]
    texts = pa.array([random_text(rng, pieces, 14) for _ in range(50_000)])
    for order in (None, "dmy", "mdy", "ymd"):
        found = from_dates(texts, ORDERS.get(order, 0))
        good = found.microseconds[~found.bad]
        assert len(good) > 5 and good.min() > -62136e12 and good.max() < 253403e12


@pytest.mark.parametrize("seed", range(10))
def test_an_array_or_indented_json_gives_the_objects_that_python_finds(tmp_path, seed, monkeypatch):
    rng = random.Random(seed)

    def word():
        return random_text(rng, list('[]{},"\\\n a'))

    records = [{"x": [word(), {"k": word()}], "k": {"in": word()}, word(): 1} for _ in range(60)]
    indent = rng.choice([None, 1, "\t"])
    monkeypatch.setattr(text.TextSource._blocks, "__defaults__", (rng.randrange(1, 30),))
    for data in (
        json.dumps(records, indent=indent),
        "".join(json.dumps(x, indent=1) for x in records),
    ):
        found = read("jsonl", tmp_path / "f", data.encode(), ["k.in"])
        assert found == [(n, [x["k"]["in"]], x) for n, x in enumerate(records, 1)]


SEEDS = {
    "csv": b'Title\na;b;t\n"x;\n";1,5;31.01.2024\n y ;2;1.2.2024\nTotal;3;\n',
    "jsonl": b'[{"a": "x", "b": 1.5, "t": 0, "c": {"a": [1]}},\n{"a": "\\u00e9", "b": "2"}]',
    "access_log": b'h - u [10/Oct/2000:13:55:36 -0700] "GET /a?b HTTP/1.0" 200 - "\\"" "x" 1\n' * 3,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SEEDS)
@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, lambda x: x.decode("latin-1").encode("utf-16")]
)
def test_a_mangled_file_is_read_or_refused_with_a_message(tmp_path, kind, pack):
    rng, outcomes = random.Random(0), Counter()
    names = ["url", "bytes", "time"] if kind == "access_log" else ["a", "b", "t"]
    flags = dict(zip(["key_column", "value_column", "time_column"], names, strict=True))
    options = InputOptions(input=[], **flags).read_options()

    def mangled(data):
        for _ in range(rng.randrange(3)):
            at = rng.randrange(len(data) + 1)
            added = bytes(rng.choices(b'\0\r\n\xff\xd8",;[]{}\\ 1', k=rng.randrange(3)))
            data = data[:at] + added + data[at + rng.choice([0, 1, 2, 30]) :]
        return data

    for _ in range(300):
        data = pack(mangled(SEEDS[kind])) if rng.random() < 0.7 else mangled(pack(SEEDS[kind]))
        (tmp_path / "f").write_bytes(data)
        try:
            (source,) = sources_in(str(tmp_path / "f"), len(data), options)
            for raw in source.read(0, END, 0, options.columns, True):
                events = parse_batch(raw, options.parsing, infer_format(source, options)).events
                assert len(events.to_pylist()) + len(raw.reasons) == len(raw.positions)
                assert all(isinstance(raw.raw_text(row), str) for row in raw.reasons)
                outcomes["events"] += len(events)
        except (DataError, UsageError):
            outcomes["refused"] += 1
    assert outcomes["events"] > 100

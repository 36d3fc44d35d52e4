"""Input files that change while a job reads them."""

import gzip
import io
import os

import apache_beam as beam
import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beamsketch import transforms
from beamsketch.pipelines.engine.inputs import Inputs
from beamsketch.transforms.io.errors import DataError
from beamsketch.transforms.io.formats import text
from beamsketch.transforms.io.formats.find import Input
from beamsketch.transforms.io.formats.source import END
from beamsketch.transforms.io.formats.splits import chain, ranges_of, scanned
from beamsketch.transforms.io.options import ReadOptions

RUNNER = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"
SCHEMA = {"type": "record", "name": "E", "fields": [{"name": "k", "type": "string"}]}


def lines(keys):
    return "".join(f"{key}\n" for key in keys).encode()


def as_avro(keys):
    records, out = [{"k": key} for key in keys], io.BytesIO()
    fastavro.writer(out, SCHEMA, records, sync_interval=500, sync_marker=bytes(range(16)))
    return out.getvalue()


def as_parquet(keys):
    pq.write_table(pa.table({"k": keys}), out := io.BytesIO(), 500, compression="none")
    return out.getvalue()


FORMATS = {
    "csv": lambda keys: lines(["k", *keys]),
    "utf-16": lambda keys: lines(["k", *keys]).decode().encode("utf-16"),
    "gzip": lambda keys: gzip.compress(lines(["k", *keys]), 0),
    "json": lambda keys: lines(f'{{"k":"{key}"}}' for key in keys),
    "avro": as_avro,
    "parquet": as_parquet,
}
KEYS = [f"a{number:05}" for number in range(4000)]
OTHERS = [key.replace("a", "b") for key in KEYS]


def replace(path, encode):
    path.with_name("new").write_bytes(encode(KEYS))
    path.with_name("new").rename(path)


CHANGES = {
    "cut from": lambda path, encode: os.truncate(path, path.stat().st_size // 2),
    "replaced by another file": replace,
    "removed": lambda path, encode: path.unlink(),
    "rewritten": lambda path, encode: path.write_bytes(encode(OTHERS)),
    "rewritten while": lambda path, encode: path.write_bytes(encode(OTHERS * 2)),
}


def found(path, data):
    path.write_bytes(data)
    (source,) = Input.find(ReadOptions(input=(str(path),))).sources()
    return source


def splits_of(source, size=10_000):
    return list(chain(0, map(scanned, ranges_of(source, size))))


def read(splits):
    """The keys, with the reason in place of a reject's."""
    return [
        raw.reasons.get(row, key)
        for x in splits
        for raw in x.source.read(x.start, x.stop, x.skipped, ["k"], False)
        for row, key in enumerate(raw.columns["k"].to_pylist())
    ]


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("form", FORMATS)
def test_a_change_before_the_last_split_names_the_file(tmp_path, form, change):
    splits = splits_of(found(path := tmp_path / "events", FORMATS[form](KEYS)))
    assert read(splits) == KEYS
    CHANGES[change](path, FORMATS[form])
    with pytest.raises(DataError, match=f"{path} was {change}"):
        read(splits[-1:])


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("form", FORMATS)
def test_a_change_in_the_middle_of_a_read_names_the_file(tmp_path, monkeypatch, form, change):
    monkeypatch.setattr(text.TextSource._blocks, "__defaults__", (1000,))
    keys = KEYS * (50 if form == "gzip" else 10)
    source = found(path := tmp_path / "events", FORMATS[form](keys))
    next(batches := source.read(0, END, 0, ["k"], False))
    CHANGES[change](path, lambda new: FORMATS[form](new * (len(keys) // len(KEYS))))
    with pytest.raises(DataError, match=f"{path} was {change}"):
        list(batches)


def test_bytes_that_are_overwritten_in_the_middle_are_noticed(tmp_path):
    source = found(path := tmp_path / "events", FORMATS["csv"](KEYS))
    with path.open("r+b") as file:
        file.seek(14_002)
        file.write(b"b")
    os.utime(path, ns=(0, source.snapshot.modified + 1))  # A coarse clock may not have moved.
    with pytest.raises(DataError, match="rewritten"):
        read(splits_of(source))


@pytest.mark.parametrize(
    ("form", "more"),
    [
        ("csv", b"whole\nhal"),
        ("utf-16", "whole\nhal".encode("utf-16-le")),
        ("gzip", gzip.compress(b"whole\nhalf\n", mtime=0)[:-9]),
        ("json", b'{"k":"whole"}\n{"k":"hal'),
        ("avro", b"\x02\x04\x02a" + bytes(range(16)) + b"\x02\x04"),
    ],
)
def test_what_is_appended_is_left_for_a_later_run(tmp_path, form, more):
    source = found(path := tmp_path / "events", FORMATS[form](KEYS))
    append(path, more)
    assert read(splits_of(source)) == KEYS


@pytest.mark.parametrize(
    ("start", "rest", "last"),
    [
        (b"k\na\nhal", b"f\nmore\n", "half"),
        (b'k\na\n"two\nli', b'nes"\nmore\n', "two\nlines"),
        (b"k\na\nhal", b"", "hal"),
        (b"k\na\nha", b"l", "the line was still being written"),
        ("k\na\nha".encode("utf-16"), b"l\0", "the line was still being written"),
    ],
)
def test_a_line_that_was_half_written_is_read_whole_or_rejected(tmp_path, start, rest, last):
    source = found(path := tmp_path / "events", start)
    append(path, rest)
    assert read(splits_of(source)) == ["a", last]


def test_the_command_fails_and_keeps_its_earlier_results(tmp_path, summarize, monkeypatch):
    first = summarize(FORMATS["csv"](KEYS), "--key_column k")
    rows, run = first.rows, Inputs.run

    def cut_and_run(*arguments, **named):
        os.truncate(tmp_path / "events.csv", 14_002)
        run(*arguments, **named)

    monkeypatch.setattr(Inputs, "run", cut_and_run)
    second = summarize(tmp_path / "events.csv", "--key_column k --overwrite", output=first.folder)
    assert second.status == 1
    assert "events.csv was cut from 28,002 to 14,002 bytes" in second.stderr
    assert first.rows == rows


def test_read_events_fails_on_a_file_that_is_replaced_after_the_pipeline_is_built(tmp_path):
    (path := tmp_path / "events.csv").write_bytes(FORMATS["csv"](KEYS))
    pipeline = beam.Pipeline(RUNNER)
    _ = pipeline | transforms.ReadEvents(path)
    replace(path, FORMATS["csv"])
    with pytest.raises(Exception, match=r"events\.csv was replaced by another file"):
        pipeline.run()

"""Small files that decode to far more. benchmarks/expanding_inputs.py measures their memory."""

import gzip
import io
import lzma
import zipfile
import zlib

import pyarrow as pa
import pytest

from beamsketch.transforms.io.errors import DataError
from beamsketch.transforms.io.formats import avro_container, compression, parquet
from beamsketch.transforms.io.formats.detect import sources_in
from beamsketch.transforms.io.formats.source import END
from beamsketch.transforms.io.options import ReadOptions
from beamsketch.transforms.io.parsing.text import as_text
from benchmarks import expanding_inputs as made

MIB = 2**20


@pytest.fixture
def batches(tmp_path):
    def read(data, columns=("k",), whole_rows=False):
        (path := tmp_path / "input").write_bytes(data)
        for source in sources_in(str(path), len(data), ReadOptions(input=(str(path),))):
            yield from source.read(0, END, 0, list(columns), whole_rows)

    return read


def shared_prefixes(rows, size):
    layout = {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}
    return made.parquet({"k": ["x" * size] * rows}, **layout)


def shared_symbol(rows, size):
    return made.avro({"type": "enum", "name": "S", "symbols": ["x" * size]}, [(rows, bytes(rows))])


@pytest.mark.parametrize(
    "make",
    [
        lambda *shape: made.parquet({"k": made.shared(*shape)}, store_schema=False),
        lambda *shape: made.parquet({"k": made.shared(*shape)}),
        shared_prefixes,
        lambda rows, size: made.avro_text(1, rows, size),
        shared_symbol,
    ],
)
def test_batches_are_bounded_by_their_decoded_bytes(batches, make):
    sizes = [as_text(x.columns["k"]).nbytes for x in batches(make(400, 100_000))]
    assert sum(sizes) // 100_000 == 400
    assert max(sizes) <= 17 * MIB


def test_parquet_is_asked_for_no_more_rows_than_its_dictionary_allows(batches, monkeypatch):
    asked, iter_batches = [], parquet.pq.ParquetFile.iter_batches

    def noted(table, rows, *rest, **named):
        asked.append(rows)
        return iter_batches(table, rows, *rest, **named)

    monkeypatch.setattr(parquet.pq.ParquetFile, "iter_batches", noted)
    values = pa.DictionaryArray.from_arrays([1] + [0] * 5000, ["a", "x" * MIB])
    read = list(batches(made.parquet({"k": values}, store_schema=False)))
    assert max(asked) <= 32
    assert [len(raw.positions) for raw in read] == [5001]


@pytest.mark.parametrize("whole_rows", [False, True])
@pytest.mark.parametrize("form", ["avro", "parquet"])
def test_a_value_past_the_limit_costs_only_its_row(batches, form, whole_rows):
    keys = ["a", "x" * 17 * MIB, "b"]
    data = made.parquet({"k": keys})
    if form == "avro":
        data = made.avro("string", [(3, b"".join(made.long(len(x)) + x.encode() for x in keys))])
    rows = [
        (position, key, "over 16 MiB" in raw.reasons.get(row, ""), len(raw.raw_text(row)) < 30)
        for raw in batches(data, whole_rows=whole_rows)
        for row, (position, key) in enumerate(
            zip(raw.positions, raw.columns["k"].to_pylist(), strict=True)
        )
    ]
    assert rows == [(1, "a", False, True), (2, None, True, True), (3, "b", False, True)]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Avro: a text that claims 1 TB", "claims a length"),
        ("Avro: a block that claims 1 TB", "block of over 128 MiB"),
        ("Avro: snappy that claims 4 GB", "block of over 128 MiB"),
        ("Avro: an array of a trillion nulls", "values that take no bytes"),
        ("Avro: a trillion empty records", "claims 1,000,000,000,000 records"),
        ("Parquet: a list of 6,000 times 1 MB, sampled", "may take 5,72. MiB"),
        ("gzip: a line of 4 GB", "line of over 16 MiB"),
        ("gzip: a header of 5 million names", "over 100,000 fields"),
    ],
)
def test_a_file_that_cannot_be_read_in_bounded_memory_is_refused_by_name(batches, name, message):
    with pytest.raises(DataError, match=f"input .*{message}"):
        list(batches(made.INPUTS[name][0](), whole_rows=True))


@pytest.mark.parametrize("codec", ["null", "deflate", "snappy", "bzip2", "xz", "zstandard", "lz4"])
def test_no_avro_codec_expands_a_block_past_the_limit(batches, monkeypatch, codec):
    schema = {"type": "record", "name": "E", "fields": [{"name": "k", "type": "string"}]}
    made.fastavro.writer(out := io.BytesIO(), schema, [{"k": "x" * 10 * MIB}], codec)
    assert [len(raw.positions) for raw in batches(out.getvalue())] == [1]
    monkeypatch.setattr(avro_container, "MAX_AVRO_BLOCK_SIZE", 9 * MIB)
    with pytest.raises(DataError, match="block of over 9 MiB"):
        list(batches(out.getvalue()))


def test_a_reject_keeps_the_columns_that_were_read_if_the_others_are_too_large(batches):
    (raw,) = batches(made.long_list())
    assert raw.raw_text(0) == '{"k": "a"}'


def test_short_lines_make_batches_of_bounded_rows(batches):
    positions = [raw.positions for raw in batches(gzip.compress(b"k\n" + b"x\n" * 600_000))]
    assert max(map(len, positions)) <= 2**18
    assert [x for own in positions for x in own.tolist()] == list(range(2, 600_002))


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_member_is_expanded_only_as_far_as_it_is_read(batches, method):
    keys = [str(number) for number in range(20_000)]
    data = made.zipped({"a.csv": ["\n".join(["k", *keys]).encode()]}, method)
    assert [x for raw in batches(data) for x in raw.columns["k"].to_pylist()] == keys
    with compression._member(zipfile.ZipFile(io.BytesIO(data)), "a.csv", "") as member:
        assert not isinstance(member, zipfile.ZipExtFile)


def test_an_xz_file_cannot_ask_for_a_dictionary_of_gigabytes(batches):
    data = bytearray(lzma.compress(b"k\na\n"))
    data[16] = 40  # The size of the dictionary, here 4 GiB. The header's checksum follows.
    data[20:24] = zlib.crc32(data[12:20]).to_bytes(4, "little")
    with pytest.raises(DataError, match="Memory usage limit"):
        list(batches(data))


def test_an_archive_of_too_many_files_is_refused(batches, monkeypatch):
    monkeypatch.setattr(compression, "MAX_MEMBERS", 300)
    with pytest.raises(DataError, match="holds over 300 files"):
        list(batches(made.nested_zips()))

"""Damage that tests/fuzz has found to get past a parser."""

import io
import struct
import zlib

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beamsketch import core
from beamsketch.core.aggregation.partials import PartialAggregates
from beamsketch.core.measures.text import parse
from beamsketch.core.stable.records import Record
from beamsketch.pipelines.store.state_file import ResumeState

TABLE = PartialAggregates.of([0], [1], [["group"]], [3], {"s": [b"state"]})


@pytest.mark.parametrize(
    "data",
    [
        b"",
        TABLE.to_bytes()[:100],
        TABLE.to_bytes(compress=False).replace(b"group\0", b"grou\xff\0"),
        TABLE.to_bytes(compress=False).replace(b"events", b"evenst"),
    ],
    ids=["empty", "cut", "not UTF-8", "a column's name"],
)
def test_a_damaged_table_of_states_is_a_format_error(data):
    with pytest.raises(core.FormatError):
        PartialAggregates.from_bytes(data)


def test_a_table_cannot_claim_a_buffer_of_gigabytes():
    data, frame = TABLE.to_bytes(), b"\x28\xb5\x2f\xfd"
    claimed = data.replace(struct.pack("<q", 8) + frame, struct.pack("<q", 3 << 32) + frame)
    with pytest.raises(core.FormatError, match="claims more than it can hold"):
        PartialAggregates.from_bytes(claimed)


def test_a_damaged_key_in_a_measures_state_is_a_format_error():
    aggregator = parse("top(k)").aggregator
    (sketch,) = aggregator.new_state(1).sketches()
    sketch.update("a key")
    body = sketch.to_bytes()[:-4].replace(b"a key", b"a ke\xc3")
    with pytest.raises(core.FormatError):
        aggregator.load([body + struct.pack("<I", zlib.crc32(body))])


def test_a_record_with_an_unknown_field_is_a_format_error():
    with pytest.raises(core.FormatError, match=r"ResumeState.*'unknown'"):
        ResumeState.from_bytes(Record({"unknown": 1}).to_bytes())


def test_a_parquet_footer_with_wrong_size_statistics_does_not_end_the_process(summarize):
    pq.write_table(pa.table({"k": ["a", None, "b"]}), out := io.BytesIO())
    # The counts of definition levels, 1 and 2, become a list of one count of two bytes.
    data = out.getvalue().replace(b"\x26\x02\x04", b"\x16\x82\x04")
    assert data != out.getvalue()
    result = summarize(data, "--key_column k", "events.parquet")
    assert result.status != 0
    assert "events.parquet" in result.stderr


@pytest.mark.parametrize("name", [b'"slide"', b'"timezone"', b'"group_column"'])
def test_a_sketch_file_with_damaged_settings_is_named(summarize, command, name):
    folder = summarize("k\na\n", "--key_column k").folder
    (path,) = folder.glob("sketches*.avro")
    path.write_bytes(path.read_bytes().replace(name, name.upper()))
    result = command("query --input", folder)
    assert result.status == 2
    assert f"{path} is damaged: its settings cannot be read" in result.stderr


def test_a_parquet_dictionary_that_claims_more_values_than_it_has_is_refused(summarize):
    pq.write_table(pa.table({"k": ["a", "b"]}), file := io.BytesIO(), compression="none")
    # The header of the dictionary page, with its count of 2 made 63.
    data = file.getvalue().replace(b"\x4c\x15\x04", b"\x4c\x15\x7e", 1)
    assert "claims 63 values" in summarize(data, "--key_column k", "a.parquet").stderr

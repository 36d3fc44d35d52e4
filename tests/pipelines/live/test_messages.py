import json

import pytest

from beamsketch.core.columns import items_of
from beamsketch.pipelines.cli.options import Options
from beamsketch.transforms.io.connectors.messages import Decoder
from beamsketch.transforms.io.errors import UsageError
from beamsketch.transforms.io.options import ParseOptions
from beamsketch.transforms.io.parsing.inference import InferredFormat
from beamsketch.transforms.io.parsing.parser import parse_batch


def decoder(**settings):
    columns = {"time_column": "t", "key_column": "k"}
    return Decoder(
        Options(input=["kafka://broker/topic"], output="out", **columns, **settings).read_options()
    )


def test_each_message_is_one_row_whatever_its_line_breaks():
    pretty = json.dumps({"t": 1, "k": "é"}, indent=2).encode()
    messages = [pretty, b'{"k": "a"}\n{"k": "b"}', b'{"k": "c', b'"}', b"[1]", b"", None]
    ((batch, numbers),) = decoder().decode(messages)
    assert numbers.tolist() == list(range(7))
    assert (batch.columns["k"][0].as_py(), items_of(batch.whole_rows).fetch(0)["t"]) == ("é", 1)
    assert {row: batch.raw_text(row).encode() for row in batch.reasons} == {
        row: messages[row] or b"" for row in range(1, 7)
    }


def test_a_damaged_avro_container_among_json_costs_only_itself():
    ((batch, numbers),) = decoder().decode([b'{"k": "a"}', b"Obj\x01\xff", b'{"k": "b"}'])
    assert (numbers.tolist(), list(batch.reasons)) == ([0, 1, 2], [1])
    assert batch.columns["k"].to_pylist() == ["a", None, "b"]


@pytest.mark.parametrize(
    ("schema", "message"),
    [
        ('"long"', "is not the schema of a record"),
        (
            '{"type": "record", "name": "E", "fields": [{"name": "t", "type": "long"}]}',
            "column 'k'",
        ),
    ],
)
def test_a_schema_that_cannot_serve_is_refused(schema, message, tmp_path):
    (tmp_path / "e.avsc").write_text(schema)
    with pytest.raises(UsageError, match=message):
        decoder(avro_schema=str(tmp_path / "e.avsc"))


@pytest.mark.parametrize(
    "times, meaning",
    [
        ([2024010112, 2024010113], "--time_format %Y%m%d%H"),
        ([45351.5], "--time_format excel"),
        ([638400000000000000], ".NET's ticks"),
        ([2024010112, 2024010199], None),
        ([1709208000], None),
    ],
)
def test_a_number_that_may_be_no_time_since_1970_is_noted(times, meaning):
    ((raw, _),) = decoder().decode([json.dumps({"t": t, "k": "a"}).encode() for t in times])
    parse_batch(raw, ParseOptions(time_column="t"), InferredFormat())
    assert [meaning in note for note in raw.notes] == ([True] if meaning else [])

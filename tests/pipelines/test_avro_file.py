"""Our Avro encoder and decoder, against fastavro."""

import io
import random

import fastavro
import pytest

from beamsketch.core.errors import FormatError
from beamsketch.pipelines.store._avro import Field, decode_columns
from beamsketch.pipelines.store.avro_file import AvroFile, read_columns
from beamsketch.transforms.io.formats.avro_container import AvroContainer

TYPES = {
    "time": ["null", "long"],
    "weight": ["long", "double"],
    "groups": {"type": "array", "items": ["null", "string"]},
    "sketches": {"type": "map", "values": "bytes"},
    "pane": ["null", "string"],
}
SCHEMA = fastavro.parse_schema(
    {"type": "record", "name": "R", "fields": [{"name": x, "type": y} for x, y in TYPES.items()]}
)


def random_records():
    rng = random.Random(0)
    return [
        {
            "time": rng.choice([None, 0, -(2**63), 2**63 - 1, rng.getrandbits(40)]),
            "weight": rng.choice([-3, 0.25]),
            "groups": rng.choices([None, "", "é"], k=2),
            "sketches": {name: rng.randbytes(rng.randrange(300)) for name in rng.sample("ab", 2)},
            "pane": rng.choice([None, "early"]),
        }
        for _ in range(3000)
    ]


def test_fastavro_reads_what_we_write():
    records = random_records()
    file = AvroFile(out := io.BytesIO(), SCHEMA, {})
    for part in (records[:5], [], records[5:]):
        file.extend((x | {"groups": tuple(x["groups"])}).values() for x in part)
    file.flush()
    assert list(fastavro.reader(io.BytesIO(out.getvalue()))) == records


@pytest.mark.parametrize("codec", ["null", "deflate"])
def test_we_read_what_fastavro_writes(codec):
    fastavro.writer(out := io.BytesIO(), SCHEMA, records := random_records(), codec)
    found = [
        {name: block[name][row] for name in ("time", "weight", "pane")}
        | {"groups": [block["groups"][place][row] for place in range(2)]}
        | {"sketches": {name.decode(): own[row] for name, own in block["sketches"].items()}}
        for block in read_columns(AvroContainer(io.BytesIO(out.getvalue()), "a"))
        for row in range(len(block["time"]))
    ]
    assert found == records


def test_an_array_may_come_in_blocks_that_give_their_size():
    data = bytes([1, 6, 2, 2, ord("a"), 2, 0, 0])
    assert decode_columns(data, 1, [bytes([Field.TEXTS])]) == [{0: ["a"], 1: [None]}]


@pytest.mark.parametrize(
    "data, count, message",
    [
        ([2, 0, 0, 0], 2, "differ in their groups"),
        ([0, 2, 0, 0], 2, "differ in their groups"),
        ([2, 4, 0], 1, "no such branch"),
        ([2, 2, 1, 0], 1, "end too soon"),
        ([0, 0], 1, "more bytes than"),
        ([0], 2**40, "claims more records"),
    ],
)
def test_a_damaged_block_is_refused(data, count, message):
    with pytest.raises(FormatError, match=message):
        decode_columns(bytes(data), count, [bytes([Field.TEXTS])])

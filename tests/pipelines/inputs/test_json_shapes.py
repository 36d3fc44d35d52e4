"""JSON as Firehose, CloudTrail, MongoDB and Caddy write it."""

import json

import pytest

from beamsketch.transforms.io.connectors.messages import Decoder
from tests.transforms.connectors.support import reading

RECORDS = [{"k": "a", "note": '}{"Records":['}, {"k": "b", "Records": [{"k": "inner"}]}] * 2000


@pytest.mark.parametrize(
    "text",
    [
        "".join(map(json.dumps, RECORDS)),
        " ".join(map(json.dumps, RECORDS)),
        json.dumps({"Records": RECORDS}),
        json.dumps({"records": RECORDS}, indent=1),
        json.dumps({"Records": RECORDS[:2]}) + json.dumps({"Records": RECORDS[2:]}),
        json.dumps({"count": 4000, "next": None, "data": RECORDS, "links": [{"k": "outer"}]}),
    ],
    ids=range(6),
)
def test_objects_are_rows_however_they_are_joined(counts, text):
    assert counts(text, "k", name="a") == {"a": 2000, "b": 2000}


def test_a_list_is_not_opened_if_a_named_field_is_beside_it(counts):
    assert counts('{"items": [{"k": 1}, {"k": 2}], "k": "a"}\n', "k", name="a.json") == {"a": 1}


def test_an_object_without_the_list_is_rejected_and_a_cut_one_is_refused(run):
    text = '{"Records": [{"k": 1}]}\n{"digest": 1}'
    assert len(run(text, "--key_column k", "a.json").rejects) == 1
    assert "never closed" in run('{"Records": [{"k": 1}]', "--key_column k", "a.json").stderr


WRAPPED = [
    ('["curl/8"]', "curl/8"),
    ("[7.0]", "7"),
    ("[[true]]", "true"),
    ("[]", ""),
    ('"[1]"', "[1]"),
    ('{"$oid": "65a1"}', "65a1"),
    ('{"$numberLong": "9007199254740993"}', "9007199254740993"),
    ('{"$numberDecimal": "9.50"}', "9.50"),
    ('{"$numberDouble": "2.0"}', "2"),
    ('{"$date": "2024-01-01T12:00:00Z"}', "2024-01-01T12:00:00Z"),
    ('{"$date": {"$numberLong": "-1500"}}', "1969-12-31T23:59:58.500000Z"),
    ('{"$date": 86400000}', "1970-01-02T00:00:00Z"),
    ('{"$binary": {"base64": "AQI=", "subType": "00"}}', "AQI="),
    ('{"scale": 2, "value": "B+k="}', "20.25"),
]


def test_one_value_in_a_list_or_a_wrapper_is_that_value_in_files_and_messages(run, counts):
    lines = [f'{{"a": {{"k": {text}}}}}' for text, _ in WRAPPED]
    found = counts("\n".join(lines), "a.k", name="a.json")
    assert found == {value or None: 1 for _, value in WRAPPED}
    several = [b'{"a": {"k": [1, 2]}}', b'{"a": {"k": {"$oid": "1", "b": 2}}}']
    ((raw, _),) = Decoder(reading("a.k")).decode([*map(str.encode, lines), *several])
    assert raw.columns["a.k"].to_pylist()[:-2] == [value for _, value in WRAPPED]
    assert list(raw.reasons.values()) == ["a.k holds several values"] * 2


def test_a_wrapper_may_still_be_named(counts):
    assert counts('{"_id": {"$oid": "65a1"}}', "_id.$oid", name="a.json") == {"65a1": 1}

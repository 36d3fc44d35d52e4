import json
import subprocess
import sys

import pytest

from beamsketch.transforms.io.connectors import column_check
from beamsketch.transforms.io.connectors.column_check import NEW_RUN
from beamsketch.transforms.io.connectors.messages import Decoder
from beamsketch.transforms.io.errors import DataError
from beamsketch.transforms.io.formats.source import TOMBSTONE
from tests.support import ROOT
from tests.transforms.connectors.support import container, framed, reading, record_schema

PAIR = record_schema(k="string", g="string")


def values(decoder, messages, column="k"):
    """Each row's value, or the reason for its reject."""
    return [
        raw.reasons.get(row, value)
        for raw, _ in decoder.decode(messages)
        for row, value in enumerate(raw.columns[column].to_pylist())
    ]


def with_schema(folder, schema):
    (folder / "e.avsc").write_text(json.dumps(schema))
    return reading("k", avro_schema=str(folder / "e.avsc"), avro_header_size=5)


def test_a_damaged_record_costs_only_itself_even_if_its_neighbour_completes_it(tmp_path):
    good = [framed(1, PAIR, {"k": f"k{n}", "g": "g"}) for n in range(5)]
    header, not_text = good[0][:5], good[0].replace(b"k0", b"\xff0")
    messages = [good[0], good[1][:-1], header + b"g" + good[2][5:], not_text, None, good[4]]
    found = values(Decoder(with_schema(tmp_path, PAIR)), messages)
    assert found == [
        "k0",
        *2 * ["the message is not an Avro record"],
        "k is not UTF-8 text",
        TOMBSTONE,
        "k4",
    ]


def test_with_one_schema_file_another_schema_id_is_rejected_after_a_restart_too(tmp_path):
    swapped, record = record_schema(g="string", k="string"), {"k": "key", "g": "group"}
    old, new = framed(7, PAIR, record), framed(8, swapped, record)
    decoder = Decoder(options := with_schema(tmp_path, PAIR))
    first, other, last = values(decoder, [old, new, old])
    assert first == last == "key" and "schema id is not 7" in other and "--schema_registry" in other
    assert values(Decoder(options, decoder.position), [new, old]) == [other, "key"]


def test_framed_messages_with_no_schema_name_the_flag():
    (reason,) = values(Decoder(reading("k")), [framed(1, PAIR, {"k": "a", "g": "b"})])
    assert "add --schema_registry" in reason


def test_rows_of_json_and_of_several_schemas_stay_in_the_order_of_their_messages():
    numbers = container(record_schema(K="long"), [{"K": 2}, {"K": 3}])
    messages = [b'{"k": 1}', numbers, container(PAIR, []), b'{"k": 4}', numbers]
    assert values(Decoder(reading("k")), messages) == ["1", "2", "3", "4", "2", "3"]


def test_a_rare_field_is_matched_as_in_a_file_wherever_it_first_comes():
    messages = [b'{"a": 1}'] * 5000
    messages[3333] = b'{"User": {"ID": "x"}}'
    found = values(Decoder(reading("user.id")), messages, "user.id")
    assert (found[3333], found.count("")) == ("x", 4999)


def feed(decoder, count, **event):
    list(decoder.decode([json.dumps(event).encode()] * count))
    decoder.check.count(count)


@pytest.mark.parametrize(("name", "enough"), [("latncy", 20), ("price", 1000)])
def test_a_column_that_the_first_messages_lack_stops_a_new_run(name, enough):
    decoder = Decoder(reading("t", name), NEW_RUN)
    feed(decoder, enough - 1, t=1, latency=2)
    with pytest.raises(DataError, match=f"no column '{name}'. Its columns are 't', 'latency'"):
        feed(decoder, 1, t=1, latency=2)


def test_a_rare_field_does_not_stop_a_run_that_has_gone_well(monkeypatch, caplog):
    seen, slow = (Decoder(reading("t", "coupon"), NEW_RUN) for _ in range(2))
    feed(seen, 1, t=1, coupon=None)
    monkeypatch.setattr(column_check, "_SECONDS", 0)
    feed(slow, 1, t=1)
    for position in (seen.position, slow.position, {}):
        caplog.clear()
        feed(restarted := Decoder(reading("t", "coupon"), position), 5000, t=1, coupons=1)
        restarted.check.finish()
        assert caplog.text.count("no column 'coupon'") == 1


EXPANDING = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
from beamsketch.transforms.io.connectors.messages import Decoder
from tests.transforms.connectors.support import *

text, large = record_schema(k="string"), {"k": "x" * 10**7}
nulls = record_schema(k="string", n={"type": "array", "items": "null"})
with open(sys.argv[1], "w") as file:
    json.dump(nulls, file)
messages = [
    container(text, [large] * 150, codec="zstandard"),
    *[container(text, [large], codec="zstandard")] * 120,
    b"\\0\\0\\0\\0\\1\\2a" + b"\\xfe" * 5 + b"\\x7f\\0",
    b"x" * (2**24 + 1),
    container(text, [{"k": "last"}]),
]
found = []
for raw, _ in Decoder(reading("k", avro_schema=sys.argv[1], avro_header_size=5)).decode(messages):
    found += [raw.reasons.get(n) or len(x.as_py()) for n, x in enumerate(raw.columns["k"])]
    assert all(len(raw.raw_text(row)) < 5000 for row in raw.reasons)
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line)
print(json.dumps([found, peak]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads its peak memory from /proc")
def test_messages_that_expand_are_read_a_few_at_a_time_or_rejected(tmp_path):
    command = [sys.executable, "-c", EXPANDING, tmp_path / "e.avsc"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    found, kilobytes = json.loads(done.stdout)
    too_large = "the message is over 16 MiB once decoded"
    assert found == [too_large, *[10**7] * 120, "the message is not an Avro record", too_large, 4]
    assert kilobytes < 600_000

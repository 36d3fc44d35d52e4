"""The kernels that take text apart, each on a buffer of just the input's size."""

import json

import numpy as np
import pyarrow as pa

from beamsketch.transforms.io.formats import _csv, _json, _json_leaves, _logfmt, _records
from beamsketch.transforms.io.formats.escaped_text import Requoter
from beamsketch.transforms.io.formats.json_columns import as_record, json_columns
from beamsketch.transforms.io.formats.log_formats import log_format
from beamsketch.transforms.io.formats.transcoding import Transcoder, Transcoding
from beamsketch.transforms.io.options import ParseOptions
from beamsketch.transforms.io.parsing import _keys, _numbers, _times
from beamsketch.transforms.io.parsing.keys import normalize_keys
from beamsketch.transforms.io.parsing.numbers import as_formatted_numbers
from beamsketch.transforms.io.parsing.times import as_times
from beamsketch.transforms.profile.values import selections

from .target import Target, exact

CSV = [
    b'k,v,t\na,1,2024-01-31T09:30:00Z\n"b ""c""\nd", 2.5 ,1700000000\r\n\n,,\n',
    b'\xef\xbb\xbfk;v;t\n \xc3\xa9 ;"1.234,5";31/01/2024 09:30\nk;v;t\nTotal;3;',
    b"A title\n\nk\tv\tt\t\na long field of over sixteen bytes\t-1e3\t20240131\t\n",
]
JSON = [
    b'{"k":"a\\u00e9\\ud83d\\ude00\\n","v":-1.5e3,"t":"2024-01-31","n":{"k":[1,{"x":null}]}}\n',
    b'{"n":{"k":true},"k":null,"v":false,"t":1700000000}\r\n[1]\n{"n.k": "sixteen or more bytes"}',
    b'{"k":["a"],"v":{"$numberLong":"5"},"t":{"$date":{"$numberLong":"-1"}},"after":"{\\"k\\":1}"}',
    b'{"schema":{"fields":[{"field":"v","name":"org.apache.kafka.connect.data.Decimal","parameters":'
    b'{"scale":"2"}},{"field":"t","name":"io.debezium.time.Date"}]},"payload":{"v":"B+k=","t":9,'
    b'"k":1}}',
    b'{"n": 1, "Records": [{"k": "a", "v": 1, "t": 1700000000}]}{"Records": []}',
    b'[\n {"k": "a]", "v": 1,\n  "t": 1700000000},\n {"k": "\\"", "v": 2}\n]\n',
]
LOG = [
    b'::1 - ann [31/Jan/2024:09:30:00 -0500] "GET /a?b=\\"c HTTP/1.1" 200 12 "-" "agent \\x22"\n',
    b'host:80 10.0.0.1 - - [01/Jul/1995:00:00:01 +0000] "-" 408 -\r\n',
    b'2024-01-01T10:00:00Z a [::1]:28 - 0.1, 2 : 3 -1 -1 503 0 0 29 "GET / HTTP/1.1" "a b" - -\n',
]
LOGFMT = [b'k=b v=2 t=2024-01-31\nk=a v="1 \\"\\u00e9\\x" t=2024-01-31 bare\n=\tk=\r\n']
W3C = b"#Fields: date time k v t\n2024-01-31 09:30:00 - 1 1700000000\n#fields\tk\tv\na\t2\n"
RULED = b" k | v | t \n---+---+---\n a | $1,200.50 | 2024-01-31 09:30 Europe/Paris\n(1 row)\n"
_LAYOUTS = ["combined", "elb", '$a - $remote_user [$time_local] "$request" $status $time_local $b']
NUMBERS = b"0|-12|+1.50|1e-7|.5E+308|18446744073709551616|1,234.5|1 234,5|NaN|n/a|-inf|0.1e-40| 7 "
TIMES = (
    b"2024-01-31T09:30:00.123456789+05:30|2024-01-31 09:30|31/Jan/2024:09:30:00 -0500|1/2/24|"
    b"Wed, 31 Jan 2024 09:30:00 GMT|Jan 31, 2024 9:30 PM|31.01.2024|20240131T093000Z|1700000000.5"
)
WORDS = [
    *b'" "" , ; \\ \\" \\u \\ud800 { } [ ] : null true - + . e E / T Z 0 9 24 60 9999'.split(),
    *(
        b" ",
        b"\t",
        b"\n",
        b"\r",
        b"\r\n",
        b"\0",
        b"\xef\xbb\xbf",
        b"\xc2\xa0",
        b"\xcc\x81",
        b"\xff",
    ),
    *(b"9" * 19, b"9" * 39, b" UTC", b" AM", b"Feb", b"September", b'"k":', b'"n":{'),
]


def _framed(data: bytes, delimiter: int) -> tuple[bytes, np.ndarray]:
    block = exact(data)
    return block, _records.frame(block, len(block), True, delimiter, 2**24)[0].copy()


def _check_columns(buffers: list[tuple[np.ndarray, np.ndarray]]) -> None:
    for ends, text in buffers:
        assert (np.diff(ends) >= 0).all() and ends[-1] <= len(text)


def records(data: bytes) -> None:
    block = exact(data)
    for delimiter in b"\0, ":
        _records.plain_lines(block, delimiter)
        for stop, final, longest in [(len(data), True, 2**24), (len(data) // 2, False, 20)]:
            starts, *_ = _records.frame(block, stop, final, delimiter, longest, len(data) % 2)
            assert (np.diff(starts) > 0).all() and starts[-1] <= len(data)


def csv(data: bytes) -> None:
    for delimiter in b",; \t":
        block, starts = _framed(data, delimiter)
        quoting = len(data) % len(_csv.Quoting)
        _check_columns(
            _csv.split_csv(block, starts, delimiter, [2, 0], exact(b"k;v;t"), quoting)[0]
        )
        _csv.csv_fields(block, delimiter, "replace", quoting)
        if data.isascii() and len(starts) > 1:
            rows = _csv.CsvRows(["k", "", "t"], delimiter, starts, _array(data), quoting)
            rows(len(starts) - 2)


def json_lines(data: bytes) -> None:
    block, starts = _framed(data, 0)
    buffers, statuses = _json.split_json(block, starts, ["k", "v", "n.k", "n"])
    _check_columns(buffers)
    if len(statuses) and statuses[0] >= 0 and data.isascii() and len(data) < 500:
        json.loads(data[starts[0] : starts[1]])  # A sampled row is read so.
    json_columns(block, starts, ["k", "v", "t", "after.k"])
    as_record(data)
    is_object = (statuses >= 0).view(np.uint8)
    _check_columns(list(_json_leaves.json_leaves(block, starts, is_object, 8).values()))


def access_log(data: bytes) -> None:
    block, starts = _framed(data, 0)
    for layout in map(log_format, _LAYOUTS):
        _check_columns(layout.split(block, starts, list(range(len(layout.fields))))[0])


def logfmt(data: bytes) -> None:
    block, starts = _framed(data, 0)
    _check_columns(_logfmt.split_logfmt(block, starts, ["k", "v", ""])[0])
    _logfmt.logfmt_fields(block)


def transcoding(data: bytes) -> None:
    unfolder = _json.Unfolder(b"Records" * (len(data) % 2))
    for part in (data[: len(data) // 3], data[len(data) // 3 :], b""):
        unfolder.feed(exact(part))
    given = ["utf-8", "cp1252", "shift_jis", "utf-16", "utf-32"][len(data) % 5]
    transcoder = Transcoder(Transcoding.of(data, "input", given).for_json(data))
    for part in (data[:7], data[7:], b""):
        transcoder.feed(part)
    requoter = Requoter(",")
    requoter.feed(data[:7], False), requoter.feed(data[7:], True)


def _array(data: bytes) -> np.ndarray:
    return np.frombuffer(exact(data), np.uint8)


def _field(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    return np.array([0, len(data)], np.int32), _array(data)


def _column(data: bytes) -> pa.Array:
    return pa.array(data.decode(errors="replace").split("\n"))


def numbers(data: bytes) -> None:
    for mark in b".,":
        statuses, _, _ = _numbers.parse_numbers(*_field(data), mark)
        _numbers.parse_decimals(*_field(data), mark, (statuses >= 2).view(np.uint8))
    as_formatted_numbers(_column(data), [None, "point", "comma"][len(data) % 3])


def times(data: bytes) -> None:
    for order in _times.Order:
        _times.parse_times(*_field(data), order)
    as_times(_column(data), [None, "dmy", "ms", "excel", "%d %b %Y %z"][len(data) % 5])


def keys(data: bytes) -> None:
    _keys.looks(*_field(data))
    normalize_keys(_column(data), exact=False)


def profiles(data: bytes) -> None:
    selections(_column(data), ParseOptions())


def _encoded() -> list[bytes]:
    texts = [x.decode() for x in (*JSON, CSV[0].replace(b"\n", b"\r"))]
    return [x.encode(name) for x in texts for name in ("utf-8", "utf-16", "utf-16-be", "utf-32")]


TARGETS = {
    "records": Target(records, lambda: CSV + JSON, words=WORDS),
    "csv": Target(csv, lambda: CSV, words=WORDS),
    "json": Target(json_lines, lambda: JSON, words=WORDS),
    "access_log": Target(access_log, lambda: LOG, words=WORDS),
    "logfmt": Target(logfmt, lambda: LOGFMT, words=[*WORDS, b"="]),
    "transcoding": Target(transcoding, _encoded, words=WORDS),
    "numbers": Target(numbers, lambda: NUMBERS.split(b"|"), words=WORDS),
    "times": Target(times, lambda: TIMES.split(b"|"), words=WORDS),
    "profiles": Target(profiles, lambda: (NUMBERS + b"|" + TIMES).split(b"|"), words=WORDS),
    "keys": Target(keys, lambda: [b" a ", b"e\xcc\x81\nN/A", b"\xc2\xa0null"], words=WORDS),
}

"""The peak memory and the time of the command on small files that decode to gigabytes.

    python -m benchmarks.expanding_inputs [WORD ...]   # Only the inputs with a word in their names.

Each run is stopped at 3 GB or after two minutes. It needs Linux.
"""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from beamsketch.transforms.io.formats.compression import zstd

from .measure import print_table

MB = 10**6
MOST_MEMORY, MOST_SECONDS = 3000 * MB, 120
KEYS = "--measure=d=distinct(k);t=top(k)"
SAMPLES = "--key_column=k --sample=3"
SUMS = "--measure=s=sum(v)"
_MARKER = b"sixteen byte tag"


def parquet(columns: dict[str, Any], **layout: Any) -> bytes:
    out = io.BytesIO()
    pq.write_table(pa.table(columns), out, **{"compression": "zstd", **layout})
    return out.getvalue()


def shared(rows: int, size: int) -> pa.Array:
    return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), ["x" * size])


def shared_prefixes() -> bytes:
    column = pa.chunked_array([pa.array(["x" * MB] * 100)] * 20)
    layout = {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}
    return parquet({"k": column}, data_page_size=10 * MB, **layout)


def long_list() -> bytes:
    values = pa.ListArray.from_arrays([0, 6000], shared(6000, MB))
    return parquet({"k": ["a"], "list": values}, store_schema=False)


def long(number: int) -> bytes:
    fastavro.schemaless_writer(out := io.BytesIO(), "long", number)
    return out.getvalue()


def avro(kind: Any, blocks: Iterable[tuple[int, bytes]], codec: str = "null") -> bytes:
    schema = {"type": "record", "name": "E", "fields": [{"name": "k", "type": kind}]}
    fastavro.writer(out := io.BytesIO(), schema, [], codec, sync_marker=_MARKER)
    return out.getvalue() + b"".join(long(n) + long(len(x)) + x + _MARKER for n, x in blocks)


def packed(compressor: Any, pieces: Iterable[bytes]) -> bytes:
    return b"".join([*map(compressor.compress, pieces), compressor.flush()])


def avro_text(blocks: int, records: int, size: int) -> bytes:
    block = packed(zstd.ZstdCompressor(), repeat(long(size) + b"x" * size, records))
    return avro("string", [(records, block)] * blocks, "zstandard")


def avro_nulls(records: int, count: int) -> bytes:
    return avro({"type": "array", "items": "null"}, [(records, (long(count) + long(0)) * records)])


def text(pack: Callable[[bytes], bytes], head: bytes, piece: bytes, times: int) -> bytes:
    """Compressed streams may be joined end to end."""
    return pack(head) + pack(piece) * times


def zipped(members: dict[str, Iterable[bytes]], method: int = zipfile.ZIP_DEFLATED) -> bytes:
    with zipfile.ZipFile(out := io.BytesIO(), "w", method) as archive:
        for name, pieces in members.items():
            with archive.open(name, "w") as member:
                member.writelines(pieces)
    return out.getvalue()


def nested_zips() -> bytes:
    data = b"k\na\n"
    for suffix in ("csv", "zip", "zip"):
        data = zipped({f"{number}.{suffix}": [data] for number in range(200)})
    return data


def long_names() -> bytes:
    record = {"x" * MB: dict.fromkeys(map(str, range(50_000)), 1), "k": "a"}
    return gzip.compress(b'{"j":1}\n' + json.dumps(record).encode() + b"\n")


_plain = partial(parquet, store_schema=False)
_LINE = b"x" * 10 * MB
INPUTS: dict[str, tuple[Callable[[], bytes], str]] = {
    "Parquet: 6,000 rows share 1 MB": (lambda: _plain({"k": shared(6000, MB)}), KEYS),
    "Parquet: the same as a dictionary type": (lambda: parquet({"k": shared(6000, MB)}), KEYS),
    "Parquet: the same, sampled": (lambda: _plain({"k": shared(6000, MB)}), SAMPLES),
    "Parquet: 1,500 rejects that share 1 MB": (
        lambda: _plain({"k": shared(1501, MB), "v": ["1", *["bad"] * 1500]}),
        SUMS,
    ),
    "Parquet: 2,000 rows share a prefix of 1 MB": (shared_prefixes, KEYS),
    "Parquet: 20 rows share 65 MB": (lambda: _plain({"k": shared(20, 65 * MB)}), KEYS),
    "Parquet: a page of 250 MB": (
        lambda: _plain({"k": ["x" * MB] * 250}, use_dictionary=False, data_page_size=2**30),
        KEYS,
    ),
    "Parquet: a value of 400 MB": (lambda: _plain({"k": shared(1, 400 * MB)}), KEYS),
    "Parquet: a list of 6,000 times 1 MB, sampled": (long_list, SAMPLES),
    "Avro: 150 blocks of 10 MB": (partial(avro_text, 150, 1, 10 * MB), KEYS),
    "Avro: 6 blocks of 130 MB": (partial(avro_text, 6, 13, 10 * MB), KEYS),
    "Avro: a block of 1.5 GB": (partial(avro_text, 1, 150, 10 * MB), KEYS),
    "Avro: 8 records of 130 MB": (partial(avro_text, 8, 1, 130 * MB), KEYS),
    "Avro: a text that claims 1 TB": (lambda: avro("string", [(1, long(10**12))]), KEYS),
    "Avro: a block that claims 1 TB": (lambda: avro("string", []) + long(1) + long(10**12), KEYS),
    "Avro: snappy that claims 4 GB": (
        lambda: avro("string", [(1, b"\xff\xff\xff\xff\x0f" + bytes(9))], "snappy"),
        KEYS,
    ),
    "Avro: an array of a trillion nulls": (partial(avro_nulls, 1, 10**12), KEYS),
    "Avro: 20 arrays of a million nulls": (partial(avro_nulls, 20, MB), KEYS),
    "Avro: a trillion empty records": (lambda: avro("null", [(10**12, b"")]), KEYS),
    "Avro: 6,000 rows share a symbol of 1 MB": (
        lambda: avro({"type": "enum", "name": "S", "symbols": ["x" * MB]}, [(6000, bytes(6000))]),
        KEYS,
    ),
    "gzip: a line of 4 GB": (partial(text, gzip.compress, b"k\na\n", _LINE, 400), KEYS),
    "xz: a line of 4 GB": (partial(text, lzma.compress, b"k\na\n", _LINE, 400), KEYS),
    "bzip2: a header of 4 GB": (partial(text, bz2.compress, b"k", _LINE, 400), KEYS),
    "zstd: 200 lines of 10 MB": (partial(text, zstd.compress, b"k\n", _LINE + b"\n", 200), KEYS),
    "zstd: a JSON array with a text of 4 GB": (
        partial(text, zstd.compress, b'[{"k":"a"},{"k":"', _LINE, 400),
        KEYS,
    ),
    "gzip: a header of 5 million names": (lambda: gzip.compress(b"k" + b",ab" * 5 * MB), KEYS),
    "gzip: 4 million rejects": (partial(text, gzip.compress, b"k,v\na,1\n", b"x\n" * MB, 4), KEYS),
    "gzip: JSON with 5 million objects in a line": (
        lambda: gzip.compress(b'{"j":1}\n{"k":1,"a":[' + b"{}," * 5 * MB + b"1]}\n"),
        KEYS,
    ),
    "gzip: JSON with 50,000 fields under a name of 1 MB": (long_names, KEYS),
    "zip: a line of 400 MB, in bzip2": (
        lambda: zipped({"a.csv": [b"k\na\n", *[_LINE] * 40]}, zipfile.ZIP_BZIP2),
        KEYS,
    ),
    "zip: 8 million nested members": (nested_zips, KEYS),
}


def watched(command: list[str], log: Path) -> tuple[int, float, float]:
    """Its exit status, peak megabytes and seconds. Linux keeps the peak, so none is missed."""
    start, peak = time.monotonic(), 0
    with log.open("w") as out:
        process = subprocess.Popen(command, stdout=out, stderr=out)
    while process.poll() is None:
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                peak = int(line.split()[1]) * 1024
        if peak > MOST_MEMORY or time.monotonic() > start + MOST_SECONDS:
            process.kill()
        time.sleep(0.01)
    return process.returncode, peak / MB, time.monotonic() - start


def measured(name: str, folder: Path) -> list[object]:
    make, flags = INPUTS[name]
    size = (folder / "input").write_bytes(make())
    places = ["--input", str(folder / "input"), "--output", str(folder / "out")]
    command = [sys.executable, "-m", "beamsketch", "summarize", *places, *flags.split()]
    status, peak, seconds = watched(command, folder / "log")
    lines = (folder / "log").read_text().replace(f"{folder}/", "").splitlines() or ["stopped"]
    said = lines[0] if status == 0 else lines[-1].rpartition("error: ")[2]
    return [name, f"{size:,}", f"{peak:,.0f}", f"{seconds:.1f}", status, said[:70]]


def main(words: list[str]) -> None:
    rows = []
    for name in INPUTS:
        if not words or any(word in name for word in words):
            with tempfile.TemporaryDirectory() as folder:
                rows.append(measured(name, Path(folder)))
    print_table(["Input", "Bytes", "Peak MB", "Seconds", "Exit status", "Outcome"], rows)


if __name__ == "__main__":
    main(sys.argv[1:])

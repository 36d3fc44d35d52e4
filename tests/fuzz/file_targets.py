"""Whole input files, from finding out their format to parsed events and the text of rejects."""

import bz2
import datetime
import decimal
import gzip
import io
import lzma
import zipfile
import zlib
from contextlib import suppress
from functools import cache, partial
from itertools import islice

import cramjam
import fastavro
import lz4.frame
import pyarrow as pa
import pyarrow.parquet as pq

from beamsketch.core.columns import items_of
from beamsketch.core.conditions import parse_condition
from beamsketch.core.measures.sample import WHOLE_ROW
from beamsketch.core.schema import Column, Kind
from beamsketch.transforms.io.errors import DataError, UsageError
from beamsketch.transforms.io.formats import _avro_records, _parquet_pages
from beamsketch.transforms.io.formats.avro_container import AvroContainer, schema_nodes
from beamsketch.transforms.io.formats.compression import zstd
from beamsketch.transforms.io.formats.detect import sources_in
from beamsketch.transforms.io.formats.input_columns import check_columns
from beamsketch.transforms.io.formats.source import END
from beamsketch.transforms.io.options import ParseOptions, ReadOptions
from beamsketch.transforms.io.parsing.inference import InferredFormat, infer_format
from beamsketch.transforms.io.parsing.parser import parse_batch
from beamsketch.transforms.io.parsing.pruning import filters_all

from .mutation import varint
from .target import Target, as_file, exact
from .text_targets import CSV, JSON, LOGFMT, RULED, W3C, WORDS

MARKER = b"sixteen byte tag"

_ERRORS = (DataError, UsageError)
_COLUMNS = (Column("k"), Column("v", Kind.EXACT), WHOLE_ROW)
_FILTER = parse_condition("t >= '2024-01-31' AND k <> 'b'")
_NOON = datetime.datetime(2024, 1, 31, 12, tzinfo=datetime.UTC)
_ROWS = [
    {"k": key, "v": decimal.Decimal(number), "t": _NOON, "n": {"a": [1, None], "m": {"x": 0.5}}}
    for number, key in enumerate(["a", None, "é" * 80, "a"])
]
_NESTED = [
    {"name": "a", "type": {"type": "array", "items": ["null", "long"]}},
    {"name": "m", "type": {"type": "map", "values": "double"}},
    {"name": "next", "type": ["null", "N"], "default": None},
]
_SCHEMA = {
    "type": "record",
    "name": "E",
    "fields": [
        {"name": "k", "type": ["null", "string"]},
        {"name": "v", "type": {"type": "bytes", "logicalType": "decimal", "precision": 9}},
        {"name": "t", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "n", "type": {"type": "record", "name": "N", "fields": _NESTED}},
    ],
}


def read_file(data: bytes) -> None:
    path = as_file(data, "input")
    options = ReadOptions(input=(path,), parsing=ParseOptions(columns=_COLUMNS, time_column="t"))
    for source in sources_in(path, len(data), options):
        check_columns([source], options)
        if source.can_split and len(data) > 1:
            with suppress(DataError):
                source.scan(len(data) // 2, len(data), exact=False)
        inferred = infer_format(source, options)
        for raw in source.read(0, END, 0, options.columns, True):
            parsed = parse_batch(raw, options.parsing, inferred)
            for row in list(raw.reasons)[:3]:
                raw.raw_text(row)
            if len(parsed.events):
                items_of(parsed.events.column(WHOLE_ROW.label)).fetch(0)
            if raw.positions[-1:].sum() > 2**17:  # A few bytes can rightly hold any number of rows.
                return


def read_parquet(data: bytes) -> None:
    """Its statistics and its dictionaries are read only for a job with a filter and no sample."""
    read_file(data)
    path, parsing = as_file(data, "input"), ParseOptions(columns=(Column("k"),), where=_FILTER)
    is_useless = partial(filters_all, parsing, InferredFormat())
    for source in sources_in(path, len(data), ReadOptions(input=(path,), parsing=parsing)):
        source, _ = source.pruned(0, END, parsing.named_columns, is_useless)
        for read in islice(source.read_in_tasks(0, END, 0, parsing.named_columns, False), 2):
            parse_batch(read(), parsing, InferredFormat())


def _compressed_files() -> list[bytes]:
    files = [pack(CSV[0]) for pack in (bz2.compress, lzma.compress, zstd.compress)]
    files += [gzip.compress(x, mtime=0) for x in (JSON[0], _parquet_files()[0], _avro_file("null"))]
    files += [
        bytes(pack(CSV[0])) for pack in (zlib.compress, lz4.frame.compress, cramjam.snappy.compress)
    ]
    for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
            for name, data in [("a.csv", CSV[0]), ("b.json.gz", files[3])]:
                archive.writestr(zipfile.ZipInfo(name), data, method)
        files.append(out.getvalue())
    return files


def _avro_file(codec: str, rows: list[dict] = _ROWS) -> bytes:
    out = io.BytesIO()
    fastavro.writer(out, _SCHEMA, rows, codec, sync_interval=100, sync_marker=MARKER)
    return out.getvalue()


@cache
def _avro_header() -> bytes:
    return _avro_file("null", [])


@cache
def _avro_nodes() -> object:
    return schema_nodes(AvroContainer(io.BytesIO(_avro_header()), "").schema)


def avro_block(record: bytes) -> None:
    """The block's size and marker are made right, so that a mutant gets as far as its values."""
    _avro_records.measure_records(_avro_nodes(), exact(record), 0, 1)
    with suppress(*_ERRORS):
        read_file(_avro_header() + varint(2) + varint(2 * len(record)) + record + MARKER)


def _avro_records_alone() -> list[bytes]:
    outs = [io.BytesIO() for _ in _ROWS]
    for out, row in zip(outs, _ROWS, strict=True):
        fastavro.schemaless_writer(out, _SCHEMA, row)
    return [out.getvalue() for out in outs]


def _parquet_files() -> list[bytes]:
    plain = {"compression": "none", "use_dictionary": False}
    layouts = [
        {"compression": "none"},
        {"compression": "zstd", "data_page_version": "2.0", "row_group_size": 2},
        {**plain, "column_encoding": {"k": "DELTA_BYTE_ARRAY"}},
    ]
    outs = [io.BytesIO() for _ in layouts]
    for out, layout in zip(outs, layouts, strict=True):
        pq.write_table(pa.Table.from_pylist(_ROWS), out, store_schema=False, **layout)
    repeats = pa.Table.from_pylist(_ROWS[:2] * 100)  # Its keys are read as a dictionary.
    pq.write_table(repeats, encoded := io.BytesIO(), store_schema=False, compression="none")
    return [out.getvalue() for out in (*outs, encoded)]


def _arrow_files() -> list[bytes]:
    table, outs = pa.Table.from_pylist(_ROWS), []
    table = table.append_column("d", table["k"].dictionary_encode())
    for new, codec in [
        (pa.ipc.new_file, None),
        (pa.ipc.new_stream, None),
        (pa.ipc.new_stream, "lz4"),
    ]:
        outs.append(out := io.BytesIO())
        with new(out, table.schema, options=pa.ipc.IpcWriteOptions(compression=codec)) as writer:
            writer.write_table(table)
    return [out.getvalue() for out in outs]


def parquet_page(data: bytes) -> None:
    _parquet_pages.longest_entry(exact(data))
    _parquet_pages.thrift_struct(exact(data), 0, 2)


def _parquet_pages_alone() -> list[bytes]:
    starts = {x: pq.read_metadata(io.BytesIO(x)).row_group(0).column(0) for x in _parquet_files()}
    footers = [x[-8 - int.from_bytes(x[-8:-4], "little") : -8] for x in starts]
    return footers + [
        data[at : at + 250] for data, chunk in starts.items() for at in (4, chunk.data_page_offset)
    ]


_CODECS = ["null", "null", "deflate", "snappy", "bzip2", "xz", "zstandard", "lz4"]
_SCHEMA_WORDS = [b'"null"', b'"fixed"', b'"enum"', b'"N"', b'"E"', b"[", b"]", MARKER]
_file = partial(Target, read_file, errors=_ERRORS)

TARGETS = {
    "text_files": _file(lambda: [CSV[0], CSV[1], *JSON[:5], LOGFMT[0], RULED, W3C], words=WORDS),
    "compressed_files": _file(_compressed_files),
    "avro_files": _file(lambda: list(map(_avro_file, _CODECS)), words=_SCHEMA_WORDS),
    "avro_blocks": Target(avro_block, _avro_records_alone, (ValueError,)),
    "arrow_files": _file(_arrow_files),
    "parquet_files": Target(read_parquet, _parquet_files, _ERRORS),
    "parquet_pages": Target(parquet_page, _parquet_pages_alone, (EOFError, ValueError)),
}

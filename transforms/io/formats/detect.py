"""Tells from a file's name and first bytes how to read it."""

import re
from dataclasses import replace
from typing import Any

from ..errors import DataError
from ..file_systems import is_local
from ..options import ReadOptions
from .access_log import AccessLogSource
from .arrow_ipc import ArrowIpcSource
from .avro import AvroSource
from .compression import HEAD_SIZE, SUFFIXES, contents, name_of, open_bytes
from .csv import CsvSource
from .escaped_text import without_escapes
from .json_lines import JsonLinesSource
from .layout import DELIMITERS, layout_of
from .limits import MAX_RECORD_SIZE
from .log_formats import named_format
from .logfmt import LOGFMT_LINE, LogfmtSource
from .names import matching_names
from .objects import ObjectSnapshot
from .orc import OrcSource
from .parquet import ParquetSource
from .partitions import PartitionedSource, partition_of
from .snapshot import FileSnapshot, Snapshot
from .source import Source, fingerprint_of
from .transcoding import Transcoding
from .w3c import FIELDS, W3cSource

_SUFFIXES = {
    **{name: name for name in ("csv", "tsv", "jsonl", "avro", "parquet", "orc")},
    **dict.fromkeys(["json", "ndjson"], "jsonl"),
    **dict.fromkeys(["arrow", "arrows", "feather", "ipc"], "arrow"),
    "log": None,
}
_BINARY: dict[str, tuple[str, bytes, Any]] = {
    "avro": ("Avro", rb"Obj\x01", AvroSource),
    "parquet": ("Parquet", rb"PAR1\x15", ParquetSource),
    "arrow": ("Arrow", rb"ARROW1\0\0|\xff{4}", ArrowIpcSource),
    "orc": ("ORC", rb"(?s)ORC.{0,12}[\0-\x08]", OrcSource),
}
_UNREADABLE = {
    rb"\xd0\xcf\x11\xe0": "a spreadsheet or a document; save its table as CSV",
    rb"(?s).{257}ustar(\x0000|  \0)": "a tar archive; unpack it first",
    rb"7z\xbc\xaf|Rar!\x1a": "compressed with 7-Zip or RAR; unpack it first",
    rb"\x89LZO\0|\x1f\x9d|\x82SNAPPY\0|\x02\x21\x4c\x18|LZ4Block": (
        "compressed with LZO, compress, or a rare framing of snappy or lz4; unpack it first"
    ),
    rb"SQLite format": "SQLite; export it as Parquet or CSV",
    rb"SEQ[\0-\x06]|RCF\x01": "a SequenceFile or an RCFile of Hadoop; export it as Parquet or CSV",
    rb"FEA1\0": "in version 1 of Feather; write it again in version 2",
}
_FLOW_LOG = re.compile(rb"(?=.*\b(srcaddr|interface-id)\b)[-a-z0-9]++( [-a-z0-9]++)++\r?\n")


def sources_in(
    path: str,
    size: int,
    options: ReadOptions,
    snapshot: Snapshot | None = None,
    folder: str | None = None,
) -> list[Source]:
    """One, unless the file is an archive. Its members' sizes are then even shares of its own.

    `folder` is that of --input, if the file was found in one.
    """
    snapshot = snapshot or (FileSnapshot if is_local(path) else ObjectSnapshot).take(path, size)
    found = contents(snapshot)
    tables = [x for x in found if _suffix(name_of(path, x)) in _SUFFIXES] or found
    if not tables:
        raise DataError(f"{path} is an archive with no file in it")
    sources = []
    for compression in tables:
        with open_bytes(path, compression, snapshot=snapshot) as file:
            head = file.read(HEAD_SIZE)
        common = {"path": path, "size": size // len(tables), "compression": compression}
        source = _source(common | {"snapshot": snapshot, "folder": folder}, head, options)
        sources.append(_partitioned(_fingerprinted(source, head), options))
    if others := [name_of("", x)[1:] for x in sorted(set(found) - set(tables))]:
        note = f"members that are not named as data were passed over: {', '.join(others):.200}"
        sources[0] = replace(sources[0], notes=(*sources[0].notes, note))
    return sources


def _fingerprinted(source: Source, head: bytes) -> Source:
    """Files with no rows are much alike, and two runs that read one have not read the same rows."""
    if len(head) < HEAD_SIZE and not any(len(x.positions) for x in source.preview([], HEAD_SIZE)):
        return source
    return replace(source, fingerprint=fingerprint_of(head))


def _partitioned(source: Source, options: ReadOptions) -> Source:
    """A folder above that of --input, or in a glob, gives a column only if the file lacks it."""
    partition = partition_of(source.path.removeprefix(source.folder)) if source.folder else {}
    outer = {x: value for x, value in partition_of(source.path).items() if x not in partition}
    if named := [name for name in outer if matching_names(name, options.columns)]:
        own = source.columns(named) or []
        partition |= {name: outer[name] for name in named if not matching_names(name, own)}
    return PartitionedSource.of(source, partition) if partition else source


def _source(common: dict[str, Any], head: bytes, options: ReadOptions) -> Source:
    name = name_of(common["path"], common["compression"])
    for magic, what in _UNREADABLE.items():
        if re.match(magic, head):
            raise DataError(f"{name} is {what}")
    form = options.input_format or next((x for x in _BINARY if re.match(_BINARY[x][1], head)), None)
    if form in _BINARY:
        binary: Source = _BINARY[form][2](**common)
        return binary
    if not form and head and (by_name := _SUFFIXES.get(_suffix(name))) in _BINARY:
        raise DataError(f"{name} is damaged: it does not start as {_BINARY[by_name][0]} does")
    transcoding = Transcoding.of(head, name, options.encoding)
    text = transcoding.transcoded(head)
    form = form or _text_format(name, text, options)
    if form == "jsonl":
        transcoding = transcoding.for_json(head, options.parsing.named_columns)
        note = f"each object in the list {transcoding.member} was read as a row"
        notes = (note,) if transcoding.member else ()
        return JsonLinesSource(**common, transcoding=transcoding, notes=notes)
    common["transcoding"] = transcoding
    if form == "access_log":
        layout = options.log_format or named_format(text[:4096]) or "combined"
        return AccessLogSource(**common, log_format=layout)
    if form == "w3c":
        return W3cSource(**common, time_column=options.parsing.time_column or "")
    if form == "logfmt":
        return LogfmtSource(**common)
    source, is_cut = CsvSource(**common), len(head) == HEAD_SIZE
    if options.quoting == "escape":
        unquoted = replace(options, quoting="none")
        delimiter = _with_layout(source, without_escapes(text), is_cut, form, unquoted).delimiter
        transcoding = replace(transcoding, escaped_delimiter=delimiter)
        source, text = replace(source, transcoding=transcoding), transcoding.transcoded(head)
        options = replace(options, quoting="double", delimiter=delimiter)
    return _with_layout(source, text, is_cut, form, options)


def _with_layout(
    source: CsvSource, text: bytes, is_cut: bool, form: str, options: ReadOptions
) -> CsvSource:
    if is_cut:
        text = _whole_lines(source, text, options.header_line or 1)
    usual = " " if _FLOW_LOG.match(text) else ("\t" if form == "tsv" else "") + DELIMITERS
    partition = list(partition_of(source.path))
    optional = [x for x in options.columns if source.folder or matching_names(x, partition)]
    layout = layout_of(text, source.name, options, options.delimiter or usual, optional)
    above = b"".join(text.split(b"\n", layout.line)[:-2])
    notes: tuple[str, ...] = ()
    if not options.header_line and above.strip(b"+- \t\r"):
        notes = (f"the header is on line {layout.line}, and the text above it was passed over",)
    return replace(source, layout=layout, notes=notes)


def _whole_lines(source: CsvSource, text: bytes, header_line: int) -> bytes:
    """The head without its last part of a line, or more of the file if the header needs it."""
    if text.count(b"\n") <= header_line:
        with source.open() as file:
            text = file.read(MAX_RECORD_SIZE).removeprefix(b"\xef\xbb\xbf")
    return text[: text.rfind(b"\n") + 1] or text


def _text_format(name: str, text: bytes, options: ReadOptions) -> str:
    by_name, start = _SUFFIXES.get(_suffix(name)), text[:4096]
    if options.log_format:
        return "access_log"
    if by_name == "jsonl" or re.match(rb'\s*+(null\s++)*+(\[\s*+)?\{\s*["}]', text):
        return "jsonl"
    if text.startswith(b"#") and FIELDS.search(start):
        return "w3c"
    if by_name or options.column_names:
        return by_name or "csv"
    if named_format(start):
        return "access_log"
    return "logfmt" if LOGFMT_LINE.match(text) else "csv"


def _suffix(name: str) -> str:
    return re.sub(rf"(\.({SUFFIXES}))+$", "", name.lower()).rpartition(".")[2]

"""Tells from a file's name and first bytes how to read it."""

import re
from dataclasses import replace
from typing import Any

from ..errors import DataError
from ..file_systems import is_local
from ..options import ReadOptions
from .access_log import LOG_LINE, AccessLogSource
from .avro import AvroSource
from .compression import HEAD_SIZE, Compression, contents, name_of, open_bytes
from .csv import CsvSource
from .json_lines import JsonLinesSource
from .layout import DELIMITERS, layout_of
from .limits import MAX_RECORD_SIZE
from .objects import ObjectSnapshot
from .parquet import ParquetSource
from .snapshot import FileSnapshot, Snapshot
from .source import Source, fingerprint_of
from .transcoding import Transcoding

_SUFFIXES = {
    **{name: name for name in ("csv", "tsv", "jsonl", "avro", "parquet")},
    "json": "jsonl",
    "ndjson": "jsonl",
    "log": None,
}
_UNREADABLE = {
    rb"\xd0\xcf\x11\xe0": "a spreadsheet or a document; save its table as CSV",
    rb"(?s).{257}ustar(\x0000|  \0)": "a tar archive; unpack it first",
    rb"\x04\x22\x4d\x18|7z\xbc\xaf|Rar!\x1a": "compressed with lz4, 7-Zip or RAR; unpack it first",
    rb"ARROW1\0|ORC[\0-\x1f]|SQLite format": "Arrow, ORC or SQLite; export it as Parquet or CSV",
}


def sources_in(
    path: str, size: int, options: ReadOptions, snapshot: Snapshot | None = None
) -> list[Source]:
    """One, unless the file is an archive. Its members' sizes are then even shares of its own."""
    snapshot = snapshot or (FileSnapshot if is_local(path) else ObjectSnapshot).take(path, size)
    found = contents(snapshot)
    tables = [x for x in found if _suffix(name_of(path, x)) in _SUFFIXES] or found
    if not tables:
        raise DataError(f"{path} is an archive with no file in it")
    sources = []
    for compression in tables:
        with open_bytes(path, compression, snapshot=snapshot) as file:
            head = file.read(HEAD_SIZE)
        source = _source(snapshot, size // len(tables), compression, head, options)
        sources.append(_fingerprinted(source, head))
    if others := [name_of("", x)[1:] for x in sorted(set(found) - set(tables))]:
        note = f"members that are not named as data were passed over: {', '.join(others):.200}"
        sources[0] = replace(sources[0], notes=(*sources[0].notes, note))
    return sources


def _fingerprinted(source: Source, head: bytes) -> Source:
    """Files with no rows are much alike, and two runs that read one have not read the same rows."""
    if len(head) < HEAD_SIZE and not any(len(x.positions) for x in source.preview([], HEAD_SIZE)):
        return source
    return replace(source, fingerprint=fingerprint_of(head))


def _source(
    snapshot: Snapshot, size: int, compression: Compression, head: bytes, options: ReadOptions
) -> Source:
    name = name_of(snapshot.path, compression)
    for magic, what in _UNREADABLE.items():
        if re.match(magic, head):
            raise DataError(f"{name} is {what}")
    common: dict[str, Any] = {"path": snapshot.path, "size": size, "snapshot": snapshot}
    common["compression"] = compression
    form = options.input_format or _binary_format(head)
    if form in ("avro", "parquet"):
        return (AvroSource if form == "avro" else ParquetSource)(**common)
    transcoding = Transcoding.of(head, name, options.encoding)
    text = transcoding.transcoded(head)
    form = form or _text_format(name, text)
    if form == "jsonl":
        return JsonLinesSource(**common, transcoding=transcoding.for_json(head))
    if form == "access_log":
        return AccessLogSource(**common, transcoding=transcoding)
    source = CsvSource(**common, transcoding=transcoding)
    if len(head) == HEAD_SIZE:
        text = _whole_lines(source, text, options.header_line or 1)
    delimiters = options.delimiter or ("\t" if form == "tsv" else "") + DELIMITERS
    layout = layout_of(text, name, options.columns, delimiters, options.header_line)
    notes: tuple[str, ...] = ()
    if not options.header_line and b"".join(text.split(b"\n", layout.line)[:-2]).strip():
        notes = (f"the header is on line {layout.line}, and the text above it was passed over",)
    return replace(source, layout=layout, notes=notes)


def _whole_lines(source: CsvSource, text: bytes, header_line: int) -> bytes:
    """The head without its last part of a line, or more of the file if the header needs it."""
    if text.count(b"\n") <= header_line:
        with source.open() as file:
            text = file.read(MAX_RECORD_SIZE).removeprefix(b"\xef\xbb\xbf")
    return text[: text.rfind(b"\n") + 1] or text


def _binary_format(head: bytes) -> str | None:
    if head.startswith(b"Obj\x01"):
        return "avro"
    return "parquet" if head.startswith(b"PAR1\x15") else None


def _text_format(name: str, text: bytes) -> str:
    by_name = _SUFFIXES.get(_suffix(name))
    if by_name in ("avro", "parquet") and text:
        raise DataError(f"{name} is damaged: it does not start as {by_name.title()} does")
    if by_name == "jsonl" or re.match(rb'\s*(\[\s*)?\{\s*["}]', text):
        return "jsonl"
    return by_name or ("access_log" if LOG_LINE.search(text[:4096]) else "csv")


def _suffix(name: str) -> str:
    return re.sub(r"(\.(gz|bz2|zstd?|xz|zip))+$", "", name.lower()).rpartition(".")[2]

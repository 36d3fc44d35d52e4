"""Finds the input files, tells their formats, and checks their columns before the job starts."""

import codecs
import difflib
import glob
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from apache_beam.io.filesystem import BeamIOError
from apache_beam.io.filesystems import FileSystems

from ..errors import DataError, UsageError
from .avro import AvroSource
from .csv import CsvSource
from .json_lines import JsonLinesSource
from .parquet import ParquetSource
from .source import Source, is_local, open_bytes

_FORMATS: dict[str, Callable[[str, int, bool], Source]] = {
    "csv": CsvSource,
    "tsv": partial(CsvSource, delimiter="\t"),
    "jsonl": JsonLinesSource,
    "avro": AvroSource,
    "parquet": ParquetSource,
}
_SUFFIXES = {**{name: name for name in _FORMATS}, "json": "jsonl", "ndjson": "jsonl"}
_UNREADABLE = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"BZh91AY": "compressed with bzip2",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    codecs.BOM_UTF16_LE: "UTF-16 text",
    codecs.BOM_UTF16_BE: "UTF-16 text",
}


def find_sources(patterns: list[str], file_format: str | None) -> list[Source]:
    sizes: dict[str, int] = {}
    for pattern in patterns:
        if not (matched := matching_files(pattern)):
            raise UsageError(f"no file matches --input {pattern}")
        sizes.update(matched)
    return [source_of(path, size, file_format) for path, size in sorted(sizes.items())]


def check_columns(sources: list[Source], wanted: list[str]) -> None:
    """A file with a header or schema needs every column. A JSON field may be in just some files."""
    seen: dict[str, None] = {}
    for source in sources:
        if source.has_schema:
            if (names := source.columns(wanted)) is not None:
                require_columns(wanted, names, source.path)
        elif unseen := [name for name in wanted if name not in seen]:
            seen.update(dict.fromkeys(source.columns(unseen) or []))
    if seen:
        require_columns(wanted, list(seen), "the JSON input")


def require_columns(wanted: list[str], names: list[str], place: str) -> None:
    for name in wanted:
        if names.count(name) > 1:
            raise UsageError(f"{place} has {names.count(name)} columns named {name!r}")
        if name not in names:
            listed = ", ".join(f"{known!r:.60}" for known in names[:200])
            close = difflib.get_close_matches(name, names, 1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise UsageError(f"{place} has no column {name!r}. Its columns are {listed}{hint}")


def matching_files(pattern: str) -> dict[str, int]:
    if is_local(pattern):
        pattern = os.path.abspath(os.path.expanduser(pattern))
        if os.path.isdir(pattern):
            raise UsageError(f"{pattern} is a folder; name its files, as in '{pattern}/*.csv'")
        if os.path.isfile(pattern):
            return {pattern: os.path.getsize(pattern)}
        # Beam would walk every folder under the pattern's fixed part, whatever the pattern.
        paths = filter(os.path.isfile, glob.glob(pattern, recursive=True))
        sizes = {}
        for path in paths:
            with suppress(FileNotFoundError):  # In a watched folder, files come and go.
                sizes[path] = os.path.getsize(path)
        return sizes
    try:
        found = FileSystems.match([pattern])[0].metadata_list
    except (BeamIOError, ValueError) as error:
        raise UsageError(f"cannot list --input {pattern}: {error}") from error
    return {file.path: file.size_in_bytes for file in found}


def source_of(path: str, size: int, file_format: str | None) -> Source:
    with open_bytes(path) as file:
        gzipped = file.read(2) == b"\x1f\x8b"
    with open_bytes(path, gzipped) as file:
        head = file.read(1024)
    for magic, what in _UNREADABLE.items():
        if head.startswith(magic):
            raise DataError(
                f"{path} is {what}; give CSV or JSON Lines in UTF-8, Avro or Parquet, "
                "plain or gzipped"
            )
    return _FORMATS[file_format or _format_of(path, head)](path, size, gzipped)


def _format_of(path: str, head: bytes) -> str:
    if head.startswith(b"Obj\x01"):
        return "avro"
    if head.startswith(b"PAR1\x15"):
        return "parquet"
    if not head:
        return "csv"
    suffix = path.lower().removesuffix(".gz").rpartition(".")[2]
    looks_like_json = head.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{")
    return _SUFFIXES.get(suffix, "jsonl" if looks_like_json else "csv")

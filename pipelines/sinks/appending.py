"""Joins whole files of one format, so that a live job can add rows to a published file."""

import io
import re

import pyarrow as pa
import pyarrow.parquet as pq

from .parquet import write_table


class Appendable:
    """Lines with no header, such as JSON Lines."""

    def header(self, file: bytes) -> bytes:
        """Only files with the same header can be joined."""
        return b""

    def length(self, file: bytes) -> int:
        """A measure of its content, which grows with each file that is joined to it."""
        return len(file)

    def added_length(self, file: bytes) -> int:
        return len(self._body(file))

    def joined(self, first: bytes, second: bytes) -> bytes:
        return first + self._body(second)

    def cut(self, file: bytes, length: int) -> bytes:
        """The file as it was at that length."""
        return file[:length]

    def _body(self, file: bytes) -> bytes:
        return file[len(self.header(file)) :]


class _Csv(Appendable):
    _HEADER = re.compile(rb'(?:"[^"]*"|,)*\r\n')  # Every name is quoted.

    def header(self, file: bytes) -> bytes:
        found = self._HEADER.match(file)
        return found[0] if found else b""


class _Avro(Appendable):
    """The header and every block end with the file's own random marker."""

    _MARKER = 16

    def header(self, file: bytes) -> bytes:
        return file[: file.index(file[-self._MARKER :])]

    def joined(self, first: bytes, second: bytes) -> bytes:
        return first + self._body(second).replace(second[-self._MARKER :], first[-self._MARKER :])

    def _body(self, file: bytes) -> bytes:
        return file[len(self.header(file)) + self._MARKER :]


class _Parquet(Appendable):
    """A length is in rows."""

    def header(self, file: bytes) -> bytes:
        return bytes(_opened(file).schema_arrow.serialize())

    def length(self, file: bytes) -> int:
        return int(_opened(file).metadata.num_rows)

    def added_length(self, file: bytes) -> int:
        return self.length(file)

    def joined(self, first: bytes, second: bytes) -> bytes:
        return _encoded(pa.concat_tables([_opened(first).read(), _opened(second).read()]))

    def cut(self, file: bytes, length: int) -> bytes:
        return _encoded(_opened(file).read().slice(0, length))


_FORMATS = {"jsonl": Appendable(), "csv": _Csv(), "avro": _Avro(), "parquet": _Parquet()}


def format_of(name: str) -> Appendable:
    return _FORMATS[name.rpartition(".")[2]]


def _opened(file: bytes) -> pq.ParquetFile:
    return pq.ParquetFile(pa.BufferReader(file))


def _encoded(table: pa.Table) -> bytes:
    write_table(table, file := io.BytesIO())
    return file.getvalue()

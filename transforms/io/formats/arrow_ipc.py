"""Arrow's IPC formats: the file, which is also called Feather, and the stream."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, ClassVar

import pyarrow as pa

from ....core.arrow_ipc import body_length, decompressed_length, message_offsets
from ..errors import DataError
from .arrow_source import ArrowSource
from .chunks import ChunkReader
from .limits import MAX_BLOCK_SIZE, MAX_RECORD_SIZE, mebibytes

FILE_MAGIC, CONTINUATION = b"ARROW1", b"\xff\xff\xff\xff"

_MOST_EXPANDED = 20  # Times the file's size, for a batch of over MAX_BLOCK_SIZE.


@dataclass(frozen=True)
class ArrowIpcSource(ArrowSource):
    _damage: ClassVar = (pa.ArrowException, ValueError, struct.error)

    def _batches(self, names: list[str] | None, whole_rows: bool) -> Iterator[pa.RecordBatch]:
        with self._reader() as reader:
            for whole in reader:
                whole.validate()
                batch = whole if whole_rows or names is None else whole.select(names)
                for column in batch.columns:  # Text that is not UTF-8 costs only its row.
                    is_text = column.type == pa.string()
                    (column.view(pa.binary()) if is_text else column).validate(full=True)
                yield batch

    @contextmanager
    def _reader(self) -> Iterator[pa.RecordBatchReader]:
        """Arrow is given a stream, of messages whose lengths have been checked."""
        options = pa.ipc.IpcReadOptions(use_threads=False)
        with self.open_seekable() as file, self._as_damage():
            stream = io.BufferedReader(ChunkReader(lambda: self._messages(file)))
            yield pa.ipc.open_stream(stream, options=options)

    def _messages(self, file: IO[bytes]) -> Iterator[bytes]:
        if file.read(len(FILE_MAGIC)) != FILE_MAGIC:
            file.seek(0)
            while parts := self._message(file):
                yield from parts
            return
        end = file.seek(-4 - len(FILE_MAGIC), io.SEEK_END)
        (size,) = struct.unpack("<I", file.read(4))
        if size > end or file.read() != FILE_MAGIC:
            raise ValueError("it has no footer")
        file.seek(end - size)
        offsets = message_offsets(file.read(size))
        yield pa.ipc.open_file(file).schema.serialize().to_pybytes()
        for offset in offsets:
            file.seek(min(offset, end))
            if not (parts := self._message(file)):
                raise ValueError("its footer lists a batch that is not there")
            yield from parts

    def _message(self, file: IO[bytes]) -> list[bytes]:
        """Its parts, or none at the end of the stream."""
        start = file.read(4)
        start = file.read(4) if start == CONTINUATION else start
        if not start or not (size := struct.unpack("<I", start)[0]):
            return []
        if size > MAX_RECORD_SIZE or len(metadata := file.read(size)) < size:
            raise ValueError(f"a message claims a header of {size:,} bytes")
        limit = max(MAX_BLOCK_SIZE, _MOST_EXPANDED * self.size)
        at, size = file.tell(), body_length(metadata)
        if at + size > file.seek(0, io.SEEK_END):
            raise ValueError(f"a batch of {size:,} bytes goes past its end")
        file.seek(at)
        if size > limit or decompressed_length(metadata, body := file.read(size)) > limit:
            raise DataError(
                f"{self.name} has a batch of over {mebibytes(limit)} once decompressed; write it "
                "in smaller batches"
            )
        return [CONTINUATION, start, metadata, body]

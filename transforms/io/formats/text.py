"""What the text formats share: blocks of whole records, with their offsets and lines."""

import codecs
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..errors import DataError
from ..parsing.text import not_utf8
from ._records import frame, is_ascii, plain_lines, read_after
from .compression import HEAD_SIZE
from .limits import MAX_RECORD_SIZE
from .raw_rows import RawRows
from .source import RangeScan, RawBatch, Source
from .transcoding import TranscodedFile, Transcoding

BLOCK_SIZE = 2**22
_BATCH_ROWS = 2**18
_BATCH_FIELDS = 2**23
_ENTRIES = 256
_SKIMMED = 2**18  # Bytes that stay in the processor's cache.


@dataclass
class Block:
    data: bytes
    offset: int  # Of `data` in the file.
    starts: NDArray[np.int32]  # In `data`, with the end of the last record.
    lines: NDArray[np.int64]  # How many lines were read before each record.
    badly_quoted: NDArray[np.bool_]
    lines_read: int
    is_last: bool = False
    encoding: str | None = None  # Of the file. Messages are always UTF-8.
    is_unfinished: bool = False  # Whether the file's writer is in the middle of the last record.

    def record(self, row: int) -> bytes:
        return self.data[self.starts[row] : self.starts[row + 1]]

    def text(self, row: int) -> str:
        """The record without its line break, or the blank lines after it."""
        record = self.record(row)
        end = record.find(b"\n", len(record.rstrip(b"\r\n ")))
        line = record if end < 0 else record[:end]
        return line.removesuffix(b"\r").decode(errors="backslashreplace")

    def drop(self, count: int) -> None:
        """Drops the first records."""
        self.starts, self.lines = self.starts[count:], self.lines[count:]
        self.badly_quoted = self.badly_quoted[count:]

    def pieces(self, columns: int) -> Iterator["Block"]:
        """Itself, unless its records are so short that their batch would be far larger than it."""
        count, most = len(self.lines), min(_BATCH_ROWS, _BATCH_FIELDS // max(columns, 1) + 1)
        if count <= most:
            yield self
            return
        yield from (self.part(first, first + most) for first in range(0, count, most))

    def part(self, first: int, stop: int) -> "Block":
        """A run of its records."""
        starts, is_last = self.starts[first : stop + 1], stop >= len(self.lines)
        return replace(
            self,
            data=self.data[starts[0] : starts[-1]],
            offset=self.offset + int(starts[0]),
            starts=starts - starts[0],
            lines=self.lines[first:stop],
            badly_quoted=self.badly_quoted[first:stop],
            is_last=self.is_last and is_last,
            is_unfinished=self.is_unfinished and is_last,
        )

    def batch(
        self, skipped: int, columns: dict[str, pa.Array], row_type: RawRows | None
    ) -> RawBatch:
        count = len(self.lines)
        records = pa.Array.from_buffers(
            pa.binary(), count, [None, pa.py_buffer(self.starts), pa.py_buffer(self.data)]
        )
        batch = RawBatch(
            columns,
            self.lines + (skipped + 1),
            self.text,
            None if row_type is None else pa.ExtensionArray.from_storage(row_type, records),
        )
        if self.is_unfinished and count:
            batch.reasons[count - 1] = "the line was still being written"
        if not is_ascii(self.data):
            reason = f"the text is not {(self.encoding or 'utf-8').upper()}"
            reason += "; --encoding names another code page" * bool(self.encoding)
            batch.reject(not_utf8(records), reason)
        return batch


def text_column(buffers: tuple[NDArray[np.int32], NDArray[np.uint8]]) -> pa.Array:
    """From those that a kernel has filled."""
    ends, text = buffers
    parts = [None, pa.py_buffer(ends), pa.py_buffer(text[: ends[-1]])]
    return pa.Array.from_buffers(pa.string(), len(ends) - 1, parts)


Splitter: TypeAlias = Callable[[Block], RawBatch]
"""Takes a block's records apart."""


@dataclass(frozen=True)
class TextSource(Source):
    transcoding: Transcoding = Transcoding()  # noqa: RUF009  It is frozen.

    @property
    def can_split(self) -> bool:
        return super().can_split and self.transcoding == Transcoding()

    @property
    def _quoting(self) -> int:
        """The delimiter after which a quote opens a field, or 0."""
        return 0

    @property
    def _escapes(self) -> bool:
        """Whether a backslash may escape a quote."""
        return False

    def scan(self, start: int, stop: int, exact: bool) -> RangeScan:
        with self.open() as file:
            if not exact:
                # Guess that no quoted field holds the next line break.
                file.seek(start - 1)
                start += len(file.readline(MAX_RECORD_SIZE + 2)) - 1
            scan = RangeScan({start: 0}, start, 0)
            for block in self._blocks(file, start, stop, HEAD_SIZE):
                offsets = [block.offset + at for at in block.starts[:_ENTRIES].tolist()]
                scan.entries.update(zip(offsets, block.lines.tolist(), strict=False))
                end = block.offset + int(block.starts[-1])
                scan = RangeScan(scan.entries, end, block.lines_read)
                if len(scan.entries) >= _ENTRIES:
                    break
            else:
                return scan
            end, passed = self._pass_plain_lines(file, scan.exit, stop)
            lines = passed = scan.length + passed
            for block in self._blocks(file, end, stop):
                end, lines = block.offset + int(block.starts[-1]), passed + block.lines_read
        return RangeScan(scan.entries, end, lines)

    def _pass_plain_lines(self, file: IO[bytes], start: int, stop: int) -> tuple[int, int]:
        """From the start of a record to a later one, and the lines between, by counting alone."""
        file.seek(at := start)
        passed = 0
        while at < stop and (data := file.read(min(_SKIMMED, stop - at))):
            if (lines := plain_lines(data, self._quoting)) <= 0:
                break
            start, at, passed = at + data.rindex(b"\n") + 1, at + len(data), passed + lines
        return start, passed

    @contextmanager
    def open(self) -> Iterator[Any]:
        with super().open() as file:
            is_plain = self.transcoding == Transcoding()
            yield file if is_plain else TranscodedFile(file, self.transcoding, self.name)

    def read(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[RawBatch]:
        return (task() for task in self.read_in_tasks(start, stop, skipped, wanted, whole_rows))

    def read_in_tasks(
        self, start: int, stop: int, skipped: int, wanted: list[str], whole_rows: bool
    ) -> Iterator[Callable[[], RawBatch]]:
        if (split := self._splitter(skipped, wanted, whole_rows)) is None:
            return
        with self.open() as file:
            for block in self._blocks(file, start, stop):
                yield from (partial(split, piece) for piece in block.pieces(len(wanted)))

    @abstractmethod
    def _splitter(self, skipped: int, wanted: list[str], whole_rows: bool) -> Splitter | None:
        """None if the file has no rows."""

    def _blocks(
        self, file: IO[bytes], start: int, stop: int, size: int = BLOCK_SIZE
    ) -> Iterator[Block]:
        data, lines_read, stop = b"", 0, self._stop_at_snapshot(stop)
        if start:
            file.seek(start)
        elif (data := file.read(3)) == codecs.BOM_UTF8:
            data, start = b"", 3
        while start < stop:
            asked = max(min(size, stop - start + 4096), len(data))
            held, data = len(data), read_after(data, file, asked)
            more = len(data) - held
            starts, lines, faults, used = frame(
                data, stop - start, not more, self._quoting, MAX_RECORD_SIZE, self._escapes
            )
            if used:
                block = Block(data, start, starts, lines + lines_read, faults, lines_read + used)
                block.is_last = more < asked and starts[-1] == len(data)
                block.encoding = self.transcoding.encoding
                if not more and starts[-1] == len(data) and data.rpartition(b"\n")[2].strip():
                    block.is_unfinished = bool(self.snapshot and self.snapshot.has_grown())
                yield block
            elif len(data) > MAX_RECORD_SIZE:
                raise DataError(
                    f"{self.name} has a line of over {MAX_RECORD_SIZE >> 20} MiB at byte "
                    f"{start:,}; each record must be shorter than that, and end with a line feed"
                )
            elif not more:
                return
            end = int(starts[-1])
            data, start, lines_read = data[end:], start + end, lines_read + used

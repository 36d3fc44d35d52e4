"""A file whose bytes come from a generator."""

import io
from collections.abc import Callable, Iterator
from typing import Any


class ChunkReader(io.RawIOBase):
    """`chunks` is called again to go back, so seeking is slow."""

    def __init__(self, chunks: Callable[[], Iterator[bytes]]) -> None:
        self._start = chunks
        self._rewind()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._take(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while whence == io.SEEK_END and self._take(2**62):
            pass
        target = offset if whence == io.SEEK_SET else self._position + offset
        if target < self._position:
            self._rewind()
        while self._position < target and self._take(target - self._position):
            pass
        return self._position

    def _rewind(self) -> None:
        self._chunks, self._held, self._position = self._start(), memoryview(b""), 0

    def _take(self, size: int) -> memoryview:
        while not self._held and (chunk := next(self._chunks, None)) is not None:
            self._held = memoryview(chunk)
        data, self._held = self._held[:size], self._held[size:]
        self._position += len(data)
        return data

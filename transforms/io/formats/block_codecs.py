"""Decompresses the formats that Python's library has no file for, a bounded chunk at a time.

Each raises EOFError or DecompressionError for damaged bytes.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

import cramjam
import lz4.block
import lz4.frame
from zlib_ng import zlib_ng

from .limits import MAX_RECORD_SIZE

SNAPPY_MAGIC = b"\xff\x06\0\0sNaPpY"

_CHUNK = 2**20
_LARGEST = 4 * MAX_RECORD_SIZE  # Of a Hadoop block's part. They are 256 KiB by default.


class DecompressionError(Exception):
    pass


def zlib_chunks(file: IO[bytes]) -> Iterator[bytes]:
    """Hadoop's `.deflate`. Files that were joined end to end are one."""
    data = file.read(_CHUNK)
    while data:
        stream = zlib_ng.decompressobj()
        while not stream.eof:
            data = data or file.read(_CHUNK)
            if not (chunk := stream.decompress(data, _CHUNK)) and not data:
                raise EOFError("its zlib stream has no end")
            yield chunk
            data = stream.unconsumed_tail
        data = stream.unused_data or file.read(_CHUNK)


def lz4_chunks(file: IO[bytes]) -> Iterator[bytes]:
    with lz4.frame.open(file) as frames:
        try:
            yield from iter(partial(frames.read, _CHUNK), b"")
        except RuntimeError as error:
            raise DecompressionError(str(error)) from error


def snappy_chunks(file: IO[bytes]) -> Iterator[bytes]:
    """Snappy's own framing, in which a chunk has a type and three bytes of length."""
    while head := file.read(4):
        chunk = head + _exactly(file, int.from_bytes(head[1:], "little"))
        yield _decoded(cramjam.snappy.decompress, SNAPPY_MAGIC + chunk)


def hadoop_chunks(expand: Callable[[bytes, int], bytes], file: IO[bytes]) -> Iterator[bytes]:
    """A block has its whole length, and then parts, each with its own compressed length."""
    while head := file.read(4):
        left = int.from_bytes(head + _exactly(file, 4 - len(head)), "big")
        while left > 0:
            if (size := int.from_bytes(_exactly(file, 4), "big")) > _LARGEST:
                raise DecompressionError(f"a block claims {size:,} bytes")
            chunk = _decoded(expand, _exactly(file, size), min(left, _LARGEST))
            left -= len(chunk)
            yield chunk


def _snappy_block(data: bytes, most: int) -> bytes:
    if cramjam.snappy.decompress_raw_len(data) > most:
        raise DecompressionError("a block is longer than its header says")
    return bytes(cramjam.snappy.decompress_raw(data))


def _decoded(expand: Callable[..., Any], *arguments: bytes | int) -> bytes:
    try:
        return bytes(expand(*arguments))
    except (cramjam.DecompressionError, lz4.block.LZ4BlockError) as error:
        raise DecompressionError(str(error)) from error


def _exactly(file: IO[bytes], size: int) -> bytes:
    if len(data := file.read(size)) < size:
        raise EOFError("it ends inside a block")
    return data


CODECS: dict[str, Callable[[IO[bytes]], Iterator[bytes]]] = {
    "zlib": zlib_chunks,
    "lz4": lz4_chunks,
    "snappy": snappy_chunks,
    "hadoop_snappy": partial(hadoop_chunks, _snappy_block),
    "hadoop_lz4": partial(hadoop_chunks, lz4.block.decompress),
}

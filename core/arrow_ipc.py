"""Reads the lengths in Arrow's IPC format, which Arrow itself allocates before it checks them.

Damaged bytes raise ValueError or struct.error.
"""

import struct
from typing import Any

_MOST_EXPANDED = 2**15  # Zstandard needs four bytes for each 128 KiB.
# The numbers of fields in Arrow's Message.fbs and File.fbs.
_HEADER_TYPE, _HEADER, _BODY_LENGTH = 1, 2, 3
_DICTIONARY_DATA, _BUFFERS, _COMPRESSION = 1, 2, 3
_DICTIONARIES, _BATCHES = 2, 3
_SCHEMA, _DICTIONARY_BATCH = 1, 2  # Types of header.


def body_length(metadata: bytes) -> int:
    at = _field(metadata, _follow(metadata, 0), _BODY_LENGTH)
    return int(struct.unpack_from("<Q", metadata, at)[0]) if at else 0


def decompressed_length(metadata: bytes, body: Any) -> int:
    """Of a message's body. A compressed buffer starts with its own."""
    message = _follow(metadata, 0)
    (kind,) = struct.unpack_from("B", metadata, _field(metadata, message, _HEADER_TYPE))
    if kind == _SCHEMA:
        return 0
    batch = _child(metadata, message, _HEADER)
    if batch and kind == _DICTIONARY_BATCH:
        batch = _child(metadata, batch, _DICTIONARY_DATA)
    if not batch or not (buffers := _child(metadata, batch, _BUFFERS)):
        raise ValueError("a batch has no buffers")
    if not _child(metadata, batch, _COMPRESSION):
        return len(body)
    total = 0
    for offset, size in _items(metadata, buffers, "<QQ"):
        if size and offset + size > len(body):
            raise ValueError("a buffer lies outside its batch")
        if size and (length := struct.unpack_from("<q", body, offset)[0]) > _MOST_EXPANDED * size:
            raise ValueError(f"a buffer of {size:,} bytes claims more than it can hold")
        total += size and max(length, size)
    return total


def message_offsets(footer: bytes) -> list[int]:
    """Where a file's dictionaries are, and then its batches."""
    vectors = (_child(footer, _follow(footer, 0), field) for field in (_DICTIONARIES, _BATCHES))
    return [offset for at in vectors if at for offset, _, _ in _items(footer, at, "<QQQ")]


def _items(flatbuffer: bytes, vector: int, layout: str) -> list[tuple[int, ...]]:
    (count,), size = struct.unpack_from("<I", flatbuffer, vector), struct.calcsize(layout)
    return [struct.unpack_from(layout, flatbuffer, vector + 4 + size * n) for n in range(count)]


def _child(flatbuffer: bytes, table: int, number: int) -> int:
    """Where the table or vector in a field is, or 0 if there is none."""
    at = _field(flatbuffer, table, number)
    return at and _follow(flatbuffer, at)


def _field(flatbuffer: bytes, table: int, number: int) -> int:
    """Where a field of a FlatBuffers table is, or 0 if it is left out."""
    index = table - struct.unpack_from("<i", flatbuffer, table)[0]
    if 4 + 2 * number >= struct.unpack_from("<H", flatbuffer, index)[0]:
        return 0
    offset = int(struct.unpack_from("<H", flatbuffer, index + 4 + 2 * number)[0])
    return offset and table + offset


def _follow(flatbuffer: bytes, at: int) -> int:
    return at + int(struct.unpack_from("<I", flatbuffer, at)[0])

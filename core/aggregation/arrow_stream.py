"""Reads an Arrow IPC stream that may be damaged. Arrow itself trusts its lengths and offsets."""

import struct

import pyarrow as pa

from ..errors import FormatError

_MOST_EXPANDED = 2**15  # Zstandard needs four bytes for each 128 KiB.
# The numbers of fields in Arrow's Message.fbs.
_HEADER, _DICTIONARY_DATA, _BUFFERS, _COMPRESSION = 2, 1, 2, 3


def read_batch(data: bytes) -> pa.RecordBatch:
    """The stream's first batch. Raises FormatError if it has no valid one."""
    try:
        for message in pa.ipc.MessageReader.open_stream(data):
            if message.type != "schema":
                _check_lengths(message)
        options = pa.ipc.IpcReadOptions(use_threads=False)
        batch = pa.ipc.open_stream(data, options=options).read_next_batch()
        batch.validate(full=True)
        batch.column_names  # noqa: B018  This decodes them.
    except (OSError, StopIteration, ValueError, pa.ArrowException, struct.error) as error:
        raise FormatError(f"the bytes are damaged: {error}") from error
    return batch


def _check_lengths(message: pa.ipc.Message) -> None:
    """A compressed buffer starts with its full length, which Arrow allocates before it looks."""
    metadata = message.metadata.to_pybytes()
    table = _field(metadata, _follow(metadata, 0), _HEADER)
    if table and message.type == "dictionary":
        table = _field(metadata, table, _DICTIONARY_DATA)
    if not table or not (buffers := _field(metadata, table, _BUFFERS)):
        raise ValueError("a batch has no buffers")
    if _field(metadata, table, _COMPRESSION):
        for number in range(struct.unpack_from("<I", metadata, buffers)[0]):
            offset, size = struct.unpack_from("<QQ", metadata, buffers + 4 + 16 * number)
            if size and offset + size > len(message.body or b""):
                raise ValueError("a buffer lies outside its batch")
            if size and struct.unpack_from("<q", message.body, offset)[0] > _MOST_EXPANDED * size:
                raise ValueError(f"a buffer of {size:,} bytes claims more than it can hold")


def _field(flatbuffer: bytes, table: int, number: int) -> int:
    """Where the table or vector in a field of a FlatBuffers table is, or 0 if there is none."""
    index = table - struct.unpack_from("<i", flatbuffer, table)[0]
    if 4 + 2 * number >= struct.unpack_from("<H", flatbuffer, index)[0]:
        return 0
    offset = struct.unpack_from("<H", flatbuffer, index + 4 + 2 * number)[0]
    return _follow(flatbuffer, table + offset) if offset else 0


def _follow(flatbuffer: bytes, at: int) -> int:
    return at + int(struct.unpack_from("<I", flatbuffer, at)[0])

"""Reads an Arrow IPC stream that may be damaged. Arrow itself trusts its lengths and offsets."""

import struct

import pyarrow as pa

from ..arrow_ipc import decompressed_length
from ..errors import FormatError


def read_batch(data: bytes) -> pa.RecordBatch:
    """The stream's first batch. Raises FormatError if it has no valid one."""
    try:
        for message in pa.ipc.MessageReader.open_stream(data):
            decompressed_length(message.metadata.to_pybytes(), message.body or b"")
        options = pa.ipc.IpcReadOptions(use_threads=False)
        batch = pa.ipc.open_stream(data, options=options).read_next_batch()
        batch.validate(full=True)
        batch.column_names  # noqa: B018  This decodes them.
    except (OSError, StopIteration, ValueError, pa.ArrowException, struct.error) as error:
        raise FormatError(f"the bytes are damaged: {error}") from error
    return batch


def write_batch(batch: pa.RecordBatch, compress: bool = True) -> bytes:
    out = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd" if compress else None, use_threads=False)
    with pa.ipc.new_stream(out, batch.schema, options=options) as stream:
        stream.write_batch(batch)
    return bytes(out.getvalue())

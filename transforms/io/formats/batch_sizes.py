"""Joins and cuts Arrow batches by the bytes that their values take once decoded."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .limits import BATCH_BYTES, MAX_RECORD_SIZE

_BYTE_ARRAYS = (pa.string(), pa.binary(), pa.large_string(), pa.large_binary())


def joined(batches: Iterator[pa.RecordBatch], wanted: int) -> Iterator[pa.RecordBatch]:
    """Batches of at least `wanted` rows, as far as their size allows."""
    held: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in batches:
        held.append(batch)
        rows, size = rows + len(batch), size + batch.get_total_buffer_size()
        if len(held) == 1 and "dictionary<" in str(batch.schema.types):
            wanted = 0  # Its size does not tell how large it will be as text.
        if rows >= wanted or size >= BATCH_BYTES:
            batch, held, rows, size = _concatenated(held), [], 0, 0
            yield batch
    if held:
        yield _concatenated(held)


def _concatenated(batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    return batches[0] if len(batches) == 1 else pa.concat_batches(batches)


def cut(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    """Halves of it until they are small. So a row past the limit is in a batch by itself."""
    if len(batch) > 1 and decoded_size(batch) > MAX_RECORD_SIZE:
        yield from cut(batch.slice(0, len(batch) // 2))
        yield from cut(batch.slice(len(batch) // 2))
    else:
        yield batch


def decoded_size(batch: pa.RecordBatch) -> int:
    return sum(map(column_size, batch.columns))


def column_size(column: pa.Array) -> int:
    """A dictionary's or a view's own size does not follow the rows that are taken from it."""
    kind = column.type
    if isinstance(kind, pa.BaseExtensionType):
        return column_size(column.storage)
    if pa.types.is_struct(kind):
        return sum(map(column_size, column.flatten()))
    if pa.types.is_map(kind):
        start, stop = (column.offsets[at].as_py() for at in (0, -1))
        return column_size(column.values[start:stop])
    if pa.types.is_run_end_encoded(kind):
        return len(column) * max(column_size(column.values) // max(len(column.values), 1), 8)
    if pa.types.is_nested(kind) and not pa.types.is_union(kind):
        return column_size(column.flatten())
    if pa.types.is_dictionary(kind) and kind.value_type in _BYTE_ARRAYS:
        return int(pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0)
    if kind in (pa.string_view(), pa.binary_view()):
        views = np.frombuffer(column.buffers()[1], np.int32, 4 * len(column), 16 * column.offset)
        return int(views[::4].sum(dtype=np.int64)) + 16 * len(column)
    return max(int(column.nbytes), 8 * len(column))

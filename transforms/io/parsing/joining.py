"""Joins parsed batches, whose numbers may be whole in one and not in another."""

import pyarrow as pa

from ....core.aggregation.partials import concat_columns


def joined_batches(batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    """There is at least one. The columns are those of the last."""
    if len(batches) == 1:
        return batches[0]
    names = batches[-1].column_names
    return pa.record_batch({name: _joined([x.column(name) for x in batches]) for name in names})


def _joined(parts: list[pa.Array]) -> pa.Array:
    kinds = {part.type for part in parts}
    if len(kinds) == 1:
        return pa.concat_arrays(parts)
    if not all(
        pa.types.is_decimal(x) or pa.types.is_integer(x) or pa.types.is_floating(x) for x in kinds
    ):
        return concat_columns(parts)
    if not any(map(pa.types.is_floating, kinds)):
        scale = max(getattr(kind, "scale", 0) for kind in kinds)
        try:
            return pa.concat_arrays([_as_decimal(part, scale) for part in parts])
        except pa.ArrowException:
            pass  # Together they need over 38 digits.
    return pa.concat_arrays([part.cast(pa.float64(), safe=False) for part in parts])


def _as_decimal(column: pa.Array, scale: int) -> pa.Array:
    exact = column.cast(pa.decimal128(38, 0)) if pa.types.is_integer(column.type) else column
    return exact.cast(pa.decimal128(38, scale))

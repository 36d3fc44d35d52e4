"""Turns lists, NumPy arrays and Arrow arrays into the columns that the kernels read.

Every column can `take` rows and be sliced, so one conversion serves many summaries. pyarrow is
imported only for data that is already in Arrow's form.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._keys import Keys
from ._numbers import Weights, missing_among, reals_of
from .key_types import DAY, NANOSECONDS_IN, PartKind, time_parts

Batch: TypeAlias = Iterable[Any]
"""A list or other iterable, a NumPy array, or an Arrow array or chunked array."""

Floats: TypeAlias = NDArray[np.float64]

_NUMPY_TIMES = {
    "[D]": (PartKind.DATE, DAY),
    **{f"[{unit}]": (PartKind.NAIVE_DATETIME, tick) for unit, tick in NANOSECONDS_IN.items()},
}


def keys_of(batch: Batch) -> Keys:
    source = _unwrap(batch)
    if isinstance(source, list):
        return Keys.from_objects(source)
    if not isinstance(source, np.ndarray):
        return _arrow_keys(source)
    if _fits_int64(source):
        return Keys.from_buffers([None, _packed(source, np.int64)], 0, len(source))
    if source.dtype.kind == "f":
        return Keys.from_reals(_packed(source, np.float64))
    if source.dtype.kind == "M" and source.dtype.str[3:] in _NUMPY_TIMES:
        kind, tick = _NUMPY_TIMES[source.dtype.str[3:]]
        present = ~np.isnat(source)
        return _time_keys(kind, np.where(present, source.astype(np.int64), 0), tick, present)
    return Keys.from_objects(_numpy_objects(source))


def numbers_of(batch: Batch) -> NDArray[np.float64]:
    """The batch as floats, with NaN where a value is missing."""
    source = _numeric(batch)
    return reals_of(source) if isinstance(source, list) else _packed(source, np.float64)


def weights_of(batch: Batch) -> Weights:
    source = _unwrap(batch)
    if getattr(source, "null_count", 0):
        # NumPy would hold these as floats, which round large integers.
        source = source.to_pylist()
    source = _numeric(source)
    if isinstance(source, list):
        return Weights.from_objects(source)
    if _fits_int64(source):
        return Weights.from_integers(_packed(source, np.int64))
    if source.dtype.kind == "f":
        return Weights.from_reals(_packed(source, np.float64))
    return Weights.from_objects(source.tolist())


@dataclass(slots=True)
class Items:
    """A column from which only the sampled rows become Python objects."""

    fetch: Callable[[int], Any]
    rows: NDArray[np.int64]  # What to pass to `fetch`, or -1 for a missing item.

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: NDArray[np.int64]) -> "Items":
        return Items(self.fetch, self.rows[rows])

    def __getitem__(self, rows: slice) -> "Items":
        return Items(self.fetch, self.rows[rows])


def items_of(batch: Batch) -> Items:
    source = _unwrap(batch)
    if isinstance(source, np.ndarray) and source.dtype.kind not in "biuf":
        source = _numpy_objects(source)
    fetch: Callable[[int], Any]
    if isinstance(source, list):
        fetch = source.__getitem__
        missing = missing_among(source)
    elif isinstance(source, np.ndarray):
        fetch = source.item
        missing = source != source
    else:
        source = decoded(source)
        fetch = _row_reader(source)
        missing = source.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
    rows = np.arange(len(source), dtype=np.int64)
    rows[missing] = -1
    return Items(fetch, rows)


def _row_reader(array: Any) -> Callable[[int], Any]:
    """An extension type may have a faster way than through Arrow's scalars."""
    own = getattr(array.type, "row_reader", None)
    return own(array) if own else lambda row: array[row].as_py()


def _unwrap(batch: Any) -> Any:
    """The batch as a list, a flat NumPy array, or an Arrow array in one piece."""
    if type(batch) is list:
        return batch
    if isinstance(batch, np.ndarray):
        if batch.ndim != 1:
            raise ValueError(f"expected a flat array, not one of shape {batch.shape}")
        return batch.tolist() if isinstance(batch, np.ma.MaskedArray) else batch
    if getattr(batch, "dtype", None) is np.dtype(object):
        # A pandas column of objects. Arrow would turn its tuples into lists and unify its types.
        return list(batch)
    if hasattr(batch, "__arrow_c_array__") or hasattr(batch, "__arrow_c_stream__"):
        return _one_arrow_array(batch)
    if isinstance(batch, Mapping):
        raise TypeError("expected a column, not a mapping; pass its keys and its values apart")
    if isinstance(batch, (str, bytes)) or not isinstance(batch, Iterable):
        raise TypeError(
            f"expected a list or an array, not one {type(batch).__name__}; update() takes one item"
        )
    return list(batch)


def _one_arrow_array(batch: Any) -> Any:
    import pyarrow as pa

    if isinstance(batch, pa.Array):
        return batch
    if isinstance(batch, pa.RecordBatch):
        return batch.to_struct_array()
    try:
        chunked = batch if isinstance(batch, pa.ChunkedArray) else pa.chunked_array(batch)
    except (pa.ArrowException, OverflowError):  # A pandas column of mixed types.
        return list(batch)
    if chunked.num_chunks == 1:
        return chunked.chunk(0)
    if pa.types.is_dictionary(chunked.type):
        chunked = pa.chunked_array(map(decoded, chunked.chunks), chunked.type.value_type)
    if pa.types.is_string(chunked.type) and chunked.nbytes >= 2**31:
        chunked = chunked.cast(pa.large_string())
    return chunked.combine_chunks()


def decoded(array: Any) -> Any:
    return array.dictionary_decode() if hasattr(array, "dictionary_decode") else array


def _arrow_keys(array: Any) -> Keys:
    import pyarrow as pa

    kind = array.type
    if pa.types.is_dictionary(kind) and len(array.dictionary) <= len(array):
        entries = _arrow_keys(array.dictionary).take(np.arange(len(array.dictionary)))
        indices = array.indices.cast(pa.int64())
        return entries.take((indices.fill_null(-1) if indices.null_count else indices).to_numpy())
    if pa.types.is_dictionary(kind):
        return _arrow_keys(array.dictionary_decode())
    if pa.types.is_string_view(kind):
        return _arrow_keys(array.cast(pa.large_string()))
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        offset_size = 4 if pa.types.is_string(kind) else 8
        return Keys.from_buffers(array.buffers(), array.offset, len(array), offset_size)
    if pa.types.is_floating(kind):
        return Keys.from_reals(numbers_of(array))
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        try:
            array = array.cast(pa.int64())
        except pa.ArrowInvalid:  # Unsigned values of 2^63 and up.
            return Keys.from_objects(array.to_pylist())
        return Keys.from_buffers(array.buffers(), array.offset, len(array))
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        return _arrow_time_keys(array)
    if pa.types.is_struct(kind) and kind.num_fields:
        fields = Keys.from_columns([_arrow_keys(field) for field in array.flatten()])
        return _only(fields, _is_valid(array))
    return Keys.from_objects(array.to_pylist())


def _arrow_time_keys(array: Any) -> Keys:
    import pyarrow as pa

    arrow_type = array.type
    if pa.types.is_date(arrow_type):
        array, kind, tick = array.cast(pa.date32()), PartKind.DATE, DAY
    else:
        kind, tick = PartKind.DURATION, NANOSECONDS_IN[arrow_type.unit]
        if pa.types.is_timestamp(arrow_type):
            kind = PartKind.INSTANT if arrow_type.tz else PartKind.NAIVE_DATETIME
        elif pa.types.is_time(arrow_type):
            kind = PartKind.NAIVE_TIME
    ticks = array.view(pa.int32() if array.type.bit_width == 32 else pa.int64())
    return _time_keys(kind, ticks.fill_null(0).to_numpy(), tick, _is_valid(array))


def _time_keys(kind: PartKind, ticks: NDArray[Any], tick: int, present: NDArray[np.bool_]) -> Keys:
    return _only(Keys.from_parts(kind, time_parts(kind, _packed(ticks, np.int64), tick)), present)


def _is_valid(array: Any) -> NDArray[np.bool_]:
    return np.asarray(array.is_valid(), bool)


def _only(keys: Keys, present: NDArray[np.bool_]) -> Keys:
    """The same column, with the other rows missing."""
    return keys if present.all() else keys.take(np.where(present, np.arange(len(present)), -1))


def _numeric(batch: Batch) -> Any:
    """The batch as a NumPy array of numbers where it is one, and as a list otherwise."""
    source = _unwrap(batch)
    if isinstance(source, list):
        return source
    if not isinstance(source, np.ndarray):
        source = decoded(source).to_numpy(zero_copy_only=False)
    return source if source.dtype.kind in "biuf" else _numpy_objects(source)


def _packed(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    return np.require(array, dtype, ["C_CONTIGUOUS", "ALIGNED"])


def _fits_int64(array: NDArray[Any]) -> bool:
    return array.dtype.kind in "bi" or (array.dtype.kind == "u" and array.max(initial=0) < 2**63)


def _numpy_objects(array: NDArray[Any]) -> list[Any]:
    # `tolist` would pass off nanosecond times as integers.
    return list(array) if array.dtype.kind in "mM" else array.tolist()

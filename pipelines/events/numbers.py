"""Reads any column as numbers."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ._parse import Status, parse_numbers
from .text import as_text, string_buffers


class Numbers(NamedTuple):
    values: NDArray[Any]  # int64 if all are whole, so that large ones stay exact.
    missing: NDArray[np.bool_]
    bad: NDArray[np.bool_]


def as_numbers(column: pa.Array) -> Numbers:
    if pa.types.is_floating(column.type):
        values = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return Numbers(values, np.isnan(values), np.isinf(values))
    if pa.types.is_integer(column.type) and column.type != pa.uint64():
        missing = column.is_null().to_numpy(zero_copy_only=False)
        values = column.cast(pa.int64()).fill_null(0).to_numpy()
        return Numbers(values, missing, np.zeros(len(column), bool))
    text, bad = as_text(column)
    statuses, reals, wholes = parse_numbers(*string_buffers(text))
    if (long := statuses == Status.LONG.value).any():
        reals[long] = pc.ascii_trim(text.filter(long), " \t").cast(pa.float64()).to_numpy()
        bad |= np.isinf(reals)
    values = wholes if statuses.max(initial=0) <= Status.WHOLE else reals
    return Numbers(values, statuses == Status.MISSING.value, bad | (statuses == Status.BAD.value))

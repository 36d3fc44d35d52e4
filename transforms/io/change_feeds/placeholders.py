"""What Debezium writes for a large value that PostgreSQL has left out of its log."""

import base64

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import DataError
from ..formats.source import RawBatch

_TEXT = b"__debezium_unavailable_value"
_SPELLINGS = pa.array([_TEXT, base64.b64encode(_TEXT), _TEXT.hex().encode()])


def unavailable(column: pa.Array) -> NDArray[np.bool_]:
    if column.type not in (pa.string(), pa.binary()):
        return np.zeros(len(column), bool)
    return np.asarray(pc.is_in(column.view(pa.binary()), _SPELLINGS))


def refuse_unavailable(raw: RawBatch, names: list[str], rows: NDArray[np.bool_]) -> None:
    for name in names:
        if (unavailable(raw.columns[name]) & rows).any():
            raise unavailable_error(name)


def unavailable_error(name: str) -> DataError:
    return DataError(
        f"{name} is {_TEXT.decode()}, which stands for a large value that the feed has left out; "
        "give the table REPLICA IDENTITY FULL, or use Debezium's ReselectColumnsPostProcessor"
    )
